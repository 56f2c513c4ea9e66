"""When a run's model could not decide, why, and which channels it distrusts."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from cortiframe.streams import Event

_PIECE_S = 5.0  # a long span is noted in pieces, so that a kill loses little
_BRIDGE_S = 0.1  # a glimpse shorter than this, between two spans of one cause, decides nothing
LOOK_S = 0.25


class BlindTime:
    """Takes spans in order, joins them, and notes `blind` events that never overlap."""

    def __init__(self, rate_hz: float, note: Callable[[Event], None]) -> None:
        self.cause: str | None = None  # of the span that is open
        self.longest_s = 0.0
        self._rate_hz, self._note = rate_hz, note
        self._piece, self._bridge = int(_PIECE_S * rate_hz), _BRIDGE_S * rate_hz
        self._scans: Counter[str] = Counter()
        self._unnoted = self._stop = self._stretch_from = 0

    @property
    def seconds(self) -> dict[str, float]:
        return {cause: scans / self._rate_hz for cause, scans in dict(self._scans).items()}

    def add(self, start: int, stop: int, cause: str) -> None:
        start = max(start, self._stop)
        if stop <= start:
            return
        near = self.cause is not None and start - self._stop <= self._bridge
        if near and cause == self.cause:
            start = self._stop
        else:
            self.close()
            self.cause, self._unnoted = cause, start
        if not near:
            self._stretch_from = start
        self._scans[cause] += stop - start
        self._stop = stop
        self.longest_s = max(self.longest_s, (stop - self._stretch_from) / self._rate_hz)
        while stop - self._unnoted >= self._piece:
            self._note_until(self._unnoted + self._piece)

    def saw(self, sample: int) -> None:
        """The model could use the samples up to this one."""
        if sample - self._stop > self._bridge:
            self.close()

    def close(self) -> None:
        if self._stop > self._unnoted:
            self._note_until(self._stop)
        self.cause = None

    def _note_until(self, stop: int) -> None:
        detail = {"samples": stop - self._unnoted, "cause": self.cause}
        self._note(Event("blind", self._unnoted, detail))
        self._unnoted = stop


class Distrust:
    """The channels that the model keeps working around, from a look every `LOOK_S`.

    One comes in when it was bad in three of four looks, and leaves after eight good ones in a row.
    """

    def __init__(self, channel_names: Sequence[str], note: Callable[[Event], None]) -> None:
        self.channels: list[str] = []
        self._names, self._note = channel_names, note
        self._looks: dict[str, int] = {}  # a bit for each, the newest lowest

    def look(self, sample: int, bad_channels: Iterable[str]) -> None:
        looks = {name: old for name, bits in self._looks.items() if (old := bits << 1 & 0xFF)}
        for name in bad_channels:
            looks[name] = looks.get(name, 0) | 1
        self._looks = looks
        now = {name for name, bits in looks.items() if (bits & 0xF).bit_count() >= 3}
        now |= looks.keys() & self.channels
        if now != set(self.channels):
            self.channels = [name for name in self._names if name in now]
            self._note(Event("distrusted", sample, {"channels": list(self.channels)}))
