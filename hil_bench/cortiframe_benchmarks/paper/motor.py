"""Left against right fist in PhysioNet's eegmmidb (Schalk et al., 2004), beside two rivals."""

from pathlib import Path

import numpy as np

from cortiframe._core.progress import Progress, silent
from cortiframe.classification import evaluate
from cortiframe.classification.model import METHODS
from cortiframe.errors import CortiframeError, require

RUNS, LABELS, BAND, WINDOW = ("R03", "R07", "R11"), ("T1", "T2"), (8.0, 30.0), (0.5, 3.5)


def _rivals(files: list[Path]) -> dict[str, float]:
    """Each as its own manual sets it up, on MNE's reading and filtering of the files."""
    import mne
    from mne.decoding import CSP
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.linear_model import LogisticRegression
    from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
    from sklearn.pipeline import make_pipeline

    covariances = require("pyriemann.estimation", "bench").Covariances("oas")
    tangent = require("pyriemann.tangentspace", "bench").TangentSpace()
    pipelines = {
        "MNE CSP + LDA": make_pipeline(CSP(4, log=True), LinearDiscriminantAnalysis()),
        "pyRiemann tangent space": make_pipeline(covariances, tangent, LogisticRegression()),
    }
    with mne.use_log_level("error"):
        runs = []
        for file in files:
            raw = mne.io.read_raw_edf(file, preload=True).filter(*BAND)
            events, _ = mne.events_from_annotations(raw, dict(zip(LABELS, (1, 2), strict=True)))
            runs.append(mne.Epochs(raw, events, None, *WINDOW, baseline=None, preload=True))
        x = np.concatenate([run.get_data() for run in runs])
        y = np.concatenate([run.events[:, 2] for run in runs])
        groups = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
        return {
            name: float(
                np.mean(cross_val_predict(p, x, y, groups=groups, cv=LeaveOneGroupOut()) == y)
            )
            for name, p in pipelines.items()
        }


def compare(folder: Path, progress: Progress = silent) -> dict[str, dict[str, float]]:
    """For each subject whose three runs are under `folder`: accuracy with one run left out."""
    subjects = {
        first.name[:4]: [first.with_name(f"{first.name[:4]}{run}.edf") for run in RUNS]
        for first in sorted(folder.rglob(f"S???{RUNS[0]}.edf"))
    }
    if not subjects:
        raise CortiframeError(f"{folder} holds no files named like S001R03.edf")
    results = {}
    for number, (subject, files) in enumerate(subjects.items()):
        progress("comparing with MNE and pyRiemann", number / len(subjects))
        results[subject] = {
            method: evaluate(
                files, LABELS, method=method, bands=[BAND], window=WINDOW, permutations=1
            ).accuracy
            for method in METHODS
        } | _rivals(files)
    names = next(iter(results.values()))
    means = {name: float(np.mean([row[name] for row in results.values()])) for name in names}
    return results | {"mean": means}
