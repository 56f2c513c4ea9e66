"""Damage, joined files, and what other programs do to a recording during its run."""

import os
import shutil
import subprocess
import time

import numpy as np
import pytest

from cortiframe import open_signal
from cortiframe.errors import CortiframeError
from cortiframe.recording import Recorder, chunks, log_file, open_recording, writer
from cortiframe.streams import Block, Event, StreamInfo

from .test_recording import VERSION_1, counts_of, write

INFO = StreamInfo(
    name="test", channel_names=("a", "b", "c"), rate_hz=100.0, uv_per_count=1, sample_bytes=3
)
PULSE = {"decision": 1, "width_ms": 10, "interval_ms": 100, "count": 5}


def places(path, *kinds):
    with open(path, "rb") as file:
        return [at for at, kind, _ in chunks.scan_chunks(file, 0) if kind in kinds]


def flip(path, *offsets):
    data = bytearray(path.read_bytes())
    for offset in offsets:
        data[offset] ^= 4
    path.write_bytes(data)


def marks(recording):
    found = (a for a in recording.annotations if not a.text.startswith("output"))
    return [(a.onset_s, round(a.duration_s, 6), a.text) for a in found]


def wait_for(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.mark.parametrize("spoilt", [*range(16), "sector", "cut"])
def test_a_damaged_start_opens_and_is_never_overwritten(tmp_path, refusal, spoilt):
    path = tmp_path / "rec.bdf"
    counts = write(path, [(0, 1000)])
    if isinstance(spoilt, int):
        flip(path, spoilt)
    else:
        path.write_bytes(bytes(512 if spoilt == "sector" else 0) + path.read_bytes()[512:])
    recording = open_signal(path)
    np.testing.assert_array_equal(recording.read_counts(100, 1000), counts[100:])
    assert "damaged at byte 0" in recording.notes[1]
    assert "never overwritten" in refusal("export", VERSION_1, path, "--overwrite")


@pytest.mark.parametrize("cut", [0, 2000])
@pytest.mark.parametrize("spoilt", [(), (3,), (40,), (3, 40)])
@pytest.mark.parametrize("second_is_old", [False, True])
def test_joined_recordings_stay_apart(tmp_path, cut, spoilt, second_is_old):
    first, second, both = tmp_path / "1", tmp_path / "2", tmp_path / "a b"
    write(first, [(0, 1000)], [Event("marker", 5, {"text": "first"})], sample_bytes=2)
    os.truncate(first, first.stat().st_size - cut)
    if second_is_old:
        shutil.copy(VERSION_1, second)
    else:
        write(second, [(0, 500)], [Event("marker", 7, {"text": "second"})])
    flip(second, *spoilt)
    both.write_bytes(first.read_bytes() + second.read_bytes())
    command = open_recording(both).notes[-1].split("`")[1]
    subprocess.run(command, shell=True, cwd=tmp_path, check=True)
    for joined, alone in [
        (open_recording(both), open_recording(first)),
        (open_recording(both, part=2), open_recording(second)),
        (open_recording(tmp_path / "NEW_NAME"), open_recording(second)),
    ]:
        assert (joined.events, joined.gaps) == (alone.events, alone.gaps)
        np.testing.assert_array_equal(
            joined.read_counts(0, joined.n_samples), alone.read_counts(0, alone.n_samples)
        )
    with pytest.raises(CortiframeError, match="holds 2 recordings"):
        open_recording(both, part=3)


def test_an_old_file_joined_to_itself_is_read_once(tmp_path):
    (tmp_path / "rec").write_bytes(2 * VERSION_1.read_bytes())
    assert open_recording(tmp_path / "rec").events == open_recording(VERSION_1).events


@pytest.fixture
def three_batches(tmp_path, monkeypatch):
    """A stimulus at 2.5 s and a sham at 3.5 s, whose events are in the second of three chunks."""
    monkeypatch.setattr(writer, "_SYNC_S", 0.002)
    flags = np.zeros(600, np.uint16)
    flags[250:291] = flags[350:391] = 0x1000
    flags[250:291:10] |= 0x100
    trains = [Event("stimulus", 250, PULSE), Event("sham", 350, PULSE | {"decision": 2})]
    batches = [[Event("armed", 0, {"sham": False})], trains, [Event("closed", 600, {})]]
    recorder = Recorder(tmp_path / "rec", INFO, {"model": {"labels": []}, "blank_ms": 20})
    recorder.start()
    for n, events in enumerate(batches):
        block = Block(0, counts_of(600), flags).between(200 * n, 200 * n + 200)
        recorder._items.extend(events)  # at once, so that they share a chunk
        recorder.add(block)
        wait_for(lambda stop=block.stop: recorder._written == stop)
    recorder.close()
    return tmp_path / "rec"


def test_damaged_events_come_back_from_their_copy(three_batches):
    whole = open_recording(three_batches)
    flip(three_batches, places(three_batches, chunks.EVENTS)[1] + 30)
    mended = open_recording(three_batches)
    assert (mended.events, mended.annotations) == (whole.events, whole.annotations)
    assert (whole.notes, mended.events_lost) == ([], [])
    assert "2 damaged events came back" in mended.notes[1]


@pytest.mark.parametrize("old", [False, True])
def test_lost_events_are_placed_and_the_flags_stand_in(three_batches, old):
    path = three_batches
    if old:  # as the first release wrote it: no numbers and no copies
        with open(path, "rb") as file:
            found = [c[1:] for c in chunks.scan_chunks(file, 16) if c[1] != chunks.EVENTS_AGAIN]
        plain = ((k, b"[" + p.split(b"}],", 1)[1] if k == chunks.EVENTS else p) for k, p in found)
        path.write_bytes(chunks.OPENING + b"".join(chunks.encode_chunk(*c) for c in plain))
    copies = places(path, chunks.EVENTS_AGAIN)[1:2]
    flip(path, *(at + 30 for at in [places(path, chunks.EVENTS)[1], *copies]))
    recording = open_recording(path)
    assert marks(recording)[1:] == [
        (2.5, 0.41, "recovered/stimulus"),
        (2.5, 0.41, "stimulus"),
        (3.5, 0.41, "recovered/sham"),
        (3.5, 0.41, "sham"),
    ]
    assert recording.skipped == [(250, 293), (350, 393)]
    assert any(start <= 250 < stop for start, stop in recording.events_lost)
    assert "stimulus at 2.500 s, sham at 3.500 s" in recording.notes[-1]


@pytest.mark.parametrize(
    ("ended", "extra", "flagged", "expected"),
    [
        ((141, {"pulses": 5}), {}, 41, [(0.41, "stimulus")]),
        ((138, {"pulses": 5, "cut": True}), {}, 41, [(0.41, "stimulus")]),
        ((125, {"pulses": 3}), {}, 25, [(0.21, "cut short/stimulus"), (0.21, "stimulus")]),
        (
            (140, {"pulses": 5, "cut": True}),
            {},
            40,
            [(0.4, "cut short/stimulus"), (0.4, "stimulus")],
        ),
        ((90, {"pulses": 0}), {"delay_ms": 300}, 0, [(0, "cancelled/stimulus")]),
        (None, {}, 15, [(0.15, "cut short/stimulus"), (0.15, "stimulus")]),
        (None, {"delay_ms": 300}, 41, [(0.41, "stimulus")]),
        (None, {"delay_ms": 300}, 0, [(0, "unconfirmed/stimulus")]),
    ],
)
def test_a_train_is_annotated_as_what_it_was(tmp_path, ended, extra, flagged, expected):
    events = [Event("stimulus", 100, PULSE | extra)]
    events += [Event("ended", ended[0], {"decision": 1, **ended[1]})] if ended else []
    flags = np.zeros(1000, np.uint16)
    flags[100 : 100 + flagged] = 0x1000
    write(tmp_path / "rec", [(0, 300)], events, flags=flags)
    assert marks(open_recording(tmp_path / "rec")) == [(1.0, *mark) for mark in expected]


def replace(path):
    path.with_name("other").write_text("theirs")
    path.with_name("other").replace(path)


@pytest.mark.parametrize(
    ("meddle", "said", "name", "first"),
    [
        (lambda path: path.unlink(), "was deleted", "a.rec", 0),
        (lambda path: shutil.rmtree(path.parent), "was deleted", "a.rec", 0),
        (lambda path: path.rename(path.with_name("b.rec")), "was moved", "b.rec", 0),
        (replace, "was replaced", "a-rescued-1.rec", 0),
        (lambda path: path.write_text("theirs"), "bytes of it are lost", "a-rescued-1.rec", 500),
    ],
)
def test_a_recording_outlives_what_is_done_to_its_file(
    tmp_path, monkeypatch, meddle, said, name, first
):
    monkeypatch.setattr(writer, "_SYNC_S", 0.01)
    monkeypatch.setattr(log_file, "_PIECE", 100)  # so that the copy takes several rounds
    path = tmp_path / "night" / "a.rec"
    path.parent.mkdir()
    whole = Block(0, counts_of(1000), np.zeros(1000, np.uint16))
    recorder = Recorder(path, INFO, {})
    recorder.add(whole.between(0, 500))
    recorder.start()
    wait_for(lambda: len(places(path, chunks.SETTINGS)) == 2)
    meddle(path)
    wait_for(lambda: recorder.warnings)
    recorder.add(whole.between(500, 1000))
    recorder.close()
    assert recorder.error is None
    assert said in recorder.warnings[-1]
    recording = open_recording(path.with_name(name))
    assert recording.gaps == ([(0, first)] if first else [])
    np.testing.assert_array_equal(recording.read_counts(first, 1000), whole.counts[first:])
    if "rescued" in name:
        assert path.read_text() == "theirs"


def test_the_hours_left_follow_the_free_space(tmp_path, monkeypatch):
    recorder = Recorder(tmp_path / "rec", INFO, {})
    usage = shutil.disk_usage(tmp_path)._replace(free=2 * 3600 * 100 * (3 * 3 + 2))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert recorder.hours_left() == 2
    recorder.close()
