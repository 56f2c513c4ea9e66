"""The pin-level chip models, driven from the REPL as their datasheets say, and as they forbid."""

import numpy as np
import pytest

from cortiframe_hil.pico import Wiring, known_counts

BUS = """
import time
from machine import SPI, Pin, mem32
selects = [Pin(pin, Pin.OUT, value=1) for pin in (17, 22)]
Pin(20, Pin.IN), Pin(21, Pin.OUT, value=1)
def bus(baud, phase):
    global spi
    spi = SPI(0, baud, phase=phase, sck=Pin(18), mosi=Pin(19), miso=Pin(16))
def send(data, chips=(0,)):
    answer = bytearray(len(data))
    for chip in chips: selects[chip](0)
    spi.write_readinto(bytes(data), answer)
    for chip in chips: selects[chip](1)
    return answer.hex()
def ready():
    mem32[0x400140F8] = 1 << 18  # the latch of DRDY's falling edge
    while not mem32[0x400140F8] & 1 << 18: pass
def words(*commands, chip=0):
    return [send(word.to_bytes(2, "big"), (chip,)) for word in commands]
"""
ADS = BUS + "time.sleep_ms(130); bus(2_000_000, 1)\n"
# SDATAC; 500 Hz, the reference on, and every channel on its electrodes; RDATAC and START.
ADS_START = """
send([0x11], both)
send([0x41, 11, 0x95, 0xC0, 0xE0, 0] + [0x60] * 8, both)
send([0x10, 0x08], both)
"""
RHD = BUS + "bus(12_000_000, 0)\n"
RHD_START = """
for chip in chips:
    words(*[0x8000 | at << 8 | (0xDE, 0, 0, 0, 0x40)[at] for at in range(5)], chip=chip)
    words(*[0x8000 | at << 8 | 0xFF * (at > 13) for at in range(5, 18)], chip=chip)
    words(0x5500, *[0xFF00] * 9, chip=chip)
"""


def codes(text, size):
    data = bytes.fromhex(text)
    return [int.from_bytes(data[i : i + size], signed=True) for i in range(0, len(data), size)]


@pytest.mark.parametrize(
    ("wiring", "reads"),
    [
        (Wiring(), "send(bytes(216))"),
        (Wiring(parts=(4,)), "send(bytes(15))"),
        (Wiring(parts=(8, 6)), "send(bytes(48))"),
        (Wiring(parts=(8, 8, 8), cs=(17, 22)), "send(bytes(81), both)"),
        (
            Wiring(parts=(6, 8), cs=(17, 22), chained=False),
            "send(bytes(21)) + send(bytes(27), [1])",
        ),
    ],
)
def test_each_wiring_of_ads1299s_gives_every_chips_status_and_samples(chip, wiring, reads):
    pico = chip(wiring)
    code = f"bus(12_000_000, 1); ready(); ready(); scan = {reads}; bus(2_000_000, 1)\n"
    scan = codes(pico.execute(f"{ADS}both = (0, 1){ADS_START}{code}print(scan)"), 3)
    wanted = list(known_counts([1], sum(wiring.parts), 24)[0])
    for number, first in enumerate(np.cumsum([0, *wiring.parts[:-1]])):
        wanted.insert(first + number, -0x400000)  # 1100, and twenty zeros
    assert scan == wanted
    assert pico.violations == []


@pytest.mark.parametrize(("part", "identity"), [(4, "3c"), (6, "3d"), (8, "3e")])
def test_an_ads1299_wakes_with_the_datasheets_registers(chip, part, identity):
    printed = chip(Wiring(parts=(part,))).execute(
        ADS + "send([17]); print(send([32, 5] + [0] * 6))"
    )
    assert printed[4:] == identity + "96c0600061\n"


def test_drdy_settles_and_rises_at_the_first_clock_or_just_before_the_next_scan(chip):
    pico = chip()
    pico.watch([18, 20])
    pico.execute(f"{ADS}both = (0,){ADS_START}ready(); ready(); send([0]); ready()")
    clocks = np.array([us for us, pin, level in pico.edges if pin == 18 and not level])
    drdy = [edge.us for edge in pico.edges if edge.pin == 20]
    tick = 1 / 2.048
    assert drdy[0] - clocks[-9] == pytest.approx(16393 * tick)  # tSETTLE at 500 Hz
    assert np.diff(drdy[:3]) == pytest.approx([2000 - 4 * tick, 4 * tick])
    assert drdy[3] == clocks[-8]
    assert pico.conversions[:3] == pytest.approx(drdy[:5:2])


def test_the_test_signal_is_a_2400th_of_the_reference_and_a_dead_chip_gives_zeros(chip):
    pico = chip(Wiring(parts=(8, 8), cs=(17, 22)))
    start = ADS_START.replace("0xC0", "0xD3").replace("0x60", "0x65")  # steady, at gain 24
    read = "ready(); print(send(bytes(54), both))"
    level = [-0x400000] + [round(24 * 2**23 / 2400)] * 8
    assert codes(pico.execute(f"{ADS}both = (0, 1){start}{read}"), 3) == level * 2
    pico.kill_chip(1)
    assert codes(pico.execute(read), 3) == level + [0] * 9


def test_a_second_ads1299_on_the_firsts_clock_is_deaf_until_that_is_on(chip):
    pico = chip(Wiring(parts=(8, 8), cs=(17, 22), chained=False, clock_from_first=True))
    ask = "send([0x11], [1]); print(send([0x20, 0, 0], [1]))\n"
    printed = pico.execute(ADS + ask + "send([0x11]); send([0x41, 0, 0xB6])\n" + ask)
    assert printed.split() == ["000000", "00003e"]


PIO_BUS = """
import rp2
@rp2.asm_pio(sideset_init=rp2.PIO.OUT_LOW, set_init=rp2.PIO.OUT_HIGH, autopush=True, push_thresh=8)
def burst():
    pull()
    set(pins, 0)[7]
    set(x, 7)
    label("bit")
    nop().side(1)[{high}]
    in_(pins, 1).side(0)
    jmp(x_dec, "bit")[3]
    set(pins, 1)
Pin(19, Pin.OUT, value=0)
sm = rp2.StateMachine(0, burst, sideset_base=Pin(18), set_base=Pin(17), in_base=Pin(16))
sm.active(1)
"""


@pytest.mark.parametrize(("high", "status"), [(5, 0xC0), (4, 0x60)])
def test_an_ads1299s_bit_takes_17_ns_to_come_and_three_cycles_to_be_seen(chip, high, status):
    code = (
        f"{ADS}both = (0,){ADS_START}{PIO_BUS.format(high=high)}ready(); sm.put(0); print(sm.get())"
    )
    assert int(chip().execute(code)) == status


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("send([0x20, 0, 0])", "in RDATAC"),
        ("send([0x11]); send([0x41, 0, 0x16])", "register 1 cannot take 0x16"),
        ("send([0x08])", "reference buffer"),
        ("send([0x06, 0x11])", "still resetting"),
        ("send([0x77])", "no command"),
        ("bus(8_000_000, 1); send([0x11, 0x11, 0x11])", "decode"),
        ("bus(24_000_000, 1); send([0])", "period of SCLK"),
        ("bus(1_000_000, 0); send([0x11])", "set-up time"),
        (f"both = (0,){ADS_START}bus(500_000, 1); ready(); send(bytes(216))", "still being read"),
        (PIO_BUS.format(high=5) + "sm.put(0)", "last clock to CS high"),
    ],
)
def test_what_the_ads1299_forbids_is_reported(chip, code, words):
    pico = chip()
    pico.execute(ADS + code)
    assert words in " ".join(pico.violations)


def test_two_rhd2132_answer_two_words_late(chip):
    pico = chip(Wiring.usual("rhd2132", 64))
    printed = pico.execute(
        f"{RHD}chips = (0, 1){RHD_START}"
        "print(*words(*[0xE800 + 256 * i for i in range(5)], 0x8102, 0xFF00, 0xFF00)[2:], sep='')\n"
        "for chip in (0, 1, 0, 1):\n"
        "    print(*words(0, *[0x3F00] * 31, 0xFF00, 0xFF00, chip=chip)[2:], sep='')"
    )
    name, *scans = printed.split()
    assert codes(name, 2) == [*b"INTAN", 0xFF02 - 0x10000]
    assert codes("".join(scans), 2) == known_counts([0, 1], 64, 16).ravel().tolist()
    assert (len(pico.conversions), pico.violations) == (2, [])


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("words(0)", "before CALIBRATE"),
        ("words(0x5500)", "every register"),
        ("words(0x8480)", "weak MISO"),
        ("words(0xA800)", "cannot be written"),
        ("send([0xFF, 0, 0xFF, 0])", "16 bits"),
        (PIO_BUS.format(high=5) + "sm.put(0)\n", "16 bits"),
        (PIO_BUS.format(high=1) + "sm.put(0)\n", "SCLK high"),
        (
            PIO_BUS.format(high=2) + "sm.active(0); sm.put(0); sm.put(0); sm.active(1)",
            "with CS high",
        ),
    ],
)
def test_what_the_rhd2132_forbids_is_reported(chip, code, words):
    pico = chip(Wiring.usual("rhd2132", 64))
    pico.execute(RHD + code)
    assert words in " ".join(pico.violations)
