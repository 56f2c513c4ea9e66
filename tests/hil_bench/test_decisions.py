"""The benchmark scores rightly, and keeps its two parts of the data apart."""

import pytest

from cortiframe import Annotation, ArraySignal, Decision
from cortiframe_benchmarks.decisions import planted, rivals, scores
from cortiframe_benchmarks.decisions.recordings import Recordings, Split, Task
from cortiframe_benchmarks.decisions.scores import Live


def test_a_run_is_scored_from_the_cue():
    marks = [Annotation(t, 0, "a") for t in (10, 20, 30)]
    test = ArraySignal([[0.0]] * 12_000, 100, annotations=marks)
    said = [(1100, 1150), (1120, 1170), (2100, 2300), (3040, 3060)]
    decisions = [Decision(*times, "a", 0.5, 100) for times in said]
    run = scores.live(Task([Split([], test)], ("a",), (0.5, 2)), [decisions])
    assert (run.hits(), run.hits(2), run.false_per_minute) == ([1.5, 3], [1.5], 1)
    assert (run.f1(), run.f1(2)) == (4 / 7, 2 / 7)


def test_errors_of_confidence_do_not_cancel():
    run = Live(100, 1, [0.3] * 40 + [0.7] * 40, [0.1, None] * 40)
    assert run.miscalibration == pytest.approx(0.2)


def test_only_a_new_decision_after_an_artefact_counts_as_caused():
    def at(*times):
        return [Decision(round(100 * t), round(100 * t), "a", 1, 100) for t in times]

    assert planted.caused(at(1.5), at(0.5, 1.52, 4.2, 4.6, 7.1)) == 2


def test_no_scored_file_is_one_that_tuning_sees(data):
    def files(design):
        real = Recordings(data, design)
        tasks = (real.contrasts(), real.fists(), real.ssvep(), real.p300())
        return {split.test.read_uv(500, 520).tobytes() for task in tasks for split in task.splits}

    assert len(files(False)) == 1 + 9 + 4 + 2
    assert not files(False) & files(True)


def test_the_table_has_the_method_beside_its_rivals(cli, data):
    command = ("bench", "decisions", "--data", data, "--design", "--only", "p300", "--json")
    known, confidence = cli(*command).json["rows"]
    ours, matched, rival = (figures["accuracy"] for figures in known["figures"].values())
    assert min(ours, rival) > 0.6 > matched
    assert known["met"] == (ours >= rival)
    assert confidence["figures"]["sequential"]["gap"] < 0.15


def test_the_macaques_contrasts_need_no_band(data):
    task = Recordings(data, design=True).contrasts()
    task = task._replace(splits=task.splits[:1])
    assert scores.at_known_times(task, scores.trained(task, "sequential")) > 0.72


def test_the_sliding_rival_finds_a_plain_response(data):
    task = Recordings(data, design=True).contrasts((0, 0.12))
    task = task._replace(splits=task.splits[:1])
    decisions = rivals.sliding(rivals.waveform((2, 40), 2), task, task.splits[0], task.window)
    assert max(scores.live(task, [decisions(level)]).f1() for level in range(0, 20, 2)) > 0.2


def test_real_sections_need_their_folder(refusal, tmp_path):
    assert "--data" in refusal("bench", "decisions", "--only", "fists")
    assert "lacks the folders" in refusal("bench", "decisions", "--data", tmp_path)
