"""EDF, EDF+ and BDF, read a few records at a time.

MNE closes the gaps of EDF+D and reads an unknown unit as volts, and edfio holds a BDF file in
memory, so the records are decoded here. The tests compare the result with both.
"""

import re
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from cortiframe._core.types import Array, Counts, Floats
from cortiframe.errors import CortiframeError
from cortiframe.files import channels as ch
from cortiframe.files import levels
from cortiframe.files.channel_kinds import COUNTER, TRIGGER
from cortiframe.files.formats.edf_header import (
    ANNOTATION_LABELS,
    BDF_MAGIC,
    Header,
    number,
    position_in,
)
from cortiframe.files.lazy_signals import LazySignal, Timeline, pieces
from cortiframe.files.timing import FLAGS, find_timing, flagged_rows
from cortiframe.files.triggers import keep_apart, read_line
from cortiframe.signals import DEFAULT_UV_PER_COUNT, Annotation

# A time-stamped annotation list: onset, perhaps a duration, then texts.
_TAL = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_PAUSE_S = 0.02


class _Records:
    """The data records of a file."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        with path.open("rb") as file:
            self.width = 3 if file.read(8) == BDF_MAGIC else 2
            file.seek(0)
            self.header = Header.read(file)
        self.sizes = [int(number(signal, "per_record")) for signal in self.header.signals]
        if min(self.sizes, default=-1) < 0 or not sum(self.sizes):
            raise CortiframeError("it holds no signals")
        self.offsets = np.cumsum([0, *self.sizes]).tolist()
        self.n_bytes = self.offsets[-1] * self.width
        self.seconds = Fraction(str(number(self.header.file, "record_s")))
        self.count = (path.stat().st_size - self.header.n_bytes) // self.n_bytes

    def decode(self, data: bytes) -> Counts:
        if self.width == 2:
            return np.frombuffer(data, "<i2").astype(np.int32)
        # Overlapping 32-bit words, each with a sample in its top three bytes.
        return np.ndarray(len(data) // 3, "<i4", b"\0" + data, strides=3) >> 8

    def read(self, first: int, stop: int) -> Counts:
        """Whole records, one a row."""
        with self.path.open("rb") as file:
            file.seek(self.header.n_bytes + first * self.n_bytes)
            data = file.read((stop - first) * self.n_bytes)
        if len(data) < (stop - first) * self.n_bytes:
            raise CortiframeError(f"{self.path} became shorter while it was being read")
        return self.decode(data).reshape(stop - first, -1)

    def bytes_of(self, index: int) -> Iterator[bytes]:
        """One signal's part of each record."""
        with self.path.open("rb") as file:
            start = self.header.n_bytes + self.offsets[index] * self.width
            for record in range(self.count):
                file.seek(start + record * self.n_bytes)
                yield file.read(self.sizes[index] * self.width)

    def is_status(self, index: int) -> bool:
        return self.width == 3 and self.header.signals[index]["label"].lower() == "status"

    def values_of(self, index: int) -> Iterator[Array]:
        """One signal's part of each record, in its own unit."""
        gain, offset = self.calibration(index)
        for digital in map(self.decode, self.bytes_of(index)):
            # Above its 16 trigger bits, BioSemi's status word holds the amplifier's state.
            yield digital & 0xFFFF if self.is_status(index) else digital * gain + offset

    def rate_hz(self, index: int) -> float:
        return float(self.sizes[index] / self.seconds)

    def calibration(self, index: int) -> tuple[float, float]:
        """Gain and offset, from digital to physical. A dummy channel's gain is 0."""
        fields = self.header.signals[index]
        low, high = number(fields, "physical_min"), number(fields, "physical_max")
        first, last = number(fields, "digital_min"), number(fields, "digital_max")
        gain = (high - low) / (last - first) if last != first else 0.0
        return gain, low - first * gain


def read_edf(path: Path, request: ch.Request) -> LazySignal:
    records = _Records(path)
    fields = records.header.signals
    lists = [i for i, signal in enumerate(fields) if signal["label"] in ANNOTATION_LABELS]
    indices = [i for i in range(len(fields)) if i not in lists]
    if not indices:
        n_annotations = len(_annotations(records, lists)[0])
        raise CortiframeError(
            f"it holds no signals, only {n_annotations} annotations; "
            "open the recording that they belong to"
        )
    if records.seconds <= 0:
        raise CortiframeError("its header is damaged: a record lasts no time, so it has no rate")
    notes = _check_length(records)
    channels = _channels(records, indices, request)
    columns, left_out = ch.choose(channels, request.channels)
    chosen, kept = [channels[i] for i in columns], [indices[i] for i in columns]
    rates = sorted({records.rate_hz(i) for i in kept})
    if len(rates) > 1:
        listed = " and ".join(f"{rate:g}" for rate in rates)
        raise CortiframeError(f"those channels are sampled at {listed} Hz; choose from one rate")
    rate_hz, size = rates[0], records.sizes[kept[0]]

    annotations, starts_s = _annotations(records, lists)
    variant = records.header.file["variant"][3:5]
    usable = {i: c for i, c in zip(indices, channels, strict=True) if not c.unusable}
    helpers = {
        channel.aside: np.rint(np.concatenate(list(records.values_of(i))))
        for i, channel in usable.items()
        if channel.aside in (COUNTER, *FLAGS) and records.sizes[i] == size
    }
    if variant == "+D":
        breaks = _breaks(starts_s, records.count, size, rate_hz)
    elif breaks := _pauses(starts_s, size, rate_hz):
        notes.append("It is marked as continuous, but its records' times show pauses, now gaps.")
    by_counter = [] if breaks else find_timing(rate_hz, None, helpers.get(COUNTER)).breaks
    timeline = Timeline(records.count * size, breaks or by_counter)
    flagged, flag_notes = flagged_rows({role: helpers[role] for role in FLAGS if role in helpers})
    lines = [
        read_line(channel.name, records.values_of(i), records.rate_hz(i), whole=True)
        for i, channel in usable.items()
        if channel.aside == TRIGGER
    ]
    annotations = timeline.place(annotations, rate_hz) if by_counter else annotations
    annotations += timeline.place(keep_apart(lines), rate_hz)

    scales = np.array([channel.uv_per_unit for channel in chosen])
    gains, offsets = np.array([records.calibration(i) for i in kept]).T * scales
    peaks = np.abs(gains) * 2 ** (8 * records.width - 1) + np.abs(offsets)
    where = np.arange(size)[:, None] + np.array(records.offsets)[kept]

    def read(start: int, stop: int) -> Floats:
        uv = np.empty((stop - start, len(kept)))
        for first, last in pieces(start // size, -(-stop // size), records.offsets[-1]):
            low, high = max(start, first * size), min(stop, last * size)
            digital = records.read(first, last).take(where, axis=1).reshape(-1, len(kept))
            part = uv[low - start : high - start]
            np.multiply(digital[low - first * size : high - first * size], gains, out=part)
            part += offsets
        return uv

    signal = LazySignal(
        timeline.reader(read),
        channel_names=[channel.name for channel in chosen],
        rate_hz=rate_hz,
        n_samples=timeline.n_samples,
        annotations=annotations,
        gaps=timeline.gaps + timeline.spans(flagged),
        uv_per_count=_step(gains, offsets, peaks, records.width),
    )
    signal.left_out = left_out
    signal.notes = notes + ch.unit_notes(chosen, request.unit) + flag_notes
    signal.notes += levels.size_notes(signal, levels.typical(scales))
    signal.notes += levels.saturation_notes(signal, peaks)
    signal.notes += [note for line in lines for note in line.notes]
    signal.positions_mm = _positions([fields[i]["transducer"] for i in kept])
    family = "BDF" if records.width == 3 else "EDF"
    signal.metadata["format"] = family + (variant if variant in ("+C", "+D") else "")
    if start_time := records.header.start_time():
        signal.metadata["start_time"] = start_time.isoformat()
    return signal


def _check_length(records: _Records) -> list[str]:
    """An unfinished file states -1 records, or 0, or more than it holds."""
    stated = int(number(records.header.file, "n_records"))
    if records.count < 1:
        raise CortiframeError("it holds no signals: there is no whole record after the header")
    if stated == records.count:
        return []
    return [
        f"The header states {stated} records and the file holds {records.count}, which were read: "
        "it is unfinished or was cut short."
    ]


def _channels(records: _Records, indices: list[int], request: ch.Request) -> list[ch.Channel]:
    fields = [records.header.signals[i] for i in indices]
    # The micro sign, as UTF-8 and Shift JIS write it.
    units = [re.sub("\xc2\xb5|\xce\xbc|\x83\xca", "u", signal["unit"]) for signal in fields]
    channels = ch.named_channels([signal["label"] for signal in fields], units)
    for index, channel in zip(indices, channels, strict=True):
        is_status = records.is_status(index)
        if not records.sizes[index] or not (is_status or records.calibration(index)[0]):
            channel.unusable = "a dummy channel, with an empty range"
    ch.classify(channels, request.unit, request.described)
    pairs = [(c, records.rate_hz(i)) for c, i in zip(channels, indices, strict=True)]
    pairs = [(c, rate) for c, rate in pairs if c.is_listed]
    votes = Counter(rate for _, rate in pairs)
    main = max(votes, key=lambda rate: (votes[rate], rate), default=0.0)
    for channel, rate in pairs:
        if rate != main:
            channel.aside = f"sampled at {rate:g} Hz, not {main:g} Hz"
    return channels


def _annotations(records: _Records, lists: list[int]) -> tuple[list[Annotation], Floats]:
    """Annotations and each record's start, in seconds from the first sample."""
    found = []
    starts_s = np.full(records.count if lists else 0, np.nan)
    for index in lists:
        for record, data in enumerate(records.bytes_of(index)):
            for order, (onset, duration, texts) in enumerate(_TAL.findall(data)):
                if order == 0 and index == lists[0] and texts.startswith(b"\x14"):
                    starts_s[record] = float(onset)
                for text in filter(None, texts.split(b"\x14")):
                    found.append((float(onset), float(duration or 0), _text(text)))
    zero = float(np.nan_to_num(starts_s[:1]).sum())
    return [
        Annotation(onset - zero, length, text) for onset, length, text in found
    ], starts_s - zero


def _text(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _breaks(starts_s: Floats, count: int, size: int, rate_hz: float) -> list[tuple[int, int]]:
    if len(starts_s) < count or np.isnan(starts_s).any():
        raise CortiframeError("it is discontinuous, but a record does not state when it starts")
    breaks, missing = [], 0
    for record, start_s in enumerate(starts_s):
        late = start_s * rate_hz - record * size - missing
        if late <= -1:
            raise CortiframeError(f"record {record + 1} starts before the one before it ends")
        if late > 0.75:  # less is the rounding of the time stamp
            breaks.append((record * size, round(late)))
            missing += round(late)
    return breaks


def _pauses(starts_s: Floats, size: int, rate_hz: float) -> list[tuple[int, int]]:
    """Breaks in a file that claims to have none. Such files round their times more freely."""
    late = np.diff(starts_s) * rate_hz - size
    leeway = max(_PAUSE_S * rate_hz, 2)
    if not (late > -leeway).all() or (len(late) > 2 and (late > leeway).all()):
        return []  # these are not the records' times
    return [((int(at) + 1) * size, round(late[at])) for at in np.flatnonzero(late > leeway)]


def _step(gains: Floats, offsets: Floats, peaks: Floats, width: int) -> float:
    """A 24-bit file with one scale keeps its counts; any other gets a step at least as fine."""
    gain = float(np.median(gains))
    if width == 3 and np.allclose(gains, gain, rtol=1e-6, atol=0) and np.abs(offsets).max() < gain:
        if abs(gain / DEFAULT_UV_PER_COUNT - 1) < 1e-6:
            return DEFAULT_UV_PER_COUNT
        if gain > DEFAULT_UV_PER_COUNT:
            return gain
    return levels.count_step(peaks, peaks, levels.typical(np.abs(gains)))


def _positions(transducers: list[str]) -> Floats | None:
    found = [position_in(text) for text in transducers]
    sizes = {len(position) for position in found if position}
    if len(sizes) != 1:
        return None
    return np.array([position or [np.nan] * max(sizes) for position in found])
