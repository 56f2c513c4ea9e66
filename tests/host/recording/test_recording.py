from pathlib import Path

import numpy as np
import pytest

from cortiframe.errors import CortiframeError
from cortiframe.recording import Recorder, chunks, open_recording
from cortiframe.streams import Block, Event, StreamInfo

VERSION_1 = Path(__file__).with_name("version1.rec")


def counts_of(n, sample_bytes=3):
    """Every value follows from its place, and they span the whole range."""
    place = np.arange(3 * n, dtype=np.int64).reshape(n, 3)
    size = 256**sample_bytes
    return (place * 2654435761 % size - size // 2).astype(np.int32)


def write(path, spans, events=(), sample_bytes=3, flags=None):
    info = StreamInfo(
        name="test",
        channel_names=("C3", "Cz", "µ4"),
        rate_hz=100.0,
        uv_per_count=0.25,
        sample_bytes=sample_bytes,
    )
    counts = counts_of(1000, sample_bytes)
    flags = np.zeros(1000, np.uint16) if flags is None else flags
    recorder = Recorder(path, info, {"note": "kept"})
    recorder.start()
    for item in [*(Block(a, counts[a:b], flags[a:b]) for a, b in spans), *events]:
        recorder.add(item)
    recorder.close()
    return counts


@pytest.mark.parametrize("sample_bytes", [2, 3, 4])
def test_blocks_in_any_order_read_back_exactly(tmp_path, sample_bytes):
    counts = write(tmp_path / "rec", [(0, 130), (400, 1000), (130, 400)], sample_bytes=sample_bytes)
    recording = open_recording(tmp_path / "rec")
    assert (recording.n_samples, recording.gaps) == (1000, [])
    np.testing.assert_array_equal(recording.read_counts(0, 1000), counts)
    np.testing.assert_array_equal(recording.read_uv(95, 407), counts[95:407] * 0.25)


def test_a_file_of_version_1_opens_whole():
    recording = open_recording(VERSION_1)
    assert (recording.channel_names, recording.rate_hz) == (("C3", "Cz", "µ4"), 100)
    assert (recording.n_samples, recording.gaps) == (300, [(100, 120), (200, 202)])
    assert recording.skipped == [(150, 160)]
    assert recording.metadata["settings"] == {"note": "kept"}
    assert recording.notes == []
    assert [d.row() for d in recording.decisions] == [(0.4, 0.45, "left", 0.75)]
    assert [(a.onset_s, a.duration_s, a.text) for a in recording.annotations] == [
        (0.1, 0.2, "D1"),
        (0.4, 0.0, "decision/left"),
        (0.46, 0.021, "stimulus"),
        (1.0, 0.2, "BAD_gap"),
        (2.0, 0.02, "BAD_gap"),
    ]
    expected = counts_of(300)
    expected[100:120], expected[200:202] = expected[99], expected[199]
    np.testing.assert_array_equal(recording.read_counts(0, 300), expected)


def test_a_loss_at_either_end_keeps_the_times(tmp_path):
    counts = write(tmp_path / "rec", [(10, 50)], [Event("lost", 50, {"samples": 5})])
    recording = open_recording(tmp_path / "rec")
    assert (recording.n_samples, recording.gaps) == (55, [(0, 10), (50, 55)])
    np.testing.assert_array_equal(recording.read_counts(0, 55), counts[np.clip(range(55), 10, 49)])


def test_a_cut_anywhere_keeps_every_whole_block(tmp_path):
    counts = write(tmp_path / "rec", [(0, 1000)])
    data = (tmp_path / "rec").read_bytes()
    with open(tmp_path / "rec", "rb") as file:
        starts = [at for at, kind, _ in chunks.scan_chunks(file, 16) if kind == chunks.SAMPLES]
    for size in range(starts[1], starts[-1], 97):
        (tmp_path / "cut").write_bytes(data[:size])
        recording = open_recording(tmp_path / "cut")
        n = 100 * (np.searchsorted(starts, size, side="right") - 1)
        assert recording.n_samples == n
        assert "not closed" in recording.notes[0]
        np.testing.assert_array_equal(recording.read_counts(0, n), counts[:n])
    (tmp_path / "cut").write_bytes(data[: starts[1] - 1])
    with pytest.raises(CortiframeError, match="before its first whole block"):
        open_recording(tmp_path / "cut")


@pytest.mark.parametrize("junk", [b"\xff" * 40, b"", b"\xcf\x9a\xf7\x51" * 500])
def test_damage_in_the_middle_becomes_a_gap(tmp_path, cli, junk):
    counts = write(tmp_path / "rec", [(0, 1000)])
    data = (tmp_path / "rec").read_bytes()
    middle = len(data) // 2 + 300
    data = data[:40] + b"xx" + data[42:middle] + junk + data[middle + 40 :]  # the settings too
    (tmp_path / "bad").write_bytes(data)
    recording = open_recording(tmp_path / "bad")
    assert (recording.n_samples, recording.gaps) == (1000, [(500, 600)])
    for start, block in recording.blocks():
        np.testing.assert_array_equal(block, counts[start : start + len(block)])
    assert "damaged" in cli("info", tmp_path / "bad").out
    assert cli("export", tmp_path / "bad", tmp_path / "out.bdf").status == 0


def test_a_newer_version_is_named(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(chunks, "VERSION", 99)
        write(tmp_path / "rec", [(0, 10)])
    with pytest.raises(CortiframeError, match=r"version 99.*upgrade"):
        open_recording(tmp_path / "rec")


def test_nothing_overwrites_a_recording(tmp_path, refusal):
    path = tmp_path / "rec.bdf"
    write(path, [(0, 200)])
    before = path.read_bytes()
    assert "exists" in refusal("run", "emu:", "--record", path, "--overwrite")
    assert "never overwritten" in refusal("export", VERSION_1, path, "--overwrite")
    assert path.read_bytes() == before
