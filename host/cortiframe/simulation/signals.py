"""Simulations of a fixed length, as signals."""

from functools import partial
from inspect import signature

from cortiframe.signals import ArraySignal
from cortiframe.simulation.evoked import EvokedResponse
from cortiframe.simulation.settings import Default, describes_settings
from cortiframe.simulation.simulator import Simulator
from cortiframe.simulation.streamed import StreamedSignal


@describes_settings
class SimulatedSignal(StreamedSignal):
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
        super().__init__(seconds, partial(Simulator, **settings), stimulus_interval_s)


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
