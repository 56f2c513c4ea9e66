"""A verdict follows the planted truth, and a report names its input."""

import re
from pathlib import Path

import mne
import numpy as np
import pytest

from cortiframe import Annotation, ArraySignal, erp
from cortiframe.analysis._report.verdict import verdict as analysis_verdict
from cortiframe.classification._verdict import verdict as evaluation_verdict
from cortiframe.report.source import name_of


@pytest.mark.parametrize(
    ("sizes", "n_trials", "tone"),
    [
        ({"stimulus": 30, "sham": 0}, 25, "good"),
        ({"stimulus": 0}, 25, "bad"),
        ({"stimulus": 30}, 12, "caution"),
        ({"stimulus": 30, "sham": 30}, 25, "caution"),
    ],
)
def test_evoked_responses(tmp_path, sizes, n_trials, tone):
    labels = list(sizes) * n_trials
    uv = np.random.default_rng(1).normal(0, 5, (200 * len(labels) + 400, 1))
    wave = np.exp(-(((np.arange(50) / 100 - 0.1) / 0.03) ** 2))
    for index, label in enumerate(labels, 1):
        uv[200 * index :][:50, 0] += sizes[label] * wave
    marks = [Annotation(2 * index, 0, label) for index, label in enumerate(labels, 1)]
    result = erp(ArraySignal(uv, 100, annotations=marks), list(sizes), tmp_path, title="rat 7")
    html = Path(result["report"]).read_text(encoding="utf-8")
    assert re.findall(r'class="verdict (\w+)', html) == [tone]
    assert "<strong>rat 7</strong>" in html


@pytest.mark.parametrize(
    ("confusion", "interval", "p", "permutations", "tone"),
    [
        ([[48, 2], [3, 47]], (0.89, 0.98), 0.002, 499, "good"),
        ([[48, 2], [3, 47]], (0.89, 0.98), 0.1, 9, "caution"),
        ([[33, 17], [17, 33]], (0.56, 0.75), 0.002, 499, "caution"),
        ([[28, 22], [22, 28]], (0.46, 0.65), 0.14, 499, "bad"),
        ([[85, 5], [6, 4]], (0.81, 0.94), 0.01, 499, "caution"),  # most of the rare label missed
        ([[80, 10], [9, 1]], (0.72, 0.87), 0.01, 499, "bad"),  # a guess, counting labels alike
    ],
)
def test_evaluations(confusion, interval, p, permutations, tone):
    facts = {"labels": "ab", "confusion": confusion, "n_trials": 100, "held_out": "file"}
    facts |= {"accuracy": np.trace(confusion) / 100, "chance": max(map(sum, confusion)) / 100}
    facts["balanced_accuracy"] = np.mean(np.diag(confusion) / np.sum(confusion, axis=1))
    facts |= {"interval_95": interval, "p_value": p, "n_permutations": permutations}
    assert evaluation_verdict(facts).tone == tone


@pytest.mark.parametrize(
    ("in_noise", "n_bad", "artefact_s", "tone"),
    [
        (200, 0, 0, "good"),
        (390, 0, 0, "caution"),
        (600, 0, 0, "caution"),
        (None, 0, 0, "caution"),
        (200, 3, 0, "caution"),
        (200, 0, 60, "bad"),
    ],
)
def test_analyses(in_noise, n_bad, artefact_s, tone):
    band = {"band": "12-30", "analysed_s": 100, "n_frames": 400, "frames_per_s": 4}
    band["surrogates"] = {"shared phase": {"n_frames": in_noise}} if in_noise else {}
    summary = {"n_channels": 10, "bad_channels": dict.fromkeys(range(n_bad)), "bands": [band]}
    summary |= {"duration_s": 100, "marked_s": 0, "artefact_s": artefact_s}
    assert analysis_verdict(summary).tone == tone


def test_an_input_is_named_by_its_file(tmp_path):
    raw = mne.io.RawArray(np.zeros((1, 9)), mne.create_info(1, 100, "eeg"), verbose=False)
    assert "Python" in name_of(raw)
    raw.save(path := tmp_path / "day1_raw.fif", verbose=False)
    assert name_of(mne.io.read_raw(path, verbose=False)) == name_of(str(path)) == path.name
