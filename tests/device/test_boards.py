"""Each way of wiring ADS1299s, the impedance tests and lead-off, on the fast bench."""

import numpy as np
import pytest

from cortiframe import CortiframeError, Rig
from cortiframe.link import Device
from cortiframe.link.connection import Connection
from cortiframe.link.firmware import rig_defaults
from cortiframe.link.rig_rules import check_rig
from cortiframe.loop import selftest
from cortiframe.loop.impedance import measure_impedances
from cortiframe_hil import board_settings
from cortiframe_hil.stand_ins import known_signal
from cortiframe_protocol import messages as m

CYTON = {"clock": "internal", "reference": "srb2", "bias": True}
DAISY = CYTON | {"clock": "first", "selects": 2, "chained": False}
BOARDS = {
    "Cyton": (8, CYTON),
    "Cyton and Daisy": (16, DAISY),
    "PiEEG": (8, {"clock": "internal", "bias": True, "reset": None}),
    "HackEEGs": (30, {"selects": 4, "chained": False, "cs": [17, 22, 26, 27], "bias": True}),
    "a chain with bias": (24, {"selects": 2, "bias": True, "clock": "first", "reset": None}),
    "small parts": (13, {"parts": [6, 4, 4], "selects": 2}),
}


@pytest.mark.parametrize("name", BOARDS)
def test_every_sample_of_each_board_is_right(emulator, name):
    channels, rig = BOARDS[name]
    source = known_signal(channels)
    # Any current through the electrodes would show as an offset.
    device = Device(emulator(source, rig=rig, impedances_kohm=100, fast=True).port)
    _, uv = selftest._capture(device, 0.3)
    assert np.abs(uv - source.uv[: len(uv)]).max() < 0.012


@pytest.mark.parametrize(
    ("rig", "words"),
    [
        ({"bias": True}, "drives the bias has a select"),
        ({"clock": "first"}, "clocks the others has a select"),
        ({"clock": "internal"}, "share one clock"),
        ({"clock": "quartz"}, "external, internal or first"),
        ({"clock": "first", "selects": 2, "clock_hz": 2_000_000}, "only for an external"),
        ({"chained": False}, "each have a select"),
        ({"selects": 0}, "from 1 to"),
        ({"selects": 2, "cs": [17]}, "cs names 2"),
        ({"parts": [8, 5]}, "4, 6 or 8"),
        ({"parts": [8]}, "on the last part"),
        ({"parts": [8, 6, 4]}, "the same part"),
        ({"reference": "SRB3"}, "srb1 or srb2"),
        ({"front_end": "rhd2132", "lead_off": True}, "only for the ADS1299"),
    ],
)
def test_deploy_refuses_what_cannot_work(rig, words):
    with pytest.raises(CortiframeError, match=words):
        check_rig({"channels": 16} | rig, rig_defaults(), "rig.json")


@pytest.mark.parametrize(
    ("rig", "words"), [({"bias": True}, "select of its own"), ({"parts": [8]}, "the last part")]
)
def test_so_does_the_firmware(emulator, monkeypatch, rig, words):
    monkeypatch.setattr(board_settings, "check_rig", lambda *_: None)
    with pytest.raises(CortiframeError, match=f"refused: rig.json breaks .*{words}"):
        Device(emulator(known_signal(16), rig=rig).port)


@pytest.mark.parametrize(
    ("settings", "kohm"),
    [
        ({}, np.geomspace(2, 5000, 64)),
        ({"source": known_signal(16, 250), "rig": DAISY}, np.geomspace(20, 2000, 16)),
        (
            {"source": known_signal(34), "front_end": "rhd2132"},
            np.r_[np.geomspace(200, 900, 32), 3e3, 8e3],
        ),
    ],
)
def test_planted_impedances_are_found_under_a_signal(emulator, settings, kohm):
    with Connection(emulator(impedances_kohm=kohm, fast=True, **settings).port) as link:
        found = measure_impedances(link).kohm
    assert found == pytest.approx(kohm, rel=0.1)


def test_selftest_names_high_and_open_electrodes(emulator):
    device = emulator(known_signal(3), impedances_kohm=[10, 90, 1e5], fast=True)
    check = selftest.selftest(device.port, seconds=0.3, most_kohm=50)[-1]
    assert not check.passed
    assert check.found.startswith("too high at E2, E3; kΩ at 31.2 Hz: E1 ")
    assert check.found.endswith("E3 open")


def test_selftest_says_when_the_firmware_cannot_measure(emulator, monkeypatch):
    hello = Connection.hello
    monkeypatch.setattr(Connection, "hello", lambda *a, **k: hello(*a, **k)._replace(details={}))
    check = selftest.selftest(emulator(known_signal(3), fast=True).port, seconds=0.3)[-1]
    assert check.passed
    assert check.found.startswith("not measured: this firmware cannot")


@pytest.mark.parametrize(("rig", "channel"), [({"selects": 2}, 21), (DAISY, 9)])
def test_a_lead_is_reported_once_off_and_once_on(connect, rig, channel):
    rig = rig | {"lead_off": True}
    host = connect(channel + 3, rig=rig, faults=[f"lead-off={channel + 1}"], fast=True)
    host.listen(30, until=lambda: host.head > 2400)
    leads = [event for event in host.events if event[0] == m.LEAD]
    assert [(event[1], event[4]) for event in leads] == [(1, channel), (0, channel)]
    for event, happened in zip(leads, (500, 2000), strict=True):
        assert event[2] - happened >= 40  # three looks, 40 ms apart


def test_the_run_names_the_lead(emulator):
    device = emulator(known_signal(8), rig={"lead_off": True}, faults=["lead-off=3"], fast=True)
    with Rig(device.port) as rig:
        assert rig.run(3)["bad_channels"] == {"E3": "lead off"}


def test_no_lead_is_reported_unless_the_rig_asks(connect):
    host = connect(8, faults=["lead-off"], fast=True)
    host.listen(30, until=lambda: host.head > 900)
    assert host.head > 900
    assert not host.codes(m.LEAD)
