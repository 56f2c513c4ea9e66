"""The window's keys and words, in this process and without a screen."""

import os

import numpy as np
import pytest
from PySide6 import QtCore, QtTest, QtWidgets

from cortiframe import Rig
from cortiframe.streams import Event
from cortiframe.view import pipe
from cortiframe.view.window import Window

Key = QtCore.Qt.Key


@pytest.fixture
def status(emulator):
    with Rig(emulator(fast=True).port) as rig:
        return rig.run(0.05) | {"connected": True}


@pytest.fixture
def window(monkeypatch):
    """Makes a window, whose `said` lists what it sent to the loop."""
    monkeypatch.setitem(os.environ, "QT_QPA_PLATFORM", "offscreen")
    app, made = QtWidgets.QApplication.instance() or QtWidgets.QApplication([]), []

    def make(n_channels=4, rate_hz=500, aim=None):
        info = {"name": "rig", "channel_names": [f"E{i}" for i in range(n_channels)]}
        info |= {"rate_hz": rate_hz, "uv_per_count": 1.0, "sample_bytes": 3}
        said, setup = [], dict.fromkeys(("positions_mm", "bands", "mains_hz"))
        made.append(new := Window(setup | {"info": info, "aim": aim}, said.append))
        new.said = said
        new.show()
        return new

    yield make
    for one in made:
        app.removeEventFilter(one)
        one.close()


def test_both_keys_disarm_from_every_control(window):
    shown = window()
    controls = [w for w in shown.findChildren(QtWidgets.QWidget) if w.focusPolicy().value]
    assert len(controls) > 10
    for control in controls:
        for key in (Key.Key_Space, Key.Key_Escape):
            control.setFocus()
            shown.said.clear()
            QtTest.QTest.keyClick(control, key)
            assert shown.said == [pipe.DISARM], control


def test_in_a_note_only_escape_disarms_and_the_window_says_so(window):
    shown = window()
    QtTest.QTest.keyClick(shown.controls.channels, Key.Key_N)
    QtTest.QTest.keyClicks(shown.focusWidget(), "in a nest")
    shown.draw()
    assert (shown.said, shown.hint.isVisible()) == ([], True)
    assert "space" not in shown.status.disarm.text()
    QtTest.QTest.keyClick(shown.focusWidget(), Key.Key_Escape)
    assert (shown.said, shown.hint.isVisible()) == ([pipe.DISARM], False)
    for key in (Key.Key_N, Key.Key_Return, Key.Key_Space):
        QtTest.QTest.keyClick(shown.focusWidget(), key)
    assert shown.said[1:] == [pipe.note("in a nest"), pipe.DISARM]


def test_it_tells_of_trouble_and_of_silence(window, status):
    panel = window().status
    panel.show_status(status, 0)
    assert (panel.alarm.isVisible(), panel.recording.text()) == (False, "NOT RECORDING")
    status |= {"lost_arming": "heartbeat", "blind": "noise", "distrusted": ["E2"]}
    status |= {"refusals": {"dose": 7}, "recording": "night.rec", "armed_s": 3700}
    panel.show_status(status, 1)
    labels = [label for label in panel.window().findChildren(QtWidgets.QLabel) if label.isVisible()]
    words = " ".join(label.text() for label in labels)
    for expected in ("LOST: heartbeat", "noise", "E2", "dose 7", "night.rec", "armed 1:01:40"):
        assert expected in words
    panel.show_status(status, 2)
    assert panel.gate.text() == "NO NEWS"


@pytest.mark.parametrize(
    ("n_channels", "rate_hz"), [(1, 100), (1, 32_000), (1024, 100), (1024, 32_000)]
)
def test_any_stream_is_drawn_with_any_choice(window, status, n_channels, rate_hz):
    shown = window(n_channels, rate_hz)
    controls, scans = shown.controls, max(rate_hz // 20, 100)
    counts = np.random.default_rng(0).integers(-99, 99, (scans, n_channels), np.int32)
    shown.history.take({"start": 10**10, "counts": counts})  # days into a run
    shown.history.take({"status": status, "events": []})
    menus = (controls.span, controls.scale, controls.notch, controls.low_pass, controls.high_pass)
    for change in (
        controls.channels.clearSelection,
        controls.channels.selectAll,
        lambda: controls.scroll.setValue(n_channels),
        *(lambda menu=menu: menu.setCurrentIndex(menu.count() - 1) for menu in menus),
    ):
        change()
        shown.draw()
        shown.grab()
    choice = controls.choice()
    assert choice.channels[-1] == n_channels - 1
    assert not choice.filter.low_pass or choice.filter.high_pass < choice.filter.low_pass


def test_a_stimulus_that_never_began_is_not_drawn(window, status):
    history = window().history
    events = [("stimulus", 5, {"decision": 1}), ("stimulus", 9, {"decision": 2})]
    events += [("ended", 9, {"decision": n, "pulses": 2 - n}) for n in (1, 2)]
    history.take({"status": status, "events": events})
    assert [event.sample for event in history.events] == [5]


def test_the_rose_shows_the_phase_that_shams_met(window):
    aim = {"lag_s": 0.004, "blank_scans": 10, "weights": [0, -1, 0, 0], "band": [8, 13]}
    shown, times_s = window(aim=aim), np.arange(5000) / 500
    counts = np.zeros((len(times_s), 4), np.int32)
    counts[:, 1] = -1000 * np.cos(2 * np.pi * 10 * times_s)
    counts[2251:2255] += 50_000  # the real pulse's artefact
    shape = {"width_ms": 1, "count": 1, "interval_ms": 10, "label": "<b>", "aimed_deg": 90}
    for number, (kind, edge_s) in enumerate(
        [("sham", 3.021), ("sham", 4.421), ("stimulus", 4.5), ("sham", 6.05), ("sham", 9.921)]
    ):
        detail = shape | {"decision": number, "edge_s": edge_s}
        shown.history.phase.note(Event(kind, int(edge_s * 500) + 1, detail))
    shown.history.phase.note(Event("ended", 3000, {"decision": 3, "pulses": 0}))
    shown.history.take({"start": 0, "counts": counts})
    shown.draw()
    (reached,) = shown.history.phase.labels
    np.testing.assert_allclose(reached.phases_deg, [90, 90], atol=4)
    assert shown.rose.words.toPlainText().startswith("<b>, 2 shams")
    assert window().rose is None
