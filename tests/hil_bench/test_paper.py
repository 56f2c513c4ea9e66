import shutil

import numpy as np
import pytest

from cortiframe import ArraySignal
from cortiframe.classification import Score
from cortiframe_benchmarks.paper import causal, motor, reproduction, resetting, seizures


def test_the_paper_is_rerun_with_its_verdicts(cli):
    rows = {
        row["name"]: row for row in cli("bench", "paper", "--seeds", 3, "--json").json["figures"]
    }
    assert rows["spectral slope, awake"]["verdict"] == "reproduced"
    assert rows["first component %, independent noise, beta"]["verdict"] == "not reproduced"
    assert rows["first component %, independent noise, gamma"]["verdict"] == "reproduced"
    assert rows["frames missed"]["ours"]["mean"] == pytest.approx(12, abs=5)
    assert rows["4-way %, known times, RMS"]["ours"]["mean"] == pytest.approx(63, abs=12)
    noise = rows["4-way %, pure noise, centroids in 64 dimensions"]
    assert noise["ours"]["mean"] > 80 > 40 > noise["held_out"]["mean"]


def test_the_calibrations_features_do_not_depend_on_the_labels(monkeypatch):
    monkeypatch.setattr(reproduction, "_four_way", lambda key, features, _: {key: features})
    epoch = reproduction._Epoch(0, 2)
    features = epoch.known_times(["rms"])["rms"]
    epoch.classes = 3 - epoch.classes
    np.testing.assert_array_equal(epoch.known_times(["rms"])["rms"], features)


def test_seizures_stand_beside_the_published_table(data):
    rows = {(row["data"], row["state"]): row for row in seizures.measure(data / "ecog/kramer2008")}
    assert len(rows) == 6
    before, during = (rows["sz3", state]["slope"][0] for state in seizures.PUBLISHED)
    assert -3.3 < before < during - 0.5


def test_the_seizure_bench_finds_cones_on_its_grid_where_there_are_some():
    x, y = np.meshgrid(np.arange(8) * 10.0, np.arange(8) * 10.0)
    phase = (
        2 * np.pi * 20 * np.arange(1200)[:, None] / 400 - 0.05 * np.hypot(x - 30, y - 40).ravel()
    )
    uv = np.cos(phase) + 0.01 * np.random.default_rng(0).normal(size=phase.shape)
    assert seizures._measure(ArraySignal(uv, 400))["gradient_rad_mm"][0] == pytest.approx(0.05, 0.2)


def test_alpha_with_closed_eyes_stands_out_more_than_in_its_surrogate(data, tmp_path):
    shutil.copyfile(data / "eegmmidb/S042R02.edf", tmp_path / "S042R02.edf")
    _, subject, noise = resetting.measure(tmp_path)
    assert subject["over_control"] > 3 > 1.5 > noise["over_control"]


@pytest.mark.parametrize("option", ["--seizures", "--resetting"])
def test_a_folder_without_the_recordings_is_refused(refusal, tmp_path, option):
    assert "holds n" in refusal("bench", "paper", option, tmp_path)


def test_a_late_decision_counts_as_wrong():
    f1 = causal._by_deadline([Score(planted=4, found=4, right=2, delays_s=(0.04, 0.1))])
    by_ms = dict(zip(causal.DEADLINES_MS, f1, strict=True))
    assert (by_ms[36], by_ms[40], by_ms[96], by_ms[100]) == (0, 0.25, 0.25, 0.5)


def test_matched_is_no_worse_than_its_rivals_on_real_eeg(data, tmp_path):
    pytest.importorskip("pyriemann")
    for file in (data / "eegmmidb").glob("S002R*.edf"):
        shutil.copyfile(file, tmp_path / file.name)
    means = motor.compare(tmp_path)["mean"]
    assert means["matched"] == max(means.values()) > 0.75
