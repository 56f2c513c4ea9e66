"""Options that several commands share, and the parsing of their text."""

import re
from typing import Annotated, Literal

from typer import Option

from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe.errors import CortiframeError

Json = Annotated[bool, Option("--json", help="Print one JSON object on standard output.")]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace existing outputs (never a recording).")
]
Seed = Annotated[int, Option(min=0, help="Seed of the random numbers.")]
Bands = Annotated[
    list[str] | None, Option("--band", metavar="LOW-HIGH", help="Pass band in Hz; may repeat.")
]
Channels = Annotated[
    str | None, Option(metavar="LIST", help="Channels by number or name: 1-64, or C3,Cz,C4.")
]
Layout = Annotated[
    str | None,
    Option(metavar="SPEC", help="grid:8x8:0.79, line:64:3, a montage name or an electrodes.tsv."),
]
Mains = Annotated[str, Option(metavar="50|60|auto|off", help="Mains frequency to notch.")]
Rate = Annotated[
    float | None, Option(metavar="HZ", help="Sampling rate, if a file states none or a wrong one.")
]
Unit = Annotated[
    str | None, Option(metavar="uV|mV|V", help="Unit, if a file states none or a wrong one.")
]
Events = Annotated[
    str | None,
    Option(metavar="TABLE", help="Events from a table of onset, duration and label, as in BIDS."),
]
Stream = Annotated[
    str | None, Option(metavar="NAME", help="The stream to read, in a file that has several.")
]
Decimate = Annotated[
    int | None,
    Option(metavar="N", help="Divide a file's rate by N; 1 keeps every wide-band sample."),
]
Labels = Annotated[str, Option(metavar="A,B", help="Annotation texts, one for each class.")]
Window = Annotated[
    tuple[float, float] | None,
    Option(metavar="START END", help="Seconds from each label's onset."),
]


def parse_bands(texts: list[str] | None) -> list[tuple[float, float]] | None:
    bands = []
    for text in texts or ():
        match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*[-–]\s*(\d+\.?\d*|\.\d+)\s*", text)
        if not match:
            raise CortiframeError(f"--band {text!r} is not LOW-HIGH in Hz, such as 12-30")
        bands.append((float(match[1]), float(match[2])))
    return bands or None


def parse_labels(text: str) -> list[str]:
    labels = [label.strip() for label in text.split(",") if label.strip()]
    if not labels or len(set(labels)) < len(labels):
        raise CortiframeError(f"--labels {text!r} must list different labels, such as T1,T2")
    return labels


def parse_mains(text: str) -> float | Literal["auto"] | None:
    """The mains frequency in Hz, "auto" to detect it, or None for no notch."""
    if text == "auto":
        return "auto"
    if text not in ("off", *(f"{hz:g}" for hz in MAINS_HZ)):
        raise CortiframeError(f"--mains {text!r} must be 50, 60, auto or off")
    return None if text == "off" else float(text)


def is_kii(cortex: str | None) -> bool:
    if cortex not in (None, "noise", "kii"):
        raise CortiframeError(f"--cortex {cortex!r} must be noise or kii")
    return cortex == "kii"
