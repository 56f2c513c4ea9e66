"""Against BrainFlow's own synthetic and playback boards, and no other."""

import sys

import numpy as np
import pytest

import cortiframe
from cortiframe.amplifier import BrainFlowSource, brainflow_boards, brainflow_source
from cortiframe.recording import open_recording

pytest.importorskip("brainflow")


@pytest.fixture
def cyton_file(tmp_path):
    """As BrainFlow writes a Cyton's samples: 24 columns. Five are missing, and one is marked."""
    n = np.r_[:100, 105:200]
    rows = np.zeros((len(n), 24))
    rows[:, 0], rows[:, 22], rows[:, 23] = (n + 200) % 256, 1.7e9 + n / 250, 7 * (n == 150)
    rows[:, 1:9] = n[:, None] + np.arange(8) / 8
    np.savetxt(tmp_path / "cyton.tsv", rows, "%.6f", "\t")
    return tmp_path / "cyton.tsv"


def test_a_played_board_keeps_its_names_values_gaps_and_markers(cli, cyton_file, tmp_path):
    options = (
        "--playback",
        cyton_file,
        "--channels",
        "C3,O2",
        "--record",
        tmp_path / "r",
        "--json",
    )
    status = cli("run", "brainflow:CYTON_BOARD", *options).json
    recording = open_recording(tmp_path / "r")
    assert (status["stopped_by"], status["lost_samples"]) == ("finished", 5)
    assert (recording.channel_names, recording.rate_hz) == (("C3", "O2"), 250)
    assert (recording.n_samples, recording.gaps) == (200, [(100, 105)])
    np.testing.assert_allclose(recording.read_uv(199, 200), [[199.25, 199.875]], atol=0.02)
    assert [a.onset_s for a in recording.annotations if a.text == "7"] == [150 / 250]


def test_the_synthetic_board_gives_its_sines_and_an_inserted_marker(tmp_path):
    source = BrainFlowSource(-1)
    start = source.start
    source.start = lambda: (start(), source.board.insert_marker(2.5))
    with cortiframe.Rig(source, record=tmp_path / "r") as rig:
        rig.run(1)
    recording = open_recording(tmp_path / "r")
    peaks_hz = np.abs(np.fft.rfft(recording.read_uv(0, 250), axis=0))[1:].argmax(axis=0) + 1
    assert (recording.n_channels, peaks_hz[:3].tolist()) == (16, [5, 10, 15])
    assert "2.5" in [mark.text for mark in recording.annotations]
    assert not source.board.is_prepared()


def test_a_board_that_goes_silent_is_reported_and_then_given_up(cyton_file, monkeypatch):
    monkeypatch.setattr(brainflow_source, "_markers_in", lambda *_: np.zeros(1000))
    monkeypatch.setattr(brainflow_source, "_SILENCE_S", 0.2)
    monkeypatch.setattr(brainflow_source, "_GIVE_UP_S", 0.5)
    rig = cortiframe.Rig(BrainFlowSource("cyton", playback=cyton_file))
    with pytest.raises(cortiframe.CortiframeError, match="has sent nothing"), rig:
        rig.run()
    assert not rig.status()["connected"]


def test_a_missing_board_gives_one_line_with_the_cure(refusal, monkeypatch):
    shim, asked = brainflow_boards.load(), []

    def absent(board):
        asked.append((board.input_json.decode(), board.board_id))
        raise shim.BrainFlowError("unable to prepare streaming session", 2)

    monkeypatch.setattr(shim.BoardShim, "prepare_session", absent)
    line = refusal(
        "run", "brainflow:synthetic", "--serial-port", "p", "--board-option", "timeout=3"
    )
    assert "UNABLE_TO_OPEN_PORT_ERROR" in line
    assert "check the port's name" in line
    assert '"serial_port": "p"' in asked[0][0]
    assert '"timeout": 3' in asked[0][0]


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ("brainflow:syntetic", "such as synthetic"),
        ("brainflow:playback_file", "--playback FILE"),
        ("brainflow:synthetic --playback nowhere", "there is no file"),
        ("brainflow:synthetic --playback cyton.tsv", "rows of 32 numbers"),
        ("brainflow:synthetic --board-option colour=red", "no option 'colour'"),
        ("brainflow:synthetic --board-option timeout=soon", "whole number"),
        ("brainflow:synthetic --channels Q9", "no channel 'Q9'"),
        ("brainflow:synthetic --rate 500", "do not apply"),
        ("brainflow:synthetic --amplifier-delay 20", "needs a --gate"),
        ("brainflow:synthetic --gate emu: --amplifier-delay -3", "must lie from 0"),
        ("brainflow:synthetic --gate emu: --amplifier-delay nowhere", "bench latency"),
        ("emu: --gate emu: --fast", "real time"),
        ("emu: --playback cyton.tsv", "--playback does not apply"),
    ],
)
def test_bad_options_are_named(refusal, cyton_file, monkeypatch, args, words):
    monkeypatch.chdir(cyton_file.parent)
    assert words in refusal("run", *args.split(), "--record", "r")
    assert not (cyton_file.parent / "r").exists()


def test_without_brainflow_the_extra_is_named(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow.board_shim", None)
    assert "cortiframe[brainflow]" in refusal("run", "brainflow:synthetic")
