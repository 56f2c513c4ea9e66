"""What the KII cortex does, by one quick run of its benchmark, and the cortex behind `emu:`."""

from dataclasses import replace

import numpy as np
import pytest

from cortiframe.recording import open_recording
from cortiframe.simulation import KiiCortex
from cortiframe_benchmarks.cortex import measure as benchmark
from cortiframe_benchmarks.cortex.findings import Finding
from cortiframe_benchmarks.cortex.rest import largest_echo

pytestmark = pytest.mark.xdist_group("cortex")


@pytest.fixture(scope="module")
def sections():
    return benchmark.measure(seed=200, quick=True)


@pytest.mark.parametrize(
    "title",
    [
        "K-sets",
        "At rest",
        "At rest for 1 min",
        "At half the step",
        "Bursts",
        "Whole inputs",
        "Half inputs",
        "Half an input brings in its other half",
        "The closed loop",
    ],
)
def test_each_finding_lies_in_its_range(sections, title):
    (found,) = sections[title]
    judged = [one for one in found if one.holds is not None and "real time" not in one.name]
    assert len(judged) >= 2
    assert [one for one in judged if not one.holds] == []


def test_half_the_step_is_another_computation(sections):
    assert all(finding.value > 0 for finding in sections["At half the step"][0])


def test_a_weak_steady_rhythm_would_not_pass_for_aperiodic():
    rest = KiiCortex(trial_interval_s=None).read(5000)
    rhythm = 4 * np.sin(2 * np.pi * 40 * np.arange(5000) / 500)
    assert largest_echo(rest, 500) < 0.15 < largest_echo(rest + rhythm[:, None], 500)


def test_the_command_fails_if_any_sheet_misses_a_range(cli, monkeypatch):
    sheets = [[Finding("slope", slope, -4, -2), Finding("cones", 3)] for slope in (-2.5, -1.5)]
    monkeypatch.setattr(benchmark, "measure", lambda *_: {"Rest": sheets})
    result = cli("bench", "cortex")
    assert result.status == 1
    assert "slope -2.5, -1.5 -4 to -2 MISSED cones 3, 3" in " ".join(result.out.split())
    sheets.pop()
    result = cli("bench", "cortex", "--json")
    assert (result.status, result.json["passed"]) == (0, True)
    assert [row["holds"] for row in result.json["findings"]] == [True, None]


def test_the_board_records_the_cortex_with_its_trials_on_the_digital_inputs(cli, tmp_path):
    options = "--cortex kii --markers A,B --seed 5 --fast --seconds 7"
    assert cli("run", "emu:", *options.split(), "--record", tmp_path / "a.rec").status == 0
    recording, cortex = open_recording(tmp_path / "a.rec"), KiiCortex(seed=5)
    np.testing.assert_allclose(recording.read_uv(0, 3500), cortex.read(3500), atol=0.05)
    lines = {"D0": "A", "D1": "B"}
    marks = [replace(m, text=lines[m.text]) for m in recording.annotations if m.text in lines]
    assert marks == cortex.trials(0, 3500)
    assert {mark.text for mark in marks} == {"A", "B"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("run emu: --cortex kii --markers C", "no annotation 'C'"),
        ("run emu:a.bdf --cortex kii", "--cortex does not apply to a file"),
        ("run loop:// --cortex kii", "--cortex does not apply to loop://"),
        ("emulate --cortex k2", "noise or kii"),
    ],
)
def test_bad_settings_are_refused(refusal, arguments, cause):
    assert cause in refusal(*arguments.split())
