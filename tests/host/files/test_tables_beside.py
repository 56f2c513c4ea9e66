"""BIDS tables, `--events`, and labels as they are typed."""

import json

import numpy as np
import pytest

from cortiframe import Annotation, ArraySignal, CortiframeError
from cortiframe._core.labels import typed_labels
from cortiframe.export import export
from cortiframe.files import open_signal

CLEAN = "onset,duration,label\n0.5,0.25,left hand\n2.125,0,café\n"
EVENTS = [Annotation(0.5, 0.25, "left hand"), Annotation(2.125, 0, "café")]
NAMES = ["Fp1", "F3", "LOC", "EXG1", "Erg1"]


@pytest.fixture
def recording(tmp_path, planted):
    def make(name="a.edf", marks=()):
        uv = planted.uv(800, 5)
        uv[:, 4] = np.isin(np.arange(800) // 4, [50, 150]) * 8
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        export(ArraySignal(uv, 200, channel_names=NAMES, annotations=marks), tmp_path / "made.bdf")
        return (tmp_path / "made.bdf").rename(tmp_path / name)

    return make


@pytest.fixture
def given(tmp_path, recording):
    def run(content, column="", marks=()):
        (tmp_path / "t.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return open_signal(recording(marks=marks), events=f"{tmp_path / 't.csv'}{column}")

    return run


SAVED = {
    "clean": CLEAN,
    "BIDS": "onset\tduration\ttrial_type\tvalue\n0.5\t0.25\tleft hand\t1\n2.125\tn/a\tn/a\tcafé\n",
    "German": "Rabbit 3;;\n;;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("125", "1250"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "MNE": "# MNE-Annotations\n# onset, duration, description\n" + CLEAN.partition("\n")[2],
    "milliseconds": "Label,Onset (ms),Duration (ms)\nleft hand,500,250\ncafé,2125,\n",
    "samples": "sample,length_samples,event\n100,50,left hand\n425,0,café\n",
    "ends": 'start,end,text\n0.5,0.75,"left hand"\n2.125,2.125,café\n',
    "no header": CLEAN.partition("\n")[2],
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_as_people_save_it_reads_like_the_clean_one(given, how):
    assert given(SAVED[how]).annotations == EVENTS


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("when,what\n1,a\n", "no column onset"),
        (CLEAN + "soon,0,a\n", "line 4: onset is 'soon'"),
        (CLEAN + "3,-1,a\n", "line 4: the event ends before"),
        (CLEAN + "3,5,0,25,a\n", "line 4: it has 5 cells"),
        (CLEAN + '3,0,"a\n3.5,0,b\n', "never closed"),
        ("onset\tlabel\n1,250\ta\n900\tb\n", "decimals or thousands"),
        ("1\t1.5\ta\n2\t2.5\tb\n", "a duration or an end"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(given, content, cause):
    with pytest.raises(CortiframeError, match=cause):
        given(content)


def test_what_a_table_loses_or_replaces_is_reported(given, noted):
    own = [Annotation(1, 0, "café"), Annotation(1.5, 0, "own"), Annotation(3, 0.5, "BAD_move")]
    signal = given(CLEAN + "n/a,0,lost\n500,0,late\n3.75,0.125,bad_move\n", marks=own)
    texts = ["left hand", "own", "café", "BAD_move", "BAD_move", "late"]
    assert [a.text for a in signal.annotations] == texts
    for words in ("in place of 1 others", "no onset: 1 row", "1 of 6 markers lie outside"):
        assert noted(signal, words)


def test_a_label_that_starts_like_a_comment_is_kept(given):
    assert given("label,onset\n# a remark\n#1,2\n").annotations == [Annotation(2, 0, "#1")]


def test_the_labels_can_come_from_another_column(given):
    content = "onset,trial_type,value\n1,stimulus,11.0\n"
    assert given(content, ":value").annotations == [Annotation(1, 0, "11")]


def test_the_tables_of_a_bids_data_set_are_used(tmp_path, recording, planted, noted):
    path = recording("sub-1/eeg/sub-1_task-cue_run-2_eeg.bdf")
    (tmp_path / "task-cue_events.tsv").write_text("onset\tduration\ttrial_type\n0.5\t0\tleft\n")
    path.with_name("sub-1_task-cue_run-1_events.tsv").write_text("onset\ttrial_type\n1\twrong\n")
    path.with_name("sub-1_task-cue_channels.tsv").write_text(
        "name\ttype\tstatus\nFp1\tEEG\tgood\nF3\tEEG\tbad\nLOC\tEEG\tn/a\nEXG1\tEOG\nErg1\tTRIG\n"
    )
    for space in ("A", "B"):
        places = "name\tx\ty\nFp1\t1\t2\nF3\t3\t4\nLOC\tn/a\tn/a\n"
        path.with_name(f"sub-1_space-{space}_electrodes.tsv").write_text(places)
    signal = open_signal(path)
    assert signal.channel_names == ("Fp1", "F3", "LOC")
    assert signal.left_out["EXG1"] == "of type EOG"
    assert planted.events(signal) == [(100, "left"), (200, "8"), (600, "8")]
    assert signal.positions_mm[:2].tolist() == [[1, 2], [3, 4]]
    assert noted(signal, "Marked bad, and kept: F3")
    assert noted(signal, "in spite of the name: LOC")


def test_a_damaged_table_beside_a_file_costs_only_a_note(tmp_path, recording, noted):
    (tmp_path / "a_events.tsv").write_text("onset\nsoon\n")
    assert noted(open_signal(recording()), "No events were read")


def test_a_table_of_events_is_never_overwritten(tmp_path, recording, refusal):
    (tmp_path / "trials.csv").write_text(CLEAN)
    options = ("--labels", "café", "--events", tmp_path / "trials.csv", "-o", tmp_path)
    assert "one of the inputs" in refusal("erp", recording(), *options, "--overwrite")


def test_our_data_sets_claim_no_maker_and_no_band_and_give_each_event_once(tmp_path, planted):
    marks = [Annotation(0.1234, 0, "go"), Annotation(0.5, 0.1, "BAD_move")]
    export(ArraySignal(planted.uv(400, 2), 200, annotations=marks), tmp_path / "a.bids")
    (header,) = tmp_path.rglob("*.vhdr")
    assert json.loads(header.with_suffix(".json").read_text())["Manufacturer"] == "n/a"
    names, row, _ = (
        r.split("\t") for r in next(tmp_path.rglob("*channels.tsv")).read_text("utf-8").splitlines()
    )
    assert row[names.index("low_cutoff")] == row[names.index("high_cutoff")] == "n/a"
    assert [a.text for a in open_signal(header).annotations] == ["go", "BAD_move"]


def test_a_label_is_found_as_it_is_typed():
    texts = ["S  1", "café, noir", "a", "b  c", "b c"]
    signal = ArraySignal(np.zeros((9, 1)), 100, annotations=[Annotation(0, 0, t) for t in texts])
    typed = ["S 1", "café", "noir", "a", "b c", "b  c", "other"]
    assert typed_labels(typed, [signal]) == ["S  1", "café, noir", "a", "b c", "b  c", "other"]
