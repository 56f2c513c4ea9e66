"""How long an EDF record is, and which annotations each one carries."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from cortiframe.errors import CortiframeError
from cortiframe.export.names import one_line
from cortiframe.signals import Annotation

MAX_RECORDS = 99_999_999  # eight characters
MAX_RECORD_BYTES = 10 * 2**20  # more is refused by EDFlib
MAX_SHORT_RECORDS = 1_000_000  # records under 0.1 s make a long file slow to open


@dataclass(frozen=True)
class RecordPlan:
    size: int  #: scans in a record
    seconds: str  #: its duration, as the header states it
    count: int

    @property
    def rate_hz(self) -> float:
        return float(self.size / Fraction(self.seconds))

    def stamp(self, record: int) -> bytes:
        """The entry that opens a record's annotations, and gives its exact start."""
        whole, micro = divmod(record * round(float(self.seconds) * 1e6), 10**6)
        return (b"+%d.%06d" % (whole, micro)).rstrip(b"0").rstrip(b".") + b"\x14\x14\0"


def field(value: float) -> str:
    """The nearest number that eight characters hold, with no exponent."""
    for decimals in range(6, -1, -1):
        text = f"{value:.{decimals}f}"
        if len(text) <= 8:
            return text.rstrip("0").rstrip(".") if decimals else text
    raise CortiframeError(f"{value:g} does not fit the EDF header; export to .fif instead")


def plan_records(n_samples: int, rate_hz: float, scan_bytes: int) -> RecordPlan:
    """The record that states the rate truly and needs least padding; of those, the nearest to 1 s.

    The rate is stated as scans a record over a duration of eight characters, so only some
    record sizes can state it.
    """
    longest = max(min(int(10 * rate_hz), MAX_RECORD_BYTES // scan_bytes, 2**16), 1)
    # A whole rate stays whole. Any other may drift by a hundredth of a sample over the file.
    tolerance = 1e-13 if rate_hz == round(rate_hz) else min(1e-7, 0.01 / n_samples)
    ranked = []
    for size in range(1, longest + 1):
        text, count = field(size / rate_hz), -(-n_samples // size)
        seconds = float(text)
        if seconds and count <= (MAX_RECORDS if seconds >= 0.1 else MAX_SHORT_RECORDS):
            error = abs(size / seconds / rate_hz - 1)
            rank = (max(error, tolerance), -n_samples % size, error > 0, max(seconds, 1 / seconds))
            ranked.append((rank, size, text, count))
    if not ranked:
        raise CortiframeError("the signal is too long for one EDF file; export to .fif instead")
    return RecordPlan(*min(ranked)[1:])


def _entry(annotation: Annotation) -> bytes:
    def seconds(value: float, sign: str = "") -> str:
        return f"{value:{sign}.7f}".rstrip("0").rstrip(".")

    duration = f"\x15{seconds(annotation.duration_s)}" if annotation.duration_s > 0 else ""
    text = one_line(annotation.text) or " "
    return f"{seconds(annotation.onset_s, '+')}{duration}\x14{text}\x14\0".encode(errors="replace")


def place_annotations(
    annotations: Sequence[Annotation], plan: RecordPlan
) -> tuple[dict[int, bytes], int]:
    """Each record's entries, and the bytes that a record must keep for them and its stamp.

    An entry goes in the record of its onset. A burst spills into the records around it, so
    none is lost and the room in every record follows the mean density, not the peak.
    """
    entries = [_entry(annotation) for annotation in annotations]
    room = max(map(len, entries), default=0) + -(-sum(map(len, entries)) // plan.count)
    # Packed tightly from the end, each entry finds the last record that it can afford.
    latest, record, used = [], plan.count - 1, 0
    for entry in reversed(entries):
        if used + len(entry) > room:
            record, used = record - 1, 0
        used += len(entry)
        latest.append(record)
    placed: dict[int, bytes] = {}
    record, seconds = 0, float(plan.seconds)
    for annotation, entry, last in zip(annotations, entries, reversed(latest), strict=True):
        record = max(record, min(int(annotation.onset_s / seconds), last))
        if len(placed.get(record, b"")) + len(entry) > room:
            record += 1
        placed[record] = placed.get(record, b"") + entry
    stamp = len(f"+{plan.count * seconds:.6f}") + 3
    return placed, stamp + max(map(len, placed.values()), default=0)
