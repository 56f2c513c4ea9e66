"""The firmware's portable parts on records and times that the test makes up."""

import struct
import sys
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cortiframe_hil.board import portable
from cortiframe_protocol import messages as m

TICKS = 1 << 30
PERIOD = 1000


class Board:
    """Three ADS1299 channels at 1 kHz, whose first sample is the scan's number."""

    def __init__(self, device, clock, first_index=0, slots=40):
        self.clock, self.sent = clock, []
        rig = device.board.DEFAULTS | {"channels": 3, "rate_hz": 1000}
        self.pulser, self.events = MagicMock(), MagicMock()
        self.gate = device.gate.Gate(rig, self.pulser, self.events)
        self.pulser.tripped.return_value = self.pulser.finished.return_value = False
        self.pulser.start.side_effect = lambda *args: args[4]
        front = device.ads1299.Ads1299(rig)
        self.ring = device.ring.Ring(bytearray(40 * slots), front, first_index)
        self.sampler = device.sampler.Sampler(rig, front, self.ring, self.gate)
        port = SimpleNamespace(send=lambda payload, size: self.sent.append(bytes(payload[:size])))
        self.streamer = device.streamer.Streamer(self.ring, port, self.gate)
        self.sampler.start()
        self.scans = self.records = 0

    def scan(self, count=1, missed=0, status=0xC0):
        self.scans += missed
        self.clock.now += missed * PERIOD
        for _ in range(count):
            self.clock.now += PERIOD
            raw = bytes([status, 0, 0]) + self.scans.to_bytes(3) + bytes(22)
            record = struct.pack(">II28si", self.clock.now % TICKS, 0, raw, -1 - self.records)
            at = self.records * 40 % self.ring.end
            self.ring.data[at : at + 40] = record
            self.scans += 1
            self.records += 1

    def logged(self, event):
        """The code and the value of each."""
        calls = [call.args for call in self.events.add.call_args_list]
        return [(code, value) for kind, code, _, value, _ in calls if kind == event]

    def fire(self, delay, output, width, interval, count):
        fields = [m.DECISION, 1, 1, 0, 0, 0, output, width, interval, count, delay, 0]
        return self.gate.fire(fields, self.clock.now % TICKS)

    def drain(self):
        """{index on the wire: (flags, first sample)} of all that can be sent now."""
        self.sampler.sync()
        self.streamer.check()
        while not self.streamer.send(True):
            pass
        scans = {}
        for payload in self.sent:
            for i, at in enumerate(range(5, len(payload), 11)):
                scan = (
                    int.from_bytes(payload[at : at + 2]),
                    int.from_bytes(payload[at + 2 : at + 5]),
                )
                scans[m.wrap(m.unpack(payload)[1] + i)] = scan
        self.sent.clear()
        return scans


@pytest.fixture(scope="module")
def make_board():
    clock = SimpleNamespace(now=0)
    stand_ins = {
        "time": SimpleNamespace(
            ticks_us=lambda: clock.now % TICKS,
            ticks_ms=lambda: clock.now // 1000 % TICKS,
            sleep_us=int,
            sleep_ms=int,
        ),
        "gc": SimpleNamespace(collect=int),
        "machine": MagicMock(),
        "micropython": SimpleNamespace(const=int),
        "cortiframe_device.rp2_scanner": MagicMock(),
        "cortiframe_device.rp2_pulser": MagicMock(),
        "cortiframe_device.rp2_usb": MagicMock(),
        "cortiframe_device.rp2_thumb": portable,
    }
    names = ("board", "gate", "dose", "ads1299", "ring", "sampler", "streamer")
    before = set(sys.modules)
    with pytest.MonkeyPatch.context() as patch:
        for name, module in stand_ins.items():
            patch.setitem(sys.modules, name, module)
        device = SimpleNamespace(**{n: import_module(f"cortiframe_device.{n}") for n in names})
    for name in set(sys.modules) - before:
        if name.startswith("cortiframe_device."):
            del sys.modules[name]

    def make(**options):
        clock.now = TICKS - 30_000  # the ticks wrap in every test
        return Board(device, clock, **options)

    make.device = device
    return make


@settings(suppress_health_check=list(HealthCheck))
@given(
    first=st.sampled_from([0, 2**24 - 20, 2**30 - 20, 2**32 - 20]),
    steps=st.lists(
        st.tuples(st.integers(1, 150), st.sampled_from([0, 0, 0, 1, 7, 90])), max_size=8
    ),
)
def test_every_scan_sent_has_its_true_index_through_laps_and_missed_edges(make_board, first, steps):
    board = make_board(first_index=first)
    board.scan()
    got, missed = board.drain(), set()
    for count, skipped in steps:
        skipped = skipped if count <= 32 else 0
        missed.update(range(board.scans, board.scans + skipped))
        board.scan(count, skipped)
        new = board.drain()
        assert m.wrap(first + board.scans - 1) in new  # samples flow again at once
        assert len(new) == count + skipped if count + skipped <= 32 else len(new) >= 30
        got |= new
    for index, scan in got.items():
        number = m.wrap(index - first)
        assert scan == ((m.MISSED, 0) if number in missed else (0, number))
    assert board.streamer.overruns() == board.scans - len(got)
    faults = board.logged(m.FAULT)
    assert sum(value for cause, value in faults if cause == m.SCANS_MISSED) == len(missed)
    assert sum(value for cause, value in faults if cause == m.OVERRUN) == board.scans - len(got)


def test_scans_that_are_overwritten_while_they_are_copied_are_not_sent(make_board):
    board = make_board()
    board.scan(30)
    board.sampler.sync()
    board.scan(15)  # behind the main loop's back
    board.streamer.send(True)
    assert board.sent == []
    assert all(index == number for index, (_, number) in board.drain().items())


def test_a_request_gets_what_the_ring_still_holds_and_nothing_unsent(make_board):
    board = make_board()
    for _ in range(6):
        board.scan(10)
        board.drain()
    board.streamer.request(50, 30)
    board.streamer.request(3, 2**30 - 1)
    board.streamer.request(-5, 10)
    assert board.drain() == {i: (0, i) for i in [*range(28, 40), 57, 58, 59]}


@pytest.mark.parametrize("head", [5, 2**24 - 1, 2**24, 2**32 - 1])
def test_an_index_from_the_wire_is_placed_by_all_its_bits(make_board, head):
    ring = make_board(first_index=head).ring
    for behind in (0, 1, -1, 9, 2**23 - 1, 2**24, 2**24 + 1, -(2**24), 2**30, -(2**30)):
        found = ring.read_index(m.wrap(head - behind).to_bytes(4, "little"), 0)
        assert found == max(-(2**23), min(2**23, behind))


def test_a_scans_time_is_counted_back_from_the_newest(make_board):
    board = make_board()
    board.scan(50)
    board.drain()
    ages = [(board.clock.now - board.sampler.ticks_of(n)) % TICKS for n in (1, 2, 500, 2**23)]
    assert ages == [0, PERIOD, 499 * PERIOD, 2**28]


@pytest.mark.parametrize("fault", [{"missed": 1}, {"status": 0x40}])
def test_a_fault_in_any_scan_of_a_batch_disarms(make_board, fault):
    board = make_board()
    board.scan()
    board.drain()
    board.gate.arm(0, 50_000, 10_000, 10_000, 500, 400)
    board.scan(**fault)
    board.scan(3)
    board.drain()
    cause = m.SCANS_MISSED if "missed" in fault else m.CHIP_FAILED
    assert board.logged(m.WAS_DISARMED) == [(cause, 0)]


@settings(suppress_health_check=list(HealthCheck))
@given(
    delay=st.integers(0, 5000),
    width=st.integers(100, 3000),
    gap=st.integers(100, 4000),
    count=st.integers(1, 3),
    sham=st.booleans(),
)
def test_flags_mark_the_scans_in_which_a_train_was_on(make_board, delay, width, gap, count, sham):
    board = make_board()
    board.scan()
    board.drain()
    board.gate.arm(sham, 50_000, 10_000, 10_000, 500, 400)
    assert board.fire(1 + delay, 2, width, width + gap, count) == m.FIRED + sham
    board.scan(30)
    flags = [flags for flags, _ in board.drain().values()]
    high, busy = np.zeros((2, 30 * PERIOD + 1), bool)  # a µs each, from the scan before
    for pulse in range(count):
        end = 1 + delay + pulse * (width + gap) + width
        high[end - width : end] = not sham
    busy[1 + delay : end] = True
    windows = [slice(i * PERIOD, (i + 1) * PERIOD + 1) for i in range(30)]
    assert flags == [m.STIMULATING * busy[w].any() | 0x400 * high[w].any() for w in windows]


def test_a_train_that_outlasts_its_time_is_cut_off(make_board):
    board = make_board()
    board.gate.arm(0, 50_000, 10_000, 100_000, 100, 400)
    assert board.fire(0, 1, 5000, 10_000, 2) == m.FIRED
    for wait, armed in ((16_000, True), (2000, False)):
        board.clock.now += wait
        board.gate.check()
        assert bool(board.gate.state()) == armed
    assert board.logged(m.WAS_DISARMED) == [(m.PULSE_OVERDUE, 0)]
    board.pulser.disarm.assert_called_once()


def test_no_minute_holds_more_than_its_share(make_board):
    dose = make_board.device.dose.Dose(per_minute=3)
    given_at = []
    for ms in range(0, 200_000, 7000):
        if not dose.refusal((ms - 100_000) % TICKS):
            dose.add((ms - 100_000) % TICKS)
            given_at.append(ms // 1000)
    assert given_at == [0, 7, 14, 63, 70, 77, 126, 133, 140, 189, 196]
