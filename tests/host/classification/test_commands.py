import csv
from dataclasses import replace

import pytest

from cortiframe.export import export
from cortiframe.loop import Rig


@pytest.fixture(scope="module")
def files(cued, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cued")
    for seed, name in enumerate("ab"):
        export(cued(seed, effect=3, n_trials=12), folder / f"{name}.bdf")
    export(cued(3, n_trials=4, rate_hz=250), folder / "faster.bdf")
    return folder


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("method", ["sequential", "matched", "freeman"])
def test_train_and_classify_a_real_subject(cli, data, tmp_path, method):
    runs = [data / "eegmmidb" / f"S042R{run}.edf" for run in ("03", "07", "11")]
    model, table = tmp_path / "model", tmp_path / "decisions.csv"
    options = ["--labels", "T1,T2", "--band", "8-30", "--method", method, "-o", model, "--json"]
    assert cli("train", *runs[:2], *options).json["training"]["n_trials"] == {"T1": 15, "T2": 15}
    result = cli("classify", runs[2], "--model", model, "-o", table, "--json").json
    decisions = rows(table)
    assert list(decisions[0]) == ["time_s", "decided_s", "label", "confidence"]
    assert len(decisions) == result["decisions"] >= 10
    assert all(float(row["time_s"]) <= float(row["decided_s"]) for row in decisions)
    assert result["score"]["f1"] > (0.75 if method != "freeman" else 0.05)


def test_evaluate_writes_its_report(cli, refusal, files, tmp_path):
    command = ["evaluate", files / "a.bdf", files / "b.bdf", "--labels", "left,right"]
    command += ["--permutations", 19, "--layout", "grid:2x4:1", "-o", tmp_path / "out"]
    result = cli(*command, "--json").json
    assert (result["accuracy"], result["n_trials"], result["p_value"]) == (1.0, 24, 0.05)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == 7
    assert "What the model uses" in page
    assert "left out" not in page
    assert "bands: 8-30; mains_hz: none" in page
    assert "scikit-learn: " in page
    assert all(
        row["label"] == row["predicted"] for row in rows(tmp_path / "out" / "predictions.csv")
    )
    assert "already exists" in refusal(*command)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--labels", "left,up"], "'up' is not in the data; choose from left ("),
        (["--labels", "left,right", "--band", "40-120"], "Nyquist"),
        (["--labels", "left,right", "--method", "magic"], "sequential, matched, freeman"),
        (["--labels", "left,right", "--window", "2", "1"], "--window"),
        (["--labels", "left,right", "--window", "100", "101"], "past an end"),
        (["--labels", "left,right", "--method", "freeman", "--channels", "1-2"], "3 channels"),
    ],
)
def test_train_names_the_mistake(refusal, files, tmp_path, options, cause):
    assert cause in refusal("train", files / "a.bdf", "-o", tmp_path / "model", *options)
    assert not list(tmp_path.iterdir())


def test_files_that_do_not_fit_are_refused_and_inputs_are_safe(cli, refusal, files, tmp_path):
    first, faster, model = files / "a.bdf", files / "faster.bdf", tmp_path / "model"
    train = ["train", first, "--labels", "left,right", "-o"]
    assert "250 Hz" in refusal(*train, model, faster)
    assert "inputs" in refusal(*train, first, "--overwrite")
    assert cli(*train, model, "--channels", "A,B,C,D").status == 0
    assert cli("classify", files / "b.bdf", "--model", model, "--json").json["score"]["f1"] > 0.8
    assert "250 Hz" in refusal("classify", faster, "--model", model)
    assert "lacks 1" in refusal("classify", first, "--model", model, "--channels", "2-8")
    assert "not a model" in refusal("classify", first, "--model", first)
    assert "inputs" in refusal("classify", first, "--model", model, "-o", model, "--overwrite")


def test_a_model_is_trained_from_a_recordings_own_markers(cli, cued, emulator, tmp_path):
    day, model = tmp_path / "day", tmp_path / "model"
    signal = cued(4, effect=3, n_trials=8, rate_hz=250)
    device = emulator(signal, markers=["left", "right"], fast=True)
    with Rig(device.port, record=day) as rig:
        rig.run(signal.duration_s)
    trials = ["--labels", "D0,D1", "--window", 0, 1, "--json"]
    assert cli("evaluate", day, *trials, "--folds", 4, "--permutations", 1).json["accuracy"] > 0.8
    assert cli("train", day, *trials, "-o", model).json["training"]["n_trials"] == {
        "D0": 4,
        "D1": 4,
    }

    unseen = cued(5, effect=3, n_trials=8, rate_hz=250)
    lines = {"left": "D0", "right": "D1"}
    unseen.annotations = [replace(cue, text=lines[cue.text]) for cue in unseen.annotations]
    export(unseen, tmp_path / "unseen.bdf")
    result = cli("classify", tmp_path / "unseen.bdf", "--model", model, "--json").json
    assert result["score"]["f1"] > 0.8
