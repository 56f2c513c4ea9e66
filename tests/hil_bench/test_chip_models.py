"""The chip models against the datasheets, driven by hand and not by the firmware."""

import pytest

from cortiframe_hil.board.ads1299 import Ads1299Chain
from cortiframe_hil.board.records import ANALOG_ZERO
from cortiframe_hil.board.rhd2132 import Rhd2132Pair


class Bench:
    def __init__(self, microvolts):
        self.config = {"channels": len(microvolts), "clock_hz": 2_048_000}
        self.config["ohms"] = [10_000] * len(microvolts)
        self.config["chips"] = {"parts": [8, 8], "selects": 1, "chained": True}
        self.config["chips"] |= {"clock": "external", "reference": "srb1", "bias": False}
        self.analog = [ANALOG_ZERO + round(uv * 1000) for uv in microvolts] + [0]
        self.now, self.sources, self.rejected = 200_000_000, [], []
        self.reject = self.rejected.append

    def schedule(self, source, due):
        source.due = due

    def load_analog(self):
        pass


def send(bench, chip, *data, hold_ns=3000):
    answer = bytearray(len(data))
    chip.select(0, 0)
    chip.transfer(bytes(data), answer)
    bench.now += hold_ns
    chip.select(0, 1)
    return bytes(answer)


@pytest.fixture
def ads():
    bench = Bench([187_500.0, -187_500.0, 0.0224, -0.0224] + [0.0] * 4 + [1000.0])
    chip = Ads1299Chain(bench)
    chip.mode, chip.baud = 1, 2_000_000
    bench.now += 10_000
    return bench, chip


def test_ads1299_reset_values_codes_and_timing(ads):
    bench, chip = ads
    send(*ads, 0x11)
    assert send(*ads, 0x20, 5, *bytes(6))[2:] == bytes.fromhex("3e96c0600061")
    send(*ads, 0x43, 0, 0xE0)
    send(*ads, 0x45, 7, *[0x60] * 8)
    send(*ads, 0x55, 0, 0x20)
    send(*ads, 0x10)
    started = bench.now
    send(*ads, 0x08)
    assert chip.due - started == pytest.approx(32777 / 2.048e-3, abs=1)  # settling at 250 Hz
    first = chip.due
    chip.fire()
    assert chip.due - first == pytest.approx(4e6, abs=1)
    scan = bytearray(54)
    chip.select(0, 0)
    chip.transfer(None, scan)
    assert scan[:15] == bytes.fromhex("c00000 7fffff 800000 000001 ffffff")
    assert scan[27:33] == bytes.fromhex("c00000") + (44739).to_bytes(3, "big")
    assert bench.rejected == []


@pytest.mark.parametrize(
    ("change", "commands", "words"),
    [
        ({}, [(0x20, 0, 0)], "send SDATAC first"),
        ({"mode": 0}, [(0x11,)], "mode 1"),
        ({"baud": 25_000_000}, [(0x11,)], "20 MHz"),
        ({"baud": 8_000_000}, [(0x11,), (0x20, 0, 0)], "4 clocks"),
        ({}, [(0x11,), (0x40, 0, 0x3E)], "read-only"),
        ({}, [(0x11,), (0x41, 0, 0x06)], "reserved"),
        ({}, [(0x11,), (0x41, 0, 0x97)], "reserved"),
        ({}, [(0x11,), (0x45, 0, 0x70)], "reserved"),
        ({}, [(0x11,), (0x38, 0, 0)], "no such register"),
        ({}, [(0x06,), (0x11,)], "still resetting"),
        ({}, [(0x08,)], "reference"),
        ({}, [(0x11,), (0x43, 0, 0xEC), (0x08,)], "one driver"),
        ({}, [(0x11,), (0x43, 2, 0xE0, 0, 0x68), (0x08,)], "reference electrode"),
    ],
)
def test_ads1299_rejects(ads, change, commands, words):
    vars(ads[1]).update(change)
    for command in commands:
        send(*ads, *command)
    assert words in ads[0].rejected[0]


def test_ads1299_rejects_a_hasty_chip_select(ads):
    send(*ads, 0x11, hold_ns=1000)
    assert "CS rose" in ads[0].rejected[0]


def test_rhd2132_answers_two_words_later():
    bench = Bench([195.0, -195.0])
    chip = Rhd2132Pair(bench)

    def words(*commands):
        return [int.from_bytes(send(bench, chip, *word.to_bytes(2))) for word in commands]

    assert words(0xE800, 0xE900, 0xFF00, 0xFE00, 0xFF00, 0xFF00)[2:] == [73, 78, 1, 32]
    assert words(0x80DE, 0xC000, 0xFF00, 0xFF00)[2:] == [0xFFDE, 0xDE]
    words(*(0x8000 | register << 8 | (0xFF if register > 13 else 0) for register in range(18)))
    words(0x5500, *[0x8E00] * 9)  # would switch off the amplifiers, were they not ignored
    assert words(0x0000, 0x0100, 0xFF00, 0xFF00)[2:] == [32768 + 1000, 32768 - 1000]
    assert bench.rejected == []


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ((0, 0), "before CALIBRATE"),
        ((0x55, 0), "before every register"),
        ((0xA8, 0), "not RAM"),
        ((0xFF, 0, 0xFF, 0), "one 16-bit word"),
    ],
)
def test_rhd2132_rejects(data, words):
    bench = Bench([0.0])
    send(bench, Rhd2132Pair(bench), *data)
    assert words in bench.rejected[0]
