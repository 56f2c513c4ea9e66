"""Against real liblsl, with its discovery confined to 127.0.0.1."""

import os
import threading
import time
import uuid
from contextlib import closing

import mne
import numpy as np
import pytest

import cortiframe
from cortiframe._core.stimuli import LabelRule
from cortiframe.lsl import LslPublisher, LslSource
from cortiframe.lsl.library import LOOPBACK_CONFIG
from cortiframe.recording import open_recording
from cortiframe.streams import Event

os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)
pylsl = pytest.importorskip("pylsl")


@pytest.fixture
def name():
    return f"test-{uuid.uuid4().hex}"


def test_an_inlet_gets_exactly_the_recorded_samples(emulator, rabbit_model, tmp_path, name):
    inlets = []

    def connect():
        for stream in (f"{name}-markers", name):
            inlets.append(pylsl.StreamInlet(pylsl.resolve_byprop("name", stream, timeout=20)[0]))
            inlets[-1].info(10)
            inlets[-1].open_stream(10)

    thread = threading.Thread(target=connect)
    thread.start()
    with cortiframe.Rig(
        emulator(faults=["noise=5000"]).port,
        model=rabbit_model,
        record=tmp_path / "rec",
        rule=LabelRule(["gamma1"]),
        listeners=[LslPublisher(name, wait_s=30)],
    ) as rig:
        rig.arm()
        status = rig.run(3)
    ended = pylsl.local_clock()
    thread.join()
    (texts, marked), (uv, stamps) = (inlet.pull_chunk(0.2, 5000) for inlet in inlets)
    recording = open_recording(tmp_path / "rec")
    assert status["resent_samples"] > 0
    np.testing.assert_array_equal(uv, recording.read_uv(0, 1500))
    assert inlets[1].info().get_channel_labels() == list(recording.channel_names)
    assert np.diff(stamps).min() > 0
    assert np.median(np.diff(stamps)) == pytest.approx(0.002, rel=1e-3)
    assert 0 < ended - stamps[-1] < 5
    texts = np.array(texts)[:, 0]
    assert (texts == "stimulus").sum() == status["stimuli"] > 0
    frames = np.char.startswith(texts, "frame/")
    assert texts[frames].tolist() == [f"frame/{d.label}" for d in recording.decisions]
    errors = np.array(marked)[frames] - [stamps[d.sample] for d in recording.decisions]
    assert np.median(np.abs(errors)) < 0.002


def test_a_stream_from_mne_lsls_player_yields_decisions(cli, rabbit_model, tmp_path, name):
    player = pytest.importorskip("mne_lsl.player")
    signal = cortiframe.simulate(8, seed=5)
    info = mne.create_info([*signal.channel_names, "TRIGGER"], 500.0, ["eeg"] * 64 + ["stim"])
    raw = mne.io.RawArray(np.vstack([signal.uv.T * 1e-6, np.zeros(4000)]), info)
    with player.PlayerLSL(raw, chunk_size=10, name=name):
        options = ("--model", rabbit_model, "--record", tmp_path / "rec", "--seconds", 2, "--json")
        result = cli("run", f"lsl:{name}", *options).json
    assert result["n_channels"] == 64
    assert result["decisions"] > 8
    uv = open_recording(tmp_path / "rec").read_uv(0, 10)
    start = np.abs(signal.uv - uv[0]).max(axis=1).argmin()
    np.testing.assert_allclose(uv, signal.uv[start : start + 10], atol=0.012)


def test_jumps_in_time_and_nans_become_gaps(tmp_path, name):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 2, 100, "float32", name))
    source = LslSource(name, unit="mV")

    def push():
        outlet.wait_for_consumers(20)
        time.sleep(0.1)
        for sample in [*range(20), *range(70, 100)]:
            outlet.push_sample([np.nan if sample == 5 else sample, 1], 100 + sample / 100)

    thread = threading.Thread(target=push)
    thread.start()
    with cortiframe.Rig(source, record=tmp_path / "rec") as rig:
        rig.run(1)
    thread.join()
    recording = open_recording(tmp_path / "rec")
    assert recording.gaps == [(5, 6), (20, 70)]
    np.testing.assert_allclose(recording.read_uv(99, 100), [[99_000, 1000]], atol=0.02)


def test_a_missing_stream_is_named(name):
    with pytest.raises(cortiframe.CortiframeError, match=f"no LSL stream is called '{name}'"):
        LslSource(name, timeout_s=0.2)


def test_a_marker_stream_is_recorded_by_its_own_time_stamps(cli, tmp_path, name):
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "Markers", 1, 0, "string", name))

    def send():
        outlet.wait_for_consumers(30)
        time.sleep(1.5)
        now = pylsl.local_clock()
        outlet.push_sample(["tone"], now - 0.5)
        outlet.push_sample(["=flash"], now)

    thread = threading.Thread(target=send)
    thread.start()
    result = cli("run", "emu:", "--marker-stream", name, "--record", tmp_path / "r", "--seconds", 3)
    thread.join()
    tone, flash = (e for e in open_recording(tmp_path / "r").events if e.kind == "marker")
    assert (result.status, tone.detail["text"], flash.detail["text"]) == (0, "tone", "=flash")
    assert flash.sample - tone.sample == pytest.approx(250, abs=10)


def take(source, until):
    """Read until `until` holds of all that has come."""
    items, give_up = [], time.monotonic() + 30
    while not until(items):
        assert time.monotonic() < give_up
        items += source.read(0.02)
    return items


def events(items, kind):
    return [item for item in items if isinstance(item, Event) and item.kind == kind]


def amplifier(name, labels=("Cz", "TRIGGER")):
    info = pylsl.StreamInfo(name, "EEG", 2, 100, "float32", name)
    info.set_channel_labels(list(labels))
    return pylsl.StreamOutlet(info)


def test_an_amplifiers_own_markers_and_triggers_come_along(name):
    outlet = amplifier(name)
    own, others = (
        pylsl.StreamOutlet(pylsl.StreamInfo(name + end, "Markers", 1, 0, "string", name + end))
        for end in ("-markers", "2-markers")
    )
    with closing(LslSource(name)) as source:
        source.start()
        assert own.wait_for_consumers(20)
        own.push_sample(["tone"], 100.301)
        items, sample = [], 0
        while len(events(items, "marker")) < 2 and sample < 900:
            outlet.push_sample([1, 4 * (10 <= sample < 15)], 100 + sample / 100)
            items += source.read(0.02)
            sample += 1
            time.sleep(0.02 * (sample > 40))
        assert not others.have_consumers()
    marks = [(event.sample, event.detail["text"]) for event in events(items, "marker")]
    assert (source.info.channel_names, marks) == (("Cz",), [(10, "4"), (30, "tone")])


def test_a_restarted_outlet_is_taken_up_only_if_it_is_the_same(name):
    outlet = amplifier(name)

    def restart(labels):
        nonlocal outlet
        outlet = None
        take(source, lambda items: events(items, "disconnected"))
        outlet = amplifier(name, labels)
        take(source, lambda _: outlet.have_consumers() and labels[0] == "Cz")

    with closing(LslSource(name, markers=False)) as source:
        source.start()
        outlet.push_sample([1, 0])
        take(source, bool)
        restart(("Cz", "TRIGGER"))
        outlet.push_sample([2, 0])
        items = take(source, lambda items: events(items, "lost"))
        (lost,), block = events(items, "lost"), items[-1]
        assert (lost.sample, block.start, source.health.reconnects) == (1, lost.span[1], 1)
        assert block.counts[0, 0] * source.info.uv_per_count == pytest.approx(2, abs=0.02)
        with pytest.raises(cortiframe.CortiframeError, match="other channels"):
            restart(("Pz", "TRIGGER"))
