"""The model, the subject, notes and markers: from a run to the commands and the exports."""

import json

import mne
import pytest

from cortiframe import Rig, classify, load_model
from cortiframe.export import export
from cortiframe.recording import chunks, open_recording
from cortiframe_hil import Emulator

from .test_damage import flip, places
from .test_recording import VERSION_1


@pytest.fixture(scope="module")
def run(tmp_path_factory, rabbit_model):
    path = tmp_path_factory.mktemp("run") / "rec"
    told = {"subject": "Rä 7", "notes": "left bulb,\nawake 兎"}
    with (
        Emulator(fast=True) as board,
        Rig(board.port, model=rabbit_model, record=path, settings=told) as rig,
    ):
        for number, _ in enumerate(rig.decisions(3)):
            if number == 1:
                rig.mark("tone: 2,\tloud")
                rig.note("it moved")
    return path


def test_a_recording_replays_with_its_own_model(run, tmp_path, cli, refusal, rabbit_model):
    assert list(classify(run)) == open_recording(run).decisions != []
    for more in ([], ["--model", rabbit_model], ["--channels", "1-64"]):
        result = cli("classify", run, *more, "--json").json
        assert (result["same_model"], result["equals_live"]) == (True, True)
    load_model(rabbit_model).with_min_confidence(0.99).save(tmp_path / "other")
    other = cli("classify", run, "--model", tmp_path / "other")
    assert "not the model" in other.err
    assert "differs" in other.out
    assert "holds no model" in refusal("classify", VERSION_1)


def test_the_model_outlives_damage(run, tmp_path, rabbit_model):
    (tmp_path / "rec").write_bytes(run.read_bytes())
    flip(tmp_path / "rec", places(run, chunks.MODEL)[0] + 50)
    assert open_recording(tmp_path / "rec").model.to_bytes() == rabbit_model.read_bytes()


def test_info_shows_the_run(run, cli):
    lines = cli("info", run).out.splitlines()
    assert {"subject: Rä 7", "notes: left bulb,", "armed: 0.0 s"} <= set(lines)
    assert any(line.endswith("gamma2; stored in the recording") for line in lines)
    assert any(line.startswith("blind: ") for line in lines)


@pytest.mark.parametrize("name", ["a.bdf", "a.edf", "a_raw.fif", "a.vhdr", "a.bids"])
def test_every_export_holds_the_subject_notes_and_markers(run, tmp_path, name):
    path, notes = tmp_path / name, "left bulb, awake 兎"
    export(run, path)
    if name == "a.bids":
        import mne_bids

        (header,) = path.glob("sub-Ra7/*/*.vhdr")
        raw = mne_bids.read_raw_bids(mne_bids.get_bids_path_from_fname(header), verbose="error")
        assert json.loads(header.with_suffix(".json").read_text())["Notes"] == notes
    else:
        raw = mne.io.read_raw(path, verbose="error")
    texts = {text.removeprefix("Comment/") for text in raw.annotations.description}
    assert {"tone: 2, loud", "note/it moved"} <= texts
    if name.endswith("df"):
        assert raw.info["subject_info"]["his_id"] == "Ra_7"
        assert f"notes/{notes}" in texts
    elif name.endswith("fif"):
        assert raw.info["subject_info"]["his_id"] == "Rä 7"
        assert raw.info["description"] == r"left bulb, awake \u514e"
    elif name.endswith("vhdr"):
        assert path.read_text().endswith(f"[Comment]\nSubject: Rä 7\nNotes: {notes}\n")
