"""Nothing that a listener does reaches the loop, the data or another listener."""

import threading
import time

import numpy as np
import pytest
from gate_stand_in import Gate

from cortiframe import Limits, Listener, Rig, Stimulus
from cortiframe._core.spans import merge_spans
from cortiframe.loop import audience
from cortiframe.recording import open_recording
from cortiframe_hil.stand_ins import Metronome, known_signal


class Keeper(Listener):
    def __init__(self, wait=lambda: None):
        self.blocks, self.events, self.wait = [], [], wait

    def on_block(self, block):
        self.wait()
        self.blocks.append(block)

    def on_event(self, event):
        self.events.append(event)


def test_a_listener_may_change_what_it_is_given(tmp_path):
    class Vandal(Keeper):
        def on_block(self, block):
            block.counts[:] -= 1000
            block.flags[:] = 0xFFFF
            self.blocks.append(block)

        def on_event(self, event):
            event.detail.get("advice", []).append("none")
            event.detail.clear()

    gate, vandal, keeper = Gate(), Vandal(), Keeper()
    with Rig(gate, model=Metronome(50), record=tmp_path / "r", listeners=[vandal, keeper]) as rig:
        live = list(rig.decisions(20))
    recording, truth = open_recording(tmp_path / "r"), np.tile(gate.noise, (200, 1))
    assert (recording.read_counts(0, 2000) == truth).all()
    assert (np.concatenate([block.counts for block in keeper.blocks]) == truth).all()
    assert (np.concatenate([block.counts for block in vandal.blocks]) == truth - 1000).all()
    assert (recording.decisions, keeper.events[-1].detail["advice"]) == (live, [])


def test_a_hung_listener_costs_no_stimulus_and_does_not_hold_the_end(emulator, monkeypatch):
    monkeypatch.setattr(audience, "_STUCK_S", 0.2)
    release = threading.Event()
    board = emulator(known_signal(8), fast=True)
    limits = Limits(deadline_ms=500, heartbeat_ms=400)
    settings = {"model": Metronome(100), "rule": lambda _: Stimulus(), "limits": limits}
    rig = Rig(board.port, listeners=[Keeper(release.wait)], **settings)
    rig.arm()
    with pytest.warns(UserWarning, match="does not return"):
        status = rig.run(1.9)
    release.set()
    assert (len(board.pins.pulses), status["disarmed_by"]) == (9, {})


def test_what_waits_for_a_stuck_listener_is_bounded_and_it_learns_what_it_missed(monkeypatch):
    monkeypatch.setattr(audience, "_STUCK_S", 0.2)
    release = threading.Event()
    keeper = Keeper(release.wait)
    gate = Gate({100: lambda _: (monkeypatch.undo(), release.set())})
    with pytest.warns(UserWarning, match="misses samples"):
        Rig(gate, listeners=[keeper]).run(120)
    missed = [event.span for event in keeper.events if event.kind == "dropped"]
    assert missed[0][0] == 3010
    assert merge_spans([*missed, *((b.start, b.stop) for b in keeper.blocks)]) == [(0, 12000)]


def test_a_fast_run_waits_for_a_slow_listener():
    keeper = Keeper(lambda: time.sleep(0.001))
    Rig(Gate(), listeners=[keeper]).run(100)
    assert [block.start for block in keeper.blocks] == list(range(0, 10000, 10))


def test_a_listener_acts_in_step_with_a_fast_run():
    class Stopper(Listener):
        def on_block(self, block):
            if block.start == 1000:
                rig.stop()

    rig = Rig(Gate(), listeners=[Stopper()])
    assert 1010 <= rig.run(100)["samples"] <= 1100  # a step waits 25 ms, which a busy computer uses
