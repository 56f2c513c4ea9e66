"""The alpha peak and best band of Freeman, Burke and Holmes (2003), on other people's EEG.

The recordings are the runs with closed eyes of PhysioNet's eegmmidb (Schalk et al., 2004).
"""

from pathlib import Path
from typing import Any

from cortiframe import analysis
from cortiframe._core.bands import band_name
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Floats
from cortiframe.analysis.surrogates import STRICT
from cortiframe.errors import CortiframeError
from cortiframe.files import open_signal

BAND = (12.0, 30.0)
PUBLISHED = {"data": "published", "alpha_hz": (8.93, 0.67), "best_band": band_name(BAND)}


def _measure(uv: Floats, rate_hz: float) -> dict[str, Any]:
    pair = analysis.cospectrum(uv, rate_hz, band=BAND)
    hz, height = pair.alpha_peak
    return {
        "alpha_hz": hz,
        "over_control": height / pair.control_peak,
        "best_band": band_name(analysis.tune_band(uv, rate_hz).band),
    }


def measure(folder: Path, progress: Progress = silent) -> list[dict[str, Any]]:
    """The published row, then one for each subject under `folder` and one for its surrogate."""
    paths = sorted(folder.rglob("S???R02.edf"))
    if not paths:
        raise CortiframeError(f"{folder} holds no files named like S001R02.edf")
    rows: list[dict[str, Any]] = [PUBLISHED]
    for number, path in enumerate(paths):
        progress("tuning the band", number / len(paths))
        signal, name = open_signal(path), path.name[:4]
        uv = signal.read_uv(0, signal.n_samples)
        rows.append({"data": name, **_measure(uv, signal.rate_hz)})
        noise = analysis.surrogate(uv, STRICT)
        rows.append({"data": f"{name}, {STRICT}", **_measure(noise, signal.rate_hz)})
    return rows
