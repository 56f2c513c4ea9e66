"""The sheet of KII sets under an array of electrodes, as a stream."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from cortiframe._core.types import Floats, Mask
from cortiframe._core.validation import check_stream
from cortiframe.errors import CortiframeError
from cortiframe.signals import Annotation, default_names
from cortiframe.simulation import sheet
from cortiframe.simulation.ksets import TICK_S
from cortiframe.simulation.sensors import Sensors
from cortiframe.simulation.settings import Default
from cortiframe.simulation.tissue import SPECIES, mixing_matrix
from cortiframe.simulation.trials import Schedule, Trial, input_sites

TRIAL_INTERVAL_S = 1.5

_DESIGN = sheet.Design()
_LEAST_RATE_HZ = 200.0  # nothing filters the gamma before it is sampled
_UV = 65.0  # for a wave of 1, which gives the noise simulator's 8 µV in 12-30 Hz at rest
_MOST_TICKS = 256  # at a time, which keeps the arrays in the processor's cache


@lru_cache(maxsize=8)
def _anatomy(pattern_seed: int, trained: bool) -> tuple[dict[str, Mask], Floats | float]:
    """The inputs' sites, and the weights that were learned from them."""
    rng = np.random.default_rng([pattern_seed, 3])
    sites = input_sites(rng)
    return sites, sheet.hebbian_weights(_DESIGN, [*sites.values()], rng) if trained else 0.0


class KiiCortex:
    """Endless ECoG from an 8 × 8 sheet of Freeman's KII sets, which inputs and pulses act on.

    The sheet is cortiframe's own design. It has learned two inputs, ``A`` and ``B``, each of which
    excites 16 sites for 200 ms. Nothing is planted: bursts and their patterns come from the
    dynamics. The samples depend on the seeds, and not on how many are read at a time.

    Parameters
    ----------
    seed : int, default 0
        Seeds the noise and the order of the trials.
    pattern_seed : int, default 0
        Seeds the inputs' sites and the training, so one value stands for one animal.
    trained : bool, default True
        Whether the sheet has had its Hebbian training. An untrained one is a control.
    trial_interval_s : float or None, default 1.5
        The mean time between inputs, in s. With None the cortex rests.
    partial : float, default 1.0
        The share of its sites that an input reaches, drawn anew in each trial.
    rate_hz : float, optional
        The sampling rate, from 200 to 32,000 Hz; by default 500.
    mains_hz : float, optional
        Add hum at this frequency, in Hz.
    mains_uv : float, default 20.0
        The hum's amplitude in µV. Each channel gets 0.5 to 1.5 times as much.
    noise_uv : float, default 0.0
        The RMS of white sensor noise, in µV.
    substeps : int, default 1
        Divides the solver's step of at most 0.5 ms. The noise stays the same, so the change in the
        samples shows the solver's error.

    Attributes
    ----------
    rate_hz : float
        The sampling rate, in Hz.
    channel_names : tuple of str
        ``E1``, ``E2`` and so on, row by row. One electrode lies over each site.
    positions_mm : ndarray, shape (64, 2)
        Where the electrodes lie, in mm.
    sites : dict of str to ndarray
        The channels, counted from 0, whose sites each input excites.
    position : int
        The number of scans read so far.

    Examples
    --------
    >>> from cortiframe.simulation import KiiCortex
    >>> cortex = KiiCortex(seed=1, trial_interval_s=None)
    >>> rest = cortex.read(100)
    >>> cortex.present(cortex.sites["A"])
    >>> burst = cortex.read(100)
    >>> print(burst.shape, burst.std(axis=0).mean() > 2 * rest.std(axis=0).mean())
    (100, 64) True
    """

    def __init__(
        self,
        *,
        seed: int = Default.seed,
        pattern_seed: int = 0,
        trained: bool = True,
        trial_interval_s: float | None = TRIAL_INTERVAL_S,
        partial: float = 1.0,
        rate_hz: float | None = None,
        mains_hz: float | None = None,
        mains_uv: float = Default.mains_uv,
        noise_uv: float = Default.noise_uv,
        substeps: int = 1,
    ) -> None:
        rabbit = SPECIES["rabbit"]
        self.rate_hz = rate = rabbit.rate_hz if rate_hz is None else float(rate_hz)
        if rate < _LEAST_RATE_HZ:
            raise CortiframeError(
                f"the KII cortex needs a rate of {_LEAST_RATE_HZ:g} Hz or more, not {rate:g} Hz"
            )
        check_stream(sheet.N_SITES, rate)
        if not 0 <= partial <= 1:
            raise CortiframeError(f"a partial input's share, {partial:g}, must lie between 0 and 1")
        if substeps not in range(1, 65):
            raise CortiframeError(f"substeps must be a whole number from 1 to 64, not {substeps}")
        sheet_rng, *sensor_rngs = map(np.random.default_rng, np.random.SeedSequence(seed).spawn(3))
        self._sensors = Sensors(sheet.N_SITES, rate, mains_hz, mains_uv, noise_uv, *sensor_rngs)
        sites, learned = _anatomy(pattern_seed, trained)
        self._schedule = None
        if trial_interval_s is not None:
            self._schedule = Schedule(sites, trial_interval_s, partial, rate, seed)

        self.channel_names = tuple(default_names(sheet.N_SITES))
        self.positions_mm = sheet.POSITIONS_MM.copy()
        self.sites = {label: np.flatnonzero(mask) for label, mask in sites.items()}
        self.position = 0

        self._ticks = math.ceil(1 / (rate * TICK_S))  # in a sample
        self._tick_s = 1 / (rate * self._ticks)
        self._sheet = sheet.Sheet(_DESIGN, learned, sheet_rng, self._tick_s, int(substeps))
        self._mixing = _UV * mixing_matrix(rabbit, sheet.GRID, spatial_pink=False)
        self._under_way: list[Trial] = []
        self._pulses = 0

    def read(self, n: int) -> Floats:
        """Make the next scans.

        Parameters
        ----------
        n : int
            How many.

        Returns
        -------
        ndarray, shape (n, 64)
            The samples, in µV.
        """
        out = np.empty((n, sheet.N_SITES))
        most = _MOST_TICKS // self._ticks
        for first in range(0, n, most):
            piece = out[first : first + most]
            # As in the olfactory bulb, the inhibitory cells make the ECoG.
            waves = self._sheet.run(self._drive(len(piece)), self._pulses)[:: self._ticks, sheet.I1]
            # A matrix product would round by the number of rows.
            (waves[:, :, None] * self._mixing).sum(axis=1, out=piece)
            self._sensors.disturb(piece, self.position)
            self.position, self._pulses = self.position + len(piece), 0
        return out

    def trials(self, start: int, stop: int) -> list[Annotation]:
        """List the scheduled inputs that begin in a range of samples, whether read or not.

        Parameters
        ----------
        start, stop : int
            The first sample, counted from 0, and the one after the last.

        Returns
        -------
        list of Annotation
            The inputs in order, each with ``A`` or ``B`` as its text.
        """
        trials = self._schedule.between(start, stop) if self._schedule else []
        return [Annotation(t.start / self.rate_hz, sheet.INPUT_S, t.label) for t in trials]

    def present(self, sites: Iterable[int]) -> None:
        """Start an input of your own with the next sample read, beside any scheduled ones.

        Parameters
        ----------
        sites : iterable of int
            The channels, counted from 0, whose sites it excites.
        """
        sites = list(sites)
        if unknown := [site for site in sites if site not in range(sheet.N_SITES)]:
            raise CortiframeError(f"there is no site {unknown[0]}; they run from 0 to 63")
        self._under_way.append(Trial(self.position, "", np.isin(range(sheet.N_SITES), sites)))

    def stimulate(self) -> None:
        """Shock the sites around one point near a corner, with the next sample read."""
        self._pulses += 1

    def _drive(self, n: int) -> Floats:
        """What the inputs give the sites in each tick of the next scans."""
        start, stop = self.position, self.position + n
        if self._schedule:
            self._under_way += self._schedule.between(start, stop)
        ticks = np.arange(start * self._ticks, stop * self._ticks, dtype=float)
        drive = np.zeros((len(ticks), sheet.N_SITES))
        for trial in self._under_way:
            drive += _DESIGN.drive(trial.sites, (ticks - trial.start * self._ticks) * self._tick_s)
        ended = stop - sheet.INPUT_S * self.rate_hz
        self._under_way = [trial for trial in self._under_way if trial.start >= ended]
        return drive
