import shutil

import pytest

from cortiframe.classification import Score
from cortiframe_benchmarks.paper import causal, motor


def test_the_paper_is_rerun_with_its_verdicts(cli):
    rows = {
        row["name"]: row for row in cli("bench", "paper", "--seeds", 3, "--json").json["figures"]
    }
    assert rows["spectral slope, awake"]["verdict"] == "reproduced"
    assert rows["4-way %, located by He"]["verdict"] == "not reproduced"
    assert rows["4-way %, known times, RMS"]["ours"]["mean"] == pytest.approx(63, abs=12)
    noise = rows["4-way %, pure noise, centroids in 64 dimensions"]
    assert noise["ours"]["mean"] > 80 > 40 > noise["held_out"]["mean"]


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
