import json
import random
import re
import subprocess
import time
import zlib
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import cortiframe_kernels
from cortiframe.link.port import Port
from cortiframe_hil.process import default_interpreter, interpreter_command, write_flash
from cortiframe_hil.stand_ins import known_signal
from cortiframe_protocol import framing
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import Decoder, Encoder, frame_size

FOLDER = Path(__file__).parents[2] / "protocol"
VECTORS = json.loads((FOLDER / "vectors.json").read_text())
payloads = st.binary(min_size=1, max_size=64)


def frame_by_the_spec(payload, crc_error=0):
    """A second implementation, from SPEC.md alone. `crc_error` has the CRC's bits to flip."""
    crc = 0xFFFFFFFF
    for byte in payload:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xEDB88320 if crc & 1 else 0)
    out = b""
    for run in (payload + (crc ^ 0xFFFFFFFF ^ crc_error).to_bytes(4, "little")).split(b"\0"):
        while len(run) >= 254:
            out, run = out + b"\xff" + run[:254], run[254:]
        out += bytes([len(run) + 1]) + run
    return b"\0" + out + b"\0"


@pytest.mark.parametrize("vector", VECTORS["messages"], ids=lambda vector: vector["name"])
def test_vectors_agree_with_the_code_and_with_the_tables_of_the_spec(vector):
    name, fields, tail = vector["name"], vector["fields"], bytes.fromhex(vector["tail"])
    payload, frame = bytes.fromhex(vector["payload"]), bytes.fromhex(vector["frame"])
    assert m.pack(getattr(m, name), *fields) + tail == payload
    assert bytes(Encoder().encode(payload)) == frame == frame_by_the_spec(payload)
    assert Decoder().feed(frame) == [payload]
    assert (m.unpack(payload)[1:], m.tail(payload)) == (tuple(fields), tail)

    spec = (FOLDER / "SPEC.md").read_text()
    kind, row = re.search(rf"\| 0x(..) \| {name} \|(.*)", spec).groups()
    bits = [32] if name == "RESENT" else [int(n) for n in re.findall(r"\bu(\d+)", row)]
    bits = [32, *bits] if int(kind, 16) < 0x80 else bits
    packed = [value.to_bytes(n // 8, "little") for value, n in zip(fields, bits, strict=True)]
    assert bytes.fromhex(kind) + b"".join(packed) + tail == payload


def test_every_message_has_a_vector():
    assert {getattr(m, vector["name"]) for vector in VECTORS["messages"]} == set(m.LAYOUTS)


@pytest.mark.parametrize("vector", VECTORS["scans"])
def test_scan_vectors(vector):
    data = bytes.fromhex(vector["bytes"])
    counts, flags = cortiframe_kernels.unpack_scans(data, 2, vector["sample_bytes"])
    assert (counts.tolist(), flags.tolist()) == (vector["counts"], vector["flags"])


@pytest.mark.parametrize("size", [1, 249, 250, 251, 253, 254, 255, 504, 508, 2048])
@pytest.mark.parametrize("byte", [0, 3, 255])
def test_runs_at_the_edges_of_cobs(size, byte):
    payload = bytes([byte]) * size
    frame = bytes(Encoder().encode(payload))
    assert frame == frame_by_the_spec(payload)
    assert len(frame) <= frame_size(size)
    assert Decoder().feed(frame) == [payload]


@pytest.mark.parametrize("unstuff", [framing.unstuff, cortiframe_kernels.unstuff])
@given(st.lists(st.tuples(st.binary(max_size=300), payloads), max_size=5), st.integers(1, 99))
def test_any_bytes_cost_no_whole_frame_and_no_memory(unstuff, pieces, step):
    stream = b"".join(junk + frame_by_the_spec(payload) for junk, payload in pieces)
    decoder, got = Decoder(64, unstuff), []
    for at in range(0, len(stream), step):
        got += decoder.feed(stream[at : at + step])
        assert len(decoder.pending) <= frame_size(64)
    assert got == [payload for _, payload in pieces]


@given(st.binary(max_size=600))
def test_the_compiled_unstuff_is_the_same_function(data):
    data = data.replace(b"\0", b"\1")
    assert cortiframe_kernels.unstuff(data) == framing.unstuff(data)


def test_no_single_flipped_bit_gets_through():
    payload = random.Random(0).randbytes(40)
    frame = frame_by_the_spec(payload)
    for bit in range(8, 8 * len(frame) - 8):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert Decoder().feed(bytes(damaged) + frame) == [payload]


def error_in_residue(bit):
    """The error in a CRC that changes only this bit of the CRC over payload and CRC together."""
    error = 1 << bit
    for _ in range(32):  # the register, run backwards
        error = (error ^ 0xEDB88320) << 1 | 1 if error >> 31 else error << 1
    assert zlib.crc32(error.to_bytes(4, "little")) ^ zlib.crc32(bytes(4)) == 1 << bit
    return error


# A decoder may compare the CRC or its residue. Whichever bit it overlooks, one of these passes.
CRC_ERRORS = [error for bit in range(32) for error in (1 << bit, error_in_residue(bit))]


@pytest.mark.parametrize("unstuff", [framing.unstuff, cortiframe_kernels.unstuff])
def test_the_host_checks_every_bit_of_the_crc(unstuff):
    decoder = Decoder(unstuff=unstuff)
    stream = b"".join(frame_by_the_spec(b"payload", error) for error in [*CRC_ERRORS, 0])
    assert (decoder.feed(stream), decoder.bad_frames) == ([b"payload"], 64)


def test_the_device_checks_every_bit_of_the_crc(emulator):
    def ask(frames, kind):
        port.write(frames)
        give_up = time.monotonic() + 10
        while time.monotonic() < give_up:
            for message in map(m.unpack, decoder.feed(port.read(0.1))):
                if message[0] == kind:
                    return message
        pytest.fail("the device does not answer")

    decoder = Decoder()
    with closing(Port(emulator(known_signal(8)).port, 115200)) as port:
        ask(frame_by_the_spec(m.pack(m.HELLO, 7, m.VERSION)), m.INFO)
        # A device that has obeyed command 1000 ignores the lower number that follows.
        for number, error in enumerate([*CRC_ERRORS, 0], 1):
            first = frame_by_the_spec(m.pack(m.DISARM, 7, 1000), error)
            ack = ask(first + frame_by_the_spec(m.pack(m.DISARM, 7, number)), m.ACK)
            assert ack[2] == (number if error else 1000), hex(error)


def test_unknown_and_short_messages_are_ignored_and_longer_ones_read():
    assert m.unpack(b"\x7f1234") is None
    assert m.unpack(m.pack(m.START, 1, 2)[:-1]) is None
    assert m.unpack(m.pack(m.START, 1, 2) + b"later") == (m.START, 1, 2)


@given(st.integers(0, 2**40), st.integers(-(2**31), 2**31 - 1))
def test_an_index_unwraps_to_the_nearest(near, distance):
    assert m.unwrap(m.wrap(near + distance), near) == near + distance


UNDER_MICROPYTHON = """
import binascii, gc, json, random
from cortiframe_protocol.framing import Decoder, Encoder
encoder, decoder = Encoder(), Decoder(64)
for vector in json.load(open("vectors.json"))["messages"]:
    payload = binascii.unhexlify(vector["payload"])
    assert bytes(encoder.encode(payload)) == binascii.unhexlify(vector["frame"])
random.seed(1)
def noise(most):
    mask = random.choice((0xFF, 0x03, 0xFF, 0xFE))
    size = random.randint(1, most)
    return bytes(random.getrandbits(8) & mask | (mask == 0xFE) for _ in range(size))
used = []
for _ in range(2000):
    payload = noise(64)
    stream, got, step = noise(400) + bytes(encoder.encode(payload)), [], random.randint(1, 99)
    for at in range(0, len(stream), step):
        got += decoder.feed(stream[at : at + step])
        assert len(decoder.pending) <= 71
    assert got == [payload]
    if _ % 500 == 499:
        gc.collect()
        used.append(gc.mem_alloc())
print(max(used) - min(used))
"""


@pytest.mark.skipif(default_interpreter() != "micropython", reason="needs MicroPython")
def test_the_same_properties_hold_under_micropython(tmp_path):
    write_flash(tmp_path, "micropython", {}, {})
    (tmp_path / "vectors.json").write_text(json.dumps(VECTORS))
    (tmp_path / "check.py").write_text(UNDER_MICROPYTHON)
    growth = subprocess.check_output(
        [*interpreter_command("micropython"), "check.py"], cwd=tmp_path
    )
    assert int(growth) < 2000
