"""What the bench's punctual hardware never does: late interrupts, slow boards, failed timers."""

import sys
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from cortiframe_protocol import messages as m


@pytest.fixture
def board(monkeypatch):
    """Imports firmware modules over a clock that the test sets, in µs."""
    board = SimpleNamespace(now=0, machine=MagicMock())
    board.machine.Pin.side_effect = lambda *args, **settings: MagicMock(return_value=0)
    time = SimpleNamespace(
        ticks_us=lambda: board.now,
        ticks_ms=lambda: board.now // 1000,
        ticks_add=int.__add__,
        ticks_diff=int.__sub__,
        sleep_us=int,
    )

    def load(name):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "time", time)
            patch.setitem(sys.modules, "machine", board.machine)
            patch.setitem(sys.modules, "micropython", SimpleNamespace(const=int))
            return import_module(f"cortiframe_device.{name}")

    import_module("cortiframe_protocol.viper")  # while there is no `micropython`
    board.load, board.settings = load, load("board").DEFAULTS
    yield board
    for name in [name for name in sys.modules if name.startswith("cortiframe_device.")]:
        del sys.modules[name]


@pytest.mark.parametrize("timer_paced", [True, False])
def test_a_late_interrupt_leaves_the_index_true(board, timer_paced):
    front = MagicMock(timer_paced=timer_paced, rate=(1000, 1), **{"read.return_value": 0})
    gate = MagicMock(**{"take_flags.return_value": 0})
    ring = board.load("ring").Ring(bytearray(400), 4, 0)
    sampler = board.load("sampler").Sampler(front, ring, gate, [])
    sampler.start()
    for due in range(1000, 50_001, 1000):
        held = 20_000 <= due < 24_000  # interrupts are masked until 24.2 ms
        board.now = max(due, 24_200) if due >= 20_000 else due
        if timer_paced or not held:
            front.start.call_args.args[0](None)
    assert (ring.sync(), sampler.missed) == (50, 4)
    assert [i for i in range(50) if ring.data[4 * i] << 8 & m.MISSED] == [19, 20, 21, 22]
    gate.disarm.assert_called_with(m.SCANS_MISSED)


def test_a_board_too_slow_for_the_rhd2132_says_so(board):
    driver = board.load("rhd2132").Rhd2132(board.settings)
    written = {}

    def exchange(select, commands):
        written.update((a & 63, b) for a, b in commands if a >> 6 == 2)
        rom = dict(zip([40, 41, 42, 43, 44, 63], b"INTAN\x01", strict=True))
        return bytes((rom | written).get(a & 63, 0) for a, _ in commands)

    def slow_word(*buffers):
        board.now += 30

    driver._exchange, driver._transfer = exchange, slow_word
    driver.configure(250_000, 0, 0)
    with pytest.raises(Exception, match="takes this board 2100 us, over 60% of the 2000 us"):
        driver.configure(500_000, 0, 0)


def test_the_guard_ends_a_pulse_of_a_train_whose_timer_has_failed(board):
    gate = board.load("gate").Gate(board.settings)
    gate.arm(0, 50_000, 10_000, 100_000, 100, 400)
    assert gate.fire(0, 1, 5000, 100_000, 15) == m.FIRED
    pin = gate._outputs[1]
    for board.now, level in ((10_000, 1), (20_000, 0)):
        gate._guard(None)
        pin.assert_called_with(level)
    assert (gate.armed, gate.cause) == (False, m.PULSE_OVERDUE)
