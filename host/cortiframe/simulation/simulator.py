"""The generator of Freeman (2006), as a stream."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import takewhile

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.bands import PAPER_BANDS
from cortiframe._core.types import Floats
from cortiframe._core.validation import check_band, check_stream
from cortiframe.errors import CortiframeError
from cortiframe.layout.geometry import grid_positions
from cortiframe.signals import Annotation, default_names
from cortiframe.simulation import noise, planting
from cortiframe.simulation.evoked import EvokedResponse, evoked_topography
from cortiframe.simulation.rhythm import Rhythm
from cortiframe.simulation.sensors import Sensors, check_amounts
from cortiframe.simulation.settings import Default, describes_settings
from cortiframe.simulation.tissue import SPECIES, mixing_matrix

STATES = ("asleep", "resting", "active")
BACKGROUNDS = ("power-law", "feedback")

_CHUNK = 64  # samples are made in pieces of this size, whatever size is read
_BETA_UV = {"asleep": 2.0, "resting": 8.0, "active": 8.0}  # background RMS in 12-30 Hz
_MAX_FRAMES_KEPT = 100_000  # for a caller who never takes them


def wave_to_pulse(v: ArrayLike, q_max: float = 5.0) -> Floats:
    """Freeman's asymmetric sigmoid, from a population's wave amplitude to its pulse density.

    It is 0 with unit gain at 0, steepest at ``ln(q_max)``, and never below -1.

    Parameters
    ----------
    v : array_like
        Wave amplitudes, without unit.
    q_max : float, default 5.0
        The upper asymptote.

    Returns
    -------
    ndarray
        Pulse densities, shaped like `v`: 0 is the resting rate, and -1 is silence.
    """
    drive = np.expm1(np.minimum(v, 50.0))
    return np.maximum(-q_max * np.expm1(-drive / q_max), -1.0)


def _choice(name: str, value: str, allowed: tuple[str, ...]) -> None:
    if value not in allowed:
        raise CortiframeError(f"{name} {value!r} is unknown; choose from {', '.join(allowed)}")


@describes_settings
class Simulator:
    """Endless simulated ECoG, after Freeman (2006), made in constant memory.

    The samples depend on the seed, and not on how many are read at a time.

    Parameters
    ----------
    {settings}

    Attributes
    ----------
    rate_hz : float
        The sampling rate, in Hz.
    channel_names : tuple of str
        ``E1``, ``E2`` and so on, row by row.
    positions_mm : ndarray, shape (channels, 2)
        Where the electrodes lie, in mm.
    patterns : ndarray, shape (4, channels)
        The frames' amplitude patterns, each of RMS 1, in the order of `FRAME_LABELS`.
    rhythm : Rhythm or None
        The rhythm that `rhythm_hz` adds, with its true phase.
    position : int
        The number of scans read so far.

    Examples
    --------
    >>> from cortiframe import Simulator
    >>> cortex = Simulator("rabbit", seed=1)
    >>> cortex.read(100).shape
    (100, 64)
    >>> [(frame.onset_s, frame.text) for frame in cortex.take_frames()]
    [(0.024, 'beta1'), (0.148, 'gamma1')]
    """

    def __init__(
        self,
        species: str = Default.species,
        state: str = Default.state,
        *,
        seed: int = Default.seed,
        strength: float = Default.strength,
        jitter_ms: float = Default.jitter_ms,
        random_order: bool = Default.random_order,
        pattern_seed: int | None = None,
        background: str = Default.background,
        shared: float = Default.shared,
        sigmoid: float | None = None,
        mains_hz: float | None = None,
        mains_uv: float = Default.mains_uv,
        noise_uv: float = Default.noise_uv,
        evoked: EvokedResponse | None = None,
        rate_hz: float | None = None,
        grid: tuple[int, int] = Default.grid,
        rhythm_hz: float | None = None,
        rhythm_uv: float = Default.rhythm_uv,
        dip: bool = Default.dip,
    ) -> None:
        _choice("species", species, tuple(SPECIES))
        _choice("state", state, STATES)
        _choice("background", background, BACKGROUNDS)
        check_amounts(strength=strength, jitter=jitter_ms)
        if not 0 <= shared <= 1:
            raise CortiframeError(f"the shared part, {shared:g}, must lie between 0 and 1")
        if sigmoid is not None and not 0 < sigmoid < math.inf:
            raise CortiframeError(f"the sigmoid's asymptote, {sigmoid:g}, must exceed 0")
        tissue = SPECIES[species]
        self.rate_hz = rate = tissue.rate_hz if rate_hz is None else float(rate_hz)
        n_channels = grid[0] * grid[1] if min(grid) > 0 else 0
        check_stream(n_channels, rate)

        self.channel_names = tuple(default_names(n_channels))
        self.positions_mm = grid_positions(*grid, tissue.pitch_mm)
        self.patterns = planting.frame_patterns(n_channels, pattern_seed)
        self.position = 0

        self._timing_seed, *seeds = np.random.SeedSequence(seed).spawn(7)
        field_rng, *carrier_rngs, sensor_rng, self._evoked_rng, hum_rng = map(
            np.random.default_rng, seeds
        )
        self._sensors = Sensors(n_channels, rate, mains_hz, mains_uv, noise_uv, hum_rng, sensor_rng)
        asleep = state == "asleep"
        mixing = mixing_matrix(tissue, grid, spatial_pink=asleep)
        sections = noise.background_filter(rate, feedback=background == "feedback", asleep=asleep)
        sections[0, :3] *= _BETA_UV[state] / noise.rms_gain(sections, rate, PAPER_BANDS[0])
        self._background = noise.NoiseField(sections, mixing, shared, field_rng)
        self._background.settle(round(5 * rate))
        self._sd_uv = noise.rms_gain(sections, rate)

        self._carriers = []
        if state == "active":
            for band, observed, rng in zip(
                planting.CARRIER_BANDS, PAPER_BANDS, carrier_rngs, strict=True
            ):
                check_band(observed, rate)
                narrow = noise.carrier_filter(rate, band)
                level = strength * noise.rms_gain(sections, rate, observed)
                narrow[0, :3] *= level / noise.rms_gain(narrow, rate)
                self._carriers.append(noise.NoiseField(narrow, mixing, 0.9, rng))
                self._carriers[-1].settle(round(rate))

        length, ramp, gap = (round(s * rate) for s in (tissue.frame_s, tissue.ramp_s, tissue.gap_s))
        self._envelope, self._dip = planting.frame_envelope(length, ramp), dip
        self._timing = (length, gap, round(jitter_ms * rate / 1000), random_order)
        self._to_plant, self._to_report = self._schedule(), self._schedule()
        self._planting, self._reporting = next(self._to_plant, None), next(self._to_report, None)
        self._frames: deque[Annotation] = deque(maxlen=_MAX_FRAMES_KEPT)

        self._sigmoid = sigmoid
        self._evoked = evoked or EvokedResponse()
        self._topography = evoked_topography(self.positions_mm)
        self.rhythm = None
        if rhythm_hz is not None:
            self.rhythm = Rhythm(rhythm_hz, rhythm_uv, seed)
            check_band((rhythm_hz / 2, 1.25 * rhythm_hz), rate)
        self._response = np.zeros(0)  # what is still to come of the responses begun
        self._n_stimuli = 0
        self._made = 0
        self._unread = np.zeros((0, n_channels))

    def read(self, n: int) -> Floats:
        """Make the next scans.

        Parameters
        ----------
        n : int
            How many.

        Returns
        -------
        ndarray, shape (n, channels)
            The samples, in µV.
        """
        out = np.empty((n, len(self.channel_names)))
        done = 0
        while done < n:
            if not len(self._unread):
                self._unread = self._chunk()
            piece, self._unread = self._unread[: n - done], self._unread[n - done :]
            out[done : done + len(piece)] = piece
            done += len(piece)
        if len(self._response):
            response, self._response = self._response[:n], self._response[n:]
            out[: len(response)] += np.outer(response, self._topography)
        self.position += n
        while self._reporting and self._reporting.start < self.position:
            self._frames.append(self._annotation(self._reporting))
            self._reporting = next(self._to_report)
        return out

    def take_frames(self) -> list[Annotation]:
        """Take the planted frames that began in what was read since the last call.

        Returns
        -------
        list of Annotation
            The frames in order, each with its label as the text.
        """
        frames = list(self._frames)
        self._frames.clear()
        return frames

    def frames_before(self, sample: int) -> list[Annotation]:
        """List the frames that begin before a sample, whether or not it has been read.

        Parameters
        ----------
        sample : int
            A sample's index, from 0.

        Returns
        -------
        list of Annotation
            The frames in order, each with its label as the text.
        """
        return [
            self._annotation(f) for f in takewhile(lambda f: f.start < sample, self._schedule())
        ]

    def stimulate(self) -> None:
        """Start an evoked response from the next sample read."""
        wave = self._evoked.waveform(self._n_stimuli, self.rate_hz, self._evoked_rng)
        longer, shorter = sorted([wave, self._response], key=len, reverse=True)
        longer[: len(shorter)] += shorter
        self._response = longer
        self._n_stimuli += 1

    def _schedule(self) -> Iterator[planting.Planted]:
        return planting.schedule(*self._timing, self._timing_seed) if self._carriers else iter(())

    def _annotation(self, frame: planting.Planted) -> Annotation:
        label = planting.FRAME_LABELS[frame.kind]
        return Annotation(frame.start / self.rate_hz, len(self._envelope) / self.rate_hz, label)

    def _chunk(self) -> Floats:
        first, stop = self._made, self._made + _CHUNK
        self._made = stop
        uv = self._background.next(_CHUNK)
        carriers = [carrier.next(_CHUNK) for carrier in self._carriers]
        while self._planting and self._planting.start < stop:
            start, kind = self._planting
            end = start + len(self._envelope)
            rows = slice(max(start, first) - first, min(end, stop) - first)
            gain = self._envelope[max(first - start, 0) : stop - start, None]
            if self._dip:
                uv[rows] *= 1 - gain / 2
            uv[rows] += gain * self.patterns[kind] * carriers[kind // 2][rows]
            if end > stop:
                break
            self._planting = next(self._to_plant)
        if self._sigmoid is not None:
            uv = self._sd_uv * wave_to_pulse(uv / self._sd_uv, self._sigmoid)
        if self.rhythm is not None:
            uv += np.outer(self.rhythm.uv(np.arange(first, stop) / self.rate_hz), self._topography)
        self._sensors.disturb(uv, first)
        return uv
