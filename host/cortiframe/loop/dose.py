"""The host's own count of the dose, which outlives a restart of the board."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from cortiframe._core.stimuli import Limits


class Dose:
    """Times are in samples. `pending` stimuli have been sent but not answered, so they count."""

    def __init__(self, limits: Limits, rate_hz: float) -> None:
        self.given = 0
        self._limits = limits
        self._minute = 60 * rate_hz
        self._onsets: deque[int] = deque(maxlen=int(limits.max_per_minute or 0))

    @property
    def limited(self) -> bool:
        return self._limits.max_stimuli is not None or self._limits.max_per_minute is not None

    @property
    def spent(self) -> bool:
        return self._limits.max_stimuli is not None and self.given >= self._limits.max_stimuli

    def add(self, onset: int) -> None:
        self.given += 1
        self._onsets.append(onset)

    def discount(self, samples: int) -> None:
        """Leave out of the minute a span whose length is only an estimate."""
        self._onsets = deque((onset + samples for onset in self._onsets), self._onsets.maxlen)

    def refusal(self, onset: int, pending: Sequence[int]) -> str | None:
        """Why a stimulus that would begin no sooner than `onset` may not be given."""
        most, per_minute = self._limits.max_stimuli, self._limits.max_per_minute
        if most is not None and self.given + len(pending) >= most:
            return "dose"
        recent = sum(onset - before < self._minute for before in (*self._onsets, *pending))
        return "per minute" if per_minute and recent >= per_minute else None

    def remainder(self, n_pending: int) -> Limits:
        """The limits to arm with now."""
        if self._limits.max_stimuli is None:
            return self._limits
        left = self._limits.max_stimuli - self.given - n_pending
        return replace(self._limits, max_stimuli=max(left, 0))
