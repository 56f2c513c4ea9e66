"""The recording's container: checksummed chunks that can be found again after damage."""

import re
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from cortiframe._core.outputs import CHUNK_SYNC, RECORDING_MAGIC
from cortiframe.streams import Block

VERSION = 1
SETTINGS, SAMPLES, EVENTS, MODEL = b"SETS", b"SCAN", b"EVTS", b"MODL"
EVENTS_AGAIN = b"EVTC"  # a later copy of a chunk of events
BATCH = "batch"  # the kind of the event that numbers such a chunk
OPENING = RECORDING_MAGIC  # stands for a kind, where a recording starts

_STARTS = re.compile(re.escape(CHUNK_SYNC) + b"|" + re.escape(OPENING))
_HEADER = struct.Struct("<4s4sII")  # sync, kind, payload length, CRC-32 of kind and payload
_SAMPLES_HEADER = struct.Struct("<QI")  # first sample, scans
_MAX_PAYLOAD = 1 << 26


def encode_chunk(kind: bytes, payload: bytes) -> bytes:
    return (
        _HEADER.pack(CHUNK_SYNC, kind, len(payload), zlib.crc32(payload, zlib.crc32(kind)))
        + payload
    )


def read_chunk(file: BinaryIO, offset: int) -> tuple[bytes, bytes] | None:
    """The kind and payload at an offset, or None if no whole, sound chunk is there."""
    file.seek(offset)
    header = file.read(_HEADER.size)
    if len(header) == _HEADER.size:
        sync, kind, size, crc = _HEADER.unpack(header)
        if sync == CHUNK_SYNC and size <= _MAX_PAYLOAD:
            payload = file.read(size)
            if len(payload) == size and zlib.crc32(payload, zlib.crc32(kind)) == crc:
                return kind, payload
    return None


def scan_chunks(file: BinaryIO, offset: int) -> Iterator[tuple[int, bytes | None, bytes]]:
    """Yield (offset, kind, payload) to the end of the file.

    The kind None marks damage. If that is one chunk with a sound header, the payload is its kind.
    """
    end = file.seek(0, 2)
    while offset < end:
        if chunk := read_chunk(file, offset):
            yield offset, *chunk
            offset += _HEADER.size + len(chunk[1])
            continue
        file.seek(offset)
        header = file.read(_HEADER.size).ljust(_HEADER.size, b"?")
        if header == OPENING:
            yield offset, OPENING, b""
            offset += len(OPENING)
            continue
        following = _next_start(file, offset + 1, end)
        _, kind, size, _ = _HEADER.unpack(header)
        yield offset, None, kind if offset + _HEADER.size + size == following else b""
        offset = following


def _next_start(file: BinaryIO, offset: int, end: int) -> int:
    """Where the next chunk or recording seems to start."""
    while offset < end:
        file.seek(offset)
        window = file.read(1 << 16)
        if found := _STARTS.search(window):
            return offset + found.start()
        offset += max(1, len(window) - len(OPENING) + 1)
    return end


def encode_samples(block: Block, sample_bytes: int) -> bytes:
    """The header, each scan's flags, then the counts scan by scan, all little-endian."""
    octets = np.ascontiguousarray(block.counts, "<i4").view(np.uint8).reshape(-1, 4)
    packed = np.empty((len(octets), sample_bytes), np.uint8)
    for byte in range(sample_bytes):
        packed[:, byte] = octets[:, byte]
    header = _SAMPLES_HEADER.pack(block.start, len(block.flags))
    return header + block.flags.astype("<u2").tobytes() + packed.tobytes()


def decode_flags(payload: bytes) -> tuple[int, np.ndarray]:
    """The first sample and the flags of a chunk of samples."""
    start, scans = _SAMPLES_HEADER.unpack_from(payload)
    return start, np.frombuffer(payload, "<u2", scans, _SAMPLES_HEADER.size)


def decode_samples(payload: bytes, sample_bytes: int) -> Block:
    start, flags = decode_flags(payload)
    packed = np.frombuffer(payload, np.uint8, offset=_SAMPLES_HEADER.size + flags.nbytes)
    octets = np.zeros((len(packed) // sample_bytes, 4), np.uint8)
    for byte in range(sample_bytes):
        octets[:, 4 - sample_bytes + byte] = packed[byte::sample_bytes]
    counts = octets.view("<i4") >> 8 * (4 - sample_bytes)
    return Block(start, counts.reshape(len(flags), -1), flags)
