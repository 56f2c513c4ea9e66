"""Table 2 of Freeman, Holmes, West and Vanhatalo (2006), on three seizures of other patients.

The recordings are those of Kramer, Kolaczyk and Kirsch (2008), and Adam Li's for MNE-Python.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe import analysis
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Floats
from cortiframe.analysis.cones import ConeSearch
from cortiframe.analysis.surrogates import STRICT
from cortiframe.errors import CortiframeError
from cortiframe.files import open_signal
from cortiframe.signals import ArraySignal

BEFORE, DURING = "10 s before", "in the seizure"
PUBLISHED = {
    BEFORE: {
        "slope": (-2.72, 0.31),
        "gradient_rad_mm": (0.150, 0.073),
        "velocity_m_s": (0.74, 0.38),
        "diameter_mm": (13.0, 6.0),
    },
    DURING: {
        "slope": (-3.12, 0.41),
        "gradient_rad_mm": (0.141, 0.056),
        "velocity_m_s": (0.78, 0.50),
        "diameter_mm": (13.7, 7.4),
    },
}
BAND, LAYOUT, MAINS_HZ = (12.0, 30.0), "grid:8x8:10", 60.0
# The paper's 0.2 cycles/mm at its pitch of 1.25 mm, scaled to these grids' 10 mm.
LOW_PASS = 0.025
_SPAN_S = 10.0


def _recordings(folder: Path) -> Iterator[tuple[str, str, ArraySignal]]:
    for path in sorted(folder.rglob("sz?_pre_clean.mat")):
        for state, name in ((BEFORE, path.name), (DURING, path.name.replace("pre", "ict"))):
            signal = open_signal(path.with_name(name), channels="1-64", rate_hz=400, unit="uV")
            yield path.name[:3], state, ArraySignal(signal.read_uv(0, signal.n_samples), 400)
    for path in sorted(folder.rglob("sample_ecog.edf"))[:1]:
        signal = open_signal(path, channels=[f"C{number}" for number in range(1, 65)])
        onset, span = (round(s * signal.rate_hz) for s in (signal.annotations[0].onset_s, _SPAN_S))
        for state, start in ((BEFORE, onset - span), (DURING, onset)):
            yield path.stem, state, ArraySignal(signal.read_uv(start, start + span), signal.rate_hz)


def _spread(values: list[Any]) -> tuple[float, float] | None:
    return (float(np.mean(values)), float(np.std(values))) if values else None


def _measure(signal: ArraySignal) -> dict[str, Any]:
    def search(uv: Floats) -> ConeSearch:
        smooth = analysis.spatial_filter(uv, layout=LAYOUT, low_pass=LOW_PASS)
        criteria = analysis.ConeCriteria(method="fourier")
        return analysis.find_cones(
            smooth, signal.rate_hz, band=BAND, layout=LAYOUT, criteria=criteria
        )

    found = search(signal.uv)
    spectra = (analysis.spectrum(channel, signal.rate_hz) for channel in signal.uv.T)
    return {
        "slope": _spread([analysis.fit_slope(one, mains_hz=MAINS_HZ).slope for one in spectra]),
        **{
            name: _spread([abs(getattr(cone, name)) for cone in found.cones])
            for name in ("gradient_rad_mm", "velocity_m_s", "diameter_mm")
        },
        "first_component_share": analysis.first_component_share(
            analysis.analytic_signal(signal, band=BAND).real
        ),
        "n_cones": len(found.cones),
        "n_surrogate_cones": len(search(analysis.surrogate(signal, STRICT)).cones),
        "most_rejected_by": max(found.rejected, key=found.rejected.__getitem__),
    }


def measure(folder: Path, progress: Progress = silent) -> list[dict[str, Any]]:
    """The published rows, then two for each seizure under `folder`. Pairs are a mean and an SD."""
    recordings = list(_recordings(folder))
    if not recordings:
        raise CortiframeError(f"{folder} holds neither sz3_pre_clean.mat nor sample_ecog.edf")
    rows = [{"data": "published", "state": state, **row} for state, row in PUBLISHED.items()]
    for number, (name, state, signal) in enumerate(recordings):
        progress("fitting cones around seizures", number / len(recordings))
        rows.append({"data": name, "state": state, **_measure(signal)})
    return rows
