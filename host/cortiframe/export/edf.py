"""BDF+ and EDF+, written a few records at a time. (edfio would hold every sample in memory.)"""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from cortiframe import __version__
from cortiframe._core.outputs import new_file
from cortiframe._core.progress import Progress
from cortiframe.export.edf_records import RecordPlan, place_annotations, plan_records
from cortiframe.export.edf_scale import Scale, choose_scales
from cortiframe.export.names import as_ascii, renaming_notes
from cortiframe.export.staging import check_room, start_time, stated
from cortiframe.files.channels import unique_names
from cortiframe.files.events import PADDING, with_spans
from cortiframe.files.formats.edf_header import BDF_MAGIC, Header, position_text
from cortiframe.files.lazy_signals import pieces
from cortiframe.signals import Annotation, Signal

_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"


def write_edf(signal: Signal, path: Path, overwrite: bool, progress: Progress) -> list[str]:
    width = 3 if path.suffix.lower() == ".bdf" else 2
    with new_file(path, overwrite=overwrite) as scratch, scratch.open("wb") as file:
        plan = plan_records(signal.n_samples, signal.rate_hz, signal.n_channels * width)
        padding = plan.count * plan.size - signal.n_samples
        annotations = with_spans(signal)
        if text := stated(signal, "notes"):  # the header has no room for free text
            annotations.append(Annotation(0.0, 0.0, f"notes/{text}"))
        if padding:
            annotations.append(Annotation(signal.duration_s, padding / signal.rate_hz, PADDING))
        entries, room = place_annotations(sorted(annotations), plan)
        room += -room % width
        check_room(path.parent, plan.count * (plan.size * signal.n_channels * width + room))
        scales = choose_scales(signal, 8 * width, progress)
        labels = _labels(signal.channel_names)
        file.write(_header(signal, labels, scales, plan, width, room).encode())

        steps, zeros = np.array([(scale.step_uv, scale.zero_uv) for scale in scales]).T
        lowest, highest = np.array([scale.digital for scale in scales]).T
        for first, stop in pieces(0, plan.count, plan.size * signal.n_channels + room):
            progress("Writing", first / plan.count)
            n = stop - first
            uv = signal.read_uv(first * plan.size, min(stop * plan.size, signal.n_samples))
            digital = np.rint((uv - zeros) / steps).clip(lowest, highest).astype("<i4")
            digital = np.pad(digital, ((0, n * plan.size - len(uv)), (0, 0)), mode="edge")
            by_channel = np.ascontiguousarray(digital.reshape(n, plan.size, -1).swapaxes(1, 2))
            samples = by_channel.view(np.uint8).reshape(-1, 4)[:, :width].reshape(n, -1)
            texts = b"".join(
                (plan.stamp(record) + entries.get(record, b"")).ljust(room, b"\0")
                for record in range(first, stop)
            )
            file.write(np.hstack([samples, np.frombuffer(texts, np.uint8).reshape(n, room)]).data)

    notes = []
    if padding:
        notes.append(f"{padding} samples were added to fill the last record, marked {PADDING}.")
    notes += renaming_notes(signal.channel_names, labels, "16 ASCII characters")
    if (code := _patient_code(signal)) != stated(signal, "subject"):
        notes.append(f"The subject is written as {code}, since its field holds one ASCII word.")
    if steps.max() > signal.uv_per_count * 1.001:
        cure = "; .bdf keeps more" if width == 2 else ""
        notes.append(
            f"{8 * width} bits hold the values in steps of up to {steps.max():.3g} µV{cure}."
        )
    return notes


def _labels(names: Sequence[str]) -> list[str]:
    plain = (as_ascii(name).replace("DF Annotations", "DF_Annotations") for name in names)
    labels = [name[:16].strip() for name in plain]
    return unique_names([label[:11] if labels.count(label) > 1 else label for label in labels])


def _patient_code(signal: Signal) -> str:
    return as_ascii(stated(signal, "subject")).replace(" ", "_")[:74]


def _header(
    signal: Signal, labels: list[str], scales: list[Scale], plan: RecordPlan, width: int, room: int
) -> Header:
    family = "BDF" if width == 3 else "EDF"
    start, day = datetime(1985, 1, 1), "X"  # the format's way to say "unknown"
    if (known := start_time(signal)) and 1985 <= known.year <= 2084:
        start = known
        day = f"{start:%d}-{_MONTHS[3 * start.month - 3 : 3 * start.month]}-{start.year}"
    file = {
        "version": BDF_MAGIC.decode("latin-1") if width == 3 else "0",
        "patient": f"{_patient_code(signal) or 'X'} X X X",
        "recording": f"Startdate {day} X X cortiframe_{__version__}",
        "date": f"{start:%d.%m.%y}",
        "time": f"{start:%H.%M.%S}",
        "variant": f"{family}+C",
        "n_records": str(plan.count),
        "record_s": plan.seconds,
    }

    def fields(label: str, scale: Scale, per_record: int) -> dict[str, str]:
        return {
            "label": label,
            "unit": scale.unit,
            "physical_min": scale.physical[0],
            "physical_max": scale.physical[1],
            "digital_min": str(scale.digital[0]),
            "digital_max": str(scale.digital[1]),
            "per_record": str(per_record),
        }

    signals = [fields(*pair, plan.size) for pair in zip(labels, scales, strict=True)]
    if signal.positions_mm is not None:
        for channel, position in zip(signals, signal.positions_mm, strict=True):
            if np.isfinite(position).all():
                channel["transducer"] = position_text(position)
    limit = 2 ** (8 * width - 1)
    unscaled = Scale("", ("-1", "1"), (-limit, limit - 1), 1.0)
    return Header(file, [*signals, fields(f"{family} Annotations", unscaled, room // width)])
