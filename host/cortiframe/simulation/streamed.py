"""A stretch of an endless cortex, as a signal."""

from collections.abc import Callable
from itertools import takewhile

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.signals import Annotation, Signal
from cortiframe.simulation.kii import KiiCortex
from cortiframe.simulation.simulator import Simulator

Cortex = Simulator | KiiCortex


class StreamedSignal(Signal):
    """A stretch of either cortex that is made as it is read, in constant memory.

    Reading backwards starts it again, so read it in order.

    Parameters
    ----------
    seconds : float
        The length in s, up to 7 days.
    restart : callable
        Returns a new `Simulator` or `KiiCortex`, with the same settings each time. Its frames or
        trials become the annotations.
    stimulus_interval_s : float, optional
        Stimulate at this interval, in s. Each stimulus has a ``stimulus`` annotation.

    Examples
    --------
    >>> from cortiframe.simulation import KiiCortex, StreamedSignal
    >>> StreamedSignal(10, lambda: KiiCortex(seed=1))
    <StreamedSignal: 64 channels, 500 Hz, 10.0 s, 6 annotations>
    """

    def __init__(
        self,
        seconds: float,
        restart: Callable[[], Cortex],
        stimulus_interval_s: float | None = None,
    ) -> None:
        self._restart = restart
        self._cortex = cortex = restart()
        rate = cortex.rate_hz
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
        marks = cortex.frames_before(n) if isinstance(cortex, Simulator) else cortex.trials(0, n)
        annotations = [
            Annotation(mark.onset_s, min(mark.duration_s, n / rate - mark.onset_s), mark.text)
            for mark in marks
        ]
        annotations += [Annotation(sample / rate, 0.0, "stimulus") for sample in self._stimuli]
        super().__init__(
            channel_names=cortex.channel_names,
            rate_hz=rate,
            n_samples=n,
            annotations=annotations,
        )
        self.positions_mm = cortex.positions_mm

    def read_uv(self, start: int, stop: int) -> Floats:
        if start < self._cortex.position:
            self._cortex = self._restart()
        while self._cortex.position < start:
            self._advance(min(start, self._cortex.position + 4096))
        return self._advance(stop)

    def _advance(self, stop: int) -> Floats:
        cortex, stimuli = self._cortex, self._stimuli
        pieces = []
        passed = len(range(stimuli.start, cortex.position, stimuli.step))
        for sample in takewhile(lambda sample: sample < stop, stimuli[passed:]):
            pieces.append(cortex.read(sample - cortex.position))
            cortex.stimulate()
        last = cortex.read(stop - cortex.position)
        return np.vstack([*pieces, last]) if pieces else last
