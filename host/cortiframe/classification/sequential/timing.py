"""When the evidence is weighed. Lengths count conditioned samples, and ages count ticks."""

from dataclasses import dataclass

import numpy as np

from cortiframe.classification.folds import Indices

FRAME_TICKS = 10  # to a frame's length
TRIAL_TICK_S = 0.03  # often enough to follow the power in a band 30 Hz wide
OVERHANG = 3  # ticks after a frame's end that count too, unless the next frame may come by then
N_AGES = 11


@dataclass(frozen=True)
class Timing:
    rate: float
    length: int  # of an event
    tick: int
    delay: int  # of the band filters, in ticks
    ages: tuple[int, ...]  # at which each onset's evidence is renewed

    @classmethod
    def of(cls, duration_s: float, rate: float, *, pause_s: float, delay_s: float) -> "Timing":
        """`pause_s` lies between events, and `delay_s` is 0 where there are no band filters."""
        length = max(round(duration_s * rate), 4)
        tick = max(min(round(length / FRAME_TICKS), round(TRIAL_TICK_S * rate)), 1)
        delay, ticks = round(delay_s * rate / tick), round(length / tick)
        beyond = 0 if delay else int(np.clip(pause_s * rate / tick - 1, 1, OVERHANG))
        steps = np.linspace(0, ticks + beyond, N_AGES + 1)[1:]
        ages = np.unique(steps.round().clip(1).astype(int)) + delay
        return cls(rate, length, tick, delay, tuple(ages.tolist()))

    def first_tick(self, onsets: Indices) -> Indices:
        """The tick that begins nearest to each of these samples."""
        return (onsets + self.tick // 2) // self.tick

    @property
    def span(self) -> int:
        """The samples from an onset to its last weighing."""
        return self.ages[-1] * self.tick
