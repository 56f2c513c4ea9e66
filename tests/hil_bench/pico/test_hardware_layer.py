"""The firmware's `rp2_` files on the emulated chip: what the fast bench's twins stand in for."""

import random
from array import array

import numpy as np
import pytest

from cortiframe.link import firmware
from cortiframe.link.connection import Connection
from cortiframe_hil.board import portable
from cortiframe_hil.pico import Wiring, known_counts
from cortiframe_kernels import unpack_scans
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import Encoder


class Host:
    """A bare host on the chip's clock, with the board sampling and armed."""

    def __init__(self, pico, channels, bits):
        self.pico, self.channels, self.bits = pico, channels, bits
        pico.reset()
        pico.wait_for_usb()
        self.link = Connection(pico.port)
        self.first = self.link.hello().next_index
        self.scans, self.events, self.beat, self.number = {}, [], 0, 0
        self.link.command(m.CONFIGURE, 0, 0, 0, 2)
        self.link.command(m.START)
        self.link.command(m.ARM, 0, 20_000, 50_000, 10_000, 500, 100)
        self.listen(0.02)

    def listen(self, seconds, beat=True):
        end = self.pico.now_s + seconds
        while self.pico.now_s < end:
            if beat and self.pico.now_s * 50 > self.beat + 1:
                self.beat = int(self.pico.now_s * 50)
                self.link.send(m.HEARTBEAT, self.beat, 0, len(self.events))
            for payload in self.link.receive(0.002):
                message = m.unpack(payload)
                if message[0] in (m.SAMPLES, m.RESENT):
                    scans = unpack_scans(payload, self.channels, self.bits // 8, m.SAMPLES_HEADER)
                    start = m.wrap(message[1] - self.first)
                    self.scans.update(enumerate(zip(*scans, strict=True), start))
                elif message[0] == m.EVENT and message[1] == len(self.events):
                    self.events.append(message[2:])

    def decide(self, width=1000, interval=0, count=1, output=0, delay=0, options=0, age=0):
        """Returns the sample that it names."""
        self.number += 1
        sample = max(self.scans) - age
        fields = (m.wrap(sample + self.first), 0, 0, output, width, interval, count, delay, options)
        self.link.send(m.TIMED_DECISION, self.number, *fields)
        return sample

    def edges(self, pin=6):
        return np.array([edge.us for edge in self.pico.edges if edge.pin == pin])

    def flagged(self, bit):
        return [index for index, (_, flags) in sorted(self.scans.items()) if flags & bit]

    def check_samples(self):
        good = sorted(set(self.scans) - set(self.flagged(m.MISSED)))
        counts = [self.scans[index][0] for index in good]
        np.testing.assert_array_equal(counts, known_counts(good, self.channels, self.bits))
        assert sorted(self.scans) == list(range(len(self.scans)))


@pytest.fixture
def start(chip, flashed):
    def start(channels=8, front_end="ads1299", uptime_s=0, **rig):
        rig |= {"channels": channels, "front_end": front_end, "rate_hz": 1000}
        pico = chip(Wiring.usual(front_end, channels), flash=flashed[1], uptime_s=uptime_s)
        pico.put(dict(firmware.compiled_firmware(rig).items() - flashed[0].items()))
        return Host(pico, channels, 16 if front_end == "rhd2132" else 24)

    return start


def test_the_assembly_gives_the_bytes_of_its_portable_twin(chip, flashed):
    draw = random.Random(0)
    payloads = [bytes(draw.choices(range(4), k=size)) for size in range(1, 10)]
    for size in (249, 250, 251, 253, 254, 255, 504, 508, 2048):  # around COBS's longest run
        payloads += [bytes(draw.choices(range(1, 256), k=size)), draw.randbytes(size)]
    payloads += [bytes(300), b"\1" * 254 + b"\0", b"\0" + b"\1" * 254]
    runs = array("I", [3, 6, 2, 11, 24, 38, 1, 100, 255, 0, 0])
    gathered = bytearray(300)
    portable.gather(gathered, 5, payloads[-4], runs)

    pico = chip(flash=flashed[1])
    pico.put({"payloads": b"".join(len(each).to_bytes(2) + each for each in payloads)})
    printed = pico.execute(f"""
from array import array
from cortiframe_device.rp2_thumb import *
file, frame, payloads = open("payloads", "rb"), bytearray(2100), []
while size := int.from_bytes(file.read(2), "big"):
    payloads.append(bytearray(file.read(size) + bytes(4)))
    append_crc(payloads[-1], size, CRC_TABLE)
    print(frame[: stuff(payloads[-1], size + 4, frame)].hex())
frame = bytearray(300)
gather(frame, 5, payloads[-4], {runs!r})
print(frame.hex())
""")
    assert printed.split() == [*(Encoder().encode(each).hex() for each in payloads), gathered.hex()]


@pytest.mark.parametrize(("front_end", "channels"), [("ads1299", 13), ("rhd2132", 35)])
def test_a_scheduled_train_is_exact_and_its_scans_say_so(start, front_end, channels):
    host = start(channels, front_end, first_index=2**32 - 40)
    sample = host.decide(width=137, interval=3351, count=3, output=1, delay=20_400)
    host.listen(0.05)
    host.check_samples()
    edges, began = host.edges(7), np.array(host.pico.conversions)
    assert edges[0] - began[sample] == pytest.approx(20_400, abs=5)
    np.testing.assert_allclose(np.diff(edges), [137, 3214, 137, 3214, 137], atol=0.01)
    after = np.searchsorted(began, edges)
    assert host.flagged(0x200) == sorted(set(after))
    assert host.flagged(m.STIMULATING) == list(range(after[0], after[-1] + 1))
    (answer,) = [event for event in host.events if event[0] == m.ANSWERED]
    assert answer == (m.ANSWERED, m.FIRED, m.wrap(after[0] + host.first), 1, 20_400)
    assert not host.pico.violations


def test_a_decision_is_never_older_than_the_deadline_at_its_edge(start):
    host, ages = start(), []
    for step in range(16):  # across the deadline of 20 ms
        host.listen(0.015)
        taken = host.pico.conversions[max(host.scans) - 10]
        host.pico.run((taken + 18_800 + 50 * step) / 1e6 - host.pico.now_s)
        before = len(host.edges())
        host.decide(age=10)
        host.listen(0.004)
        ages += list(host.edges()[before : before + 1] - taken)
    assert 0 < len(ages) < 16
    assert 19_800 < max(ages) <= 20_003


def test_sham_drives_no_pin_and_a_real_one_may_follow(start):
    host = start()
    for options in (m.CONTROL, 0):
        host.decide(options=options)
        host.listen(0.02)
    assert [event[1] for event in host.events if event[0] == m.ANSWERED] == [m.SHAMMED, m.FIRED]
    assert len([edge for edge in host.pico.edges if edge.pin != 25]) == 2


@pytest.mark.parametrize("by", ["command", "silence"])
def test_a_train_that_is_cut_reports_the_pulses_that_began_and_arming_works_again(start, by):
    host = start()
    host.decide(width=8000, interval=16_000, count=100)
    host.listen(0.035)
    if by == "command":
        host.link.command(m.DISARM)
    host.listen(0.13, beat=False)
    edges = host.edges()
    assert edges[-1] <= host.edges(25)[-1] + 50
    assert [event[4] for event in host.events if event[0] == m.ENDED] == [len(edges) / 2]
    last_high = np.searchsorted(host.pico.conversions, edges[-1])
    assert abs(host.flagged(0x100)[-1] - last_high) <= 1
    host.listen(1.6)  # the rest that the whole train would have earned
    host.link.command(m.ARM, 0, 20_000, 50_000, 10_000, 500, 100)
    host.decide(width=300)
    host.listen(0.01)
    assert np.diff(host.edges()[len(edges) :]) == pytest.approx([300], abs=0.01)


def test_inputs_missed_edges_and_resends_across_the_wrap_of_the_ticks(start):
    host = start(uptime_s=2**30 / 1e6 - 1.5, inputs=[28, 2])
    pico = host.pico
    host.listen(pico.resets[-1] / 1e6 + 1.48 - pico.now_s)
    for switch, bit in (
        (lambda on: pico.drive(28, on), 1),
        (lambda on: pico.drive(2, on), 2),
        (lambda on: pico.kill_chip(0, bool(on)), m.MISSED),  # DRDY stays high
    ):
        pico.run((pico.conversions[-1] + 1500) / 1e6 - pico.now_s)
        first = len(pico.conversions)
        switch(1)
        pico.run(0.005)
        switch(0)
        host.listen(0.01)
        assert host.flagged(bit) == list(range(first, first + 5))
    assert (m.FAULT, m.SCANS_MISSED, 5) in [(*event[:2], event[4]) for event in host.events]
    for index in range(first - 30, first + 8):
        del host.scans[index]
    host.link.send(m.RESEND, first - 30, 38)
    host.listen(0.02)
    host.check_samples()


def test_nothing_is_allocated_while_it_streams(start, monkeypatch, tmp_path):
    """With the heap locked, the least allocation would end the firmware."""
    pong = '    def _pong(self, fields: "Any") -> None:\n'
    locks = {
        pong: pong + "        heap_lock()\n",
        "from micropython import const": "from micropython import const, heap_lock",
    }
    rewrite(monkeypatch, tmp_path, "commands.py", locks)
    host = start(first_index=2**32 - 100)
    host.link.send(m.PONG, 0)  # which now locks it
    for options in (0, m.CONTROL):
        host.decide(width=250, interval=1000, count=5, options=options)
        host.decide()
        host.link.send(m.RESEND, m.wrap(host.first + 3), 2**31)
        host.link.send(m.PROBE, 500, 2)
        host.link.write(b"\0\3damaged\0" + bytes(range(1, 200)))
        host.listen(0.11)
    host.decide(width=5000, interval=10_000, count=50)
    host.listen(0.15, beat=False)
    assert host.events[-1][:2] == (m.WAS_DISARMED, m.NO_HEARTBEAT)
    assert len(host.scans) > len(host.pico.conversions) - 6
    host.check_samples()


def test_the_usual_work_does_not_even_borrow_from_the_heap(start):
    """In a heap that earlier hosts have left in pieces, each search takes a quarter of a ms."""
    host = start()
    with host.pico.measure(profile=True) as usage:
        host.decide()
        host.listen(0.12)
    if not usage.cycles["mp_map_lookup"]:
        pytest.skip("this image has no symbols")
    assert not usage.cycles["gc_alloc"]


def test_commands_still_come_if_the_input_buffer_is_not_found(start, monkeypatch, tmp_path):
    rewrite(monkeypatch, tmp_path, "rp2_usb.py", {"const(512)": "const(4096)"})
    host = start()
    host.decide()
    sent_us = host.pico.now_s * 1e6
    host.listen(0.01)
    assert 1000 < host.edges()[0] - sent_us < 2500


def rewrite(monkeypatch, tmp_path, name, changes):
    files = firmware.firmware_files()
    text = files[f"cortiframe_device/{name}"].read_text()
    for old, new in changes.items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    (tmp_path / name).write_text(text)
    files[f"cortiframe_device/{name}"] = tmp_path / name
    monkeypatch.setattr(firmware, "firmware_files", lambda: files)
