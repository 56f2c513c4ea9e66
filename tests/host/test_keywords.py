"""The functions that once took `**settings` still take every keyword, with the same defaults."""

import inspect
import json
from dataclasses import fields

import pytest

from cortiframe import analyze, erp, simulate
from cortiframe.analysis import ConeCriteria, Settings, analyze_files
from cortiframe.evoked import evoked_responses
from cortiframe.export import export

# Every setting of the first release, and none at its default.
SETTINGS = {
    "bands": [(14, 28)],
    "layout": "grid:4x4:1",
    "mains": 50,
    "reference": "average",
    "spatial_low_pass": 0.4,
    "spatial_high_pass": 0.01,
    "noisy_factor": 6.0,
    "artefact_sd": 12.0,
    "marker": "amplitude",
    "quantile": 0.6,
    "threshold": 1.0,
    "min_frame_ms": 12.0,
    "baseline_s": [0, 1],
    "cones": ConeCriteria(min_steps=4),
    "surrogates": False,
    "show_s": 1.5,
    "film": True,
    "seed": 3,
}


def defaults(function):
    found = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in found if p.kind is p.KEYWORD_ONLY}


@pytest.mark.parametrize("function", [analyze, analyze_files])
def test_each_setting_is_a_keyword_with_its_default(function):
    assert {f.name: f.default for f in fields(Settings)}.items() <= defaults(function).items()


def test_erp_has_the_keywords_of_evoked_responses():
    own = {"layout": None, "title": None, "overwrite": False}
    assert defaults(erp) == defaults(evoked_responses) | own


def test_each_released_setting_reaches_the_analysis(tmp_path):
    export(simulate(2, grid=(4, 4)), tmp_path / "a.edf")
    (result,) = analyze_files([tmp_path / "a.edf"], tmp_path / "out", **SETTINGS)
    used = json.loads((tmp_path / "out/a/summary.json").read_text())["settings"]
    assert used == result["settings"]
    assert (used.pop("bands"), used.pop("cones")["min_steps"]) == (["14-28"], 4)
    assert "4x4" in used.pop("layout")
    given = {k: v for k, v in SETTINGS.items() if k not in ("bands", "cones", "layout")}
    assert given.items() <= used.items()


def test_each_released_option_reaches_erp(tmp_path, monkeypatch):
    options = {
        "window": (-0.1, 0.5),
        "channel": "E2",
        "reject": 900.0,
        "peak_window": (0.02, 0.2),
        "keep": [(0, 30, 0, 0.3)],
        "blank_ms": 4.0,
        "seed": 3,
        "progress": lambda step, done: None,
    }
    given = {}

    def spy(signal, labels, **keywords):
        given.update(keywords)
        return evoked_responses(signal, labels, **keywords)

    monkeypatch.setattr("cortiframe.evoked._erp.evoked_responses", spy)
    signal = simulate(12, stimulus_interval_s=2, grid=(2, 2))
    assert erp(signal, ["stimulus"], tmp_path, **options)["channel"] == "E2"
    assert given == options
