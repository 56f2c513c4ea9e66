"""The other wirings of the ADS1299, and the RHD2132's test, on the emulated chip."""

import json

import numpy as np
import pytest

from cortiframe import CortiframeError
from cortiframe.link import Device
from cortiframe.link.connection import Connection
from cortiframe.streams import Block
from cortiframe_hil.pico import Wiring, known_counts
from cortiframe_protocol import messages as m


@pytest.fixture
def boot(chip, flashed):
    def boot(wiring, rig, watched=()):
        _, flash, main = flashed
        pico = chip(wiring, flash=flash)
        pico.put({"main.py": main, "rig.json": json.dumps(rig).encode()})
        pico.reset()
        pico.watch(watched)
        pico.wait_for_usb()
        pico.open_port(True)
        pico.run(1)
        return pico

    return boot


@pytest.mark.parametrize("chained", [False, True])
def test_a_select_for_each_chip_on_the_first_ones_clock(boot, chained):
    parts = [6, 4, 4] if chained else [8, 6]
    wiring = Wiring(
        parts=tuple(parts), cs=(17, 22), chained=chained, clock_from_first=True, reset=None
    )
    rig = {"channels": 14, "parts": parts, "selects": 2, "chained": chained, "clock": "first"}
    pico = boot(wiring, rig | {"reset": None, "bias": True, "lead_off": True})
    device = Device(pico.port)
    device.start()
    blocks = []
    while len(blocks) < 30:
        device.heartbeat()
        blocks += device.read(0.02)
    assert all(isinstance(block, Block) for block in blocks)
    counts = np.concatenate([block.counts for block in blocks])
    assert (counts == known_counts(np.arange(len(counts)), 14, 24)).all()
    assert pico.violations == []


def test_inputs_stay_low_until_a_host_comes_and_the_wrong_part_is_named(boot):
    pico = boot(Wiring(parts=(4,)), {"channels": 4}, watched=[17, 18, 19, 21])
    assert not any(edge.level for edge in pico.edges)
    with pytest.raises(CortiframeError, match="has 4 channels, not 8"):
        Device(pico.port)
    assert {edge.pin for edge in pico.edges if edge.level} >= {17, 18, 19, 21}


def test_dma_steps_the_rhd2132s_dac_through_a_sine(boot):
    pico = boot(Wiring.usual("rhd2132", 64), {"front_end": "rhd2132"})
    with Connection(pico.port) as link:
        link.hello()
        link.command(m.CONFIGURE, 1_000_000, 0, m.IMPEDANCE_OF | 5, 8)
        link.command(m.START)
        pico.watch([17, 18, 19, 22])
        pico.run(0.02)
    words, word, data = {17: [], 22: []}, 0, 0
    for _, pin, level in pico.edges:
        if pin == 19:
            data = level
        elif pin == 18 and level:
            word = (word << 1 | data) & 0xFFFF
        elif pin in words and level:
            words[pin].append(word)
    for sent in words.values():
        levels = np.array([word & 0xFF for word in sent[35:] if word >> 8 == 0x86][:16])
        spectrum = np.abs(np.fft.rfft(levels - 128)) / 8
        assert spectrum == pytest.approx([0, 0, 127, 0, 0, 0, 0, 0, 0], abs=0.5)
    assert pico.violations == []
