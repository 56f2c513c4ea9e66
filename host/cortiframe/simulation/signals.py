"""Simulations of a fixed length, as signals."""

from functools import partial
from inspect import signature
from itertools import takewhile

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.signals import Annotation, ArraySignal, Signal
from cortiframe.simulation.evoked import EvokedResponse
from cortiframe.simulation.settings import Default, describes_settings
from cortiframe.simulation.simulator import Simulator


@describes_settings
class SimulatedSignal(Signal):
    """A simulation of a fixed length that is made as it is read, in constant memory.

    Reading backwards starts it again, so read it in order, or use `simulate`.

    Parameters
    ----------
    seconds : float
        The length in s, up to 7 days.
    {settings}
    stimulus_interval_s : float, optional
        Stimulate at this interval, in s. Each stimulus has a ``stimulus`` annotation.
    """

    def __init__(
        self,
        seconds: float,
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
        stimulus_interval_s: float | None = None,
    ) -> None:
        given = locals()
        settings = {name: given[name] for name in signature(Simulator).parameters}
        self._restart = partial(Simulator, **settings)
        self._simulator = self._restart()
        rate = self._simulator.rate_hz
        if not 1 / rate <= seconds <= 7 * 86400:
            raise CortiframeError(f"cannot simulate {seconds:g} s; give one sample to 7 days")
        n = round(seconds * rate)
        self._stimuli = range(0)
        if stimulus_interval_s is not None:
            if not 1 / rate <= stimulus_interval_s < seconds:
                raise CortiframeError(
                    f"the stimulus interval, {stimulus_interval_s:g} s, must be longer than a "
                    f"sample and shorter than the simulation"
                )
            step = round(stimulus_interval_s * rate)
            self._stimuli = range(step, n, step)
        annotations = [
            Annotation(frame.onset_s, min(frame.duration_s, n / rate - frame.onset_s), frame.text)
            for frame in self._simulator.frames_before(n)
        ]
        annotations += [Annotation(sample / rate, 0.0, "stimulus") for sample in self._stimuli]
        super().__init__(
            channel_names=self._simulator.channel_names,
            rate_hz=rate,
            n_samples=n,
            annotations=annotations,
        )
        self.positions_mm = self._simulator.positions_mm

    def read_uv(self, start: int, stop: int) -> Floats:
        if start < self._simulator.position:
            self._simulator = self._restart()
        while self._simulator.position < start:
            self._advance(min(start, self._simulator.position + 4096))
        return self._advance(stop)

    def _advance(self, stop: int) -> Floats:
        simulator, stimuli = self._simulator, self._stimuli
        pieces = []
        passed = len(range(stimuli.start, simulator.position, stimuli.step))
        for sample in takewhile(lambda sample: sample < stop, stimuli[passed:]):
            pieces.append(simulator.read(sample - simulator.position))
            simulator.stimulate()
        last = simulator.read(stop - simulator.position)
        return np.vstack([*pieces, last]) if pieces else last


@describes_settings
def simulate(
    seconds: float,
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
    stimulus_interval_s: float | None = None,
) -> ArraySignal:
    """Simulate ECoG with known frames, after Freeman (2006), and hold it in memory.

    Parameters
    ----------
    seconds : float
        The length, in s. For one too long for memory, use `SimulatedSignal`.
    {settings}
    stimulus_interval_s : float, optional
        Stimulate at this interval, in s. Each stimulus has a ``stimulus`` annotation.

    Returns
    -------
    ArraySignal
        The samples in µV, with the electrodes' positions. Each frame is an annotation: ``beta1``,
        ``beta2``, ``gamma1`` or ``gamma2``.

    Examples
    --------
    >>> from cortiframe import simulate
    >>> signal = simulate(2, "human", seed=1)
    >>> signal
    <ArraySignal: 64 channels, 200 Hz, 2.0 s, 8 annotations>
    >>> signal.annotations[0]
    Annotation(onset_s=0.08, duration_s=0.17, text='beta1')
    """
    source = SimulatedSignal(**locals())
    signal = ArraySignal(
        source.read_uv(0, source.n_samples), source.rate_hz, annotations=source.annotations
    )
    signal.positions_mm = source.positions_mm
    return signal
