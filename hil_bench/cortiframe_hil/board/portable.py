"""Portable twins of the firmware's assembly, `rp2_thumb`."""

from binascii import crc32
from struct import pack_into

from cortiframe_protocol.framing import stuff
from cortiframe_protocol.viper import micropython, ptr8, ptr32

__all__ = ["CRC_TABLE", "append_crc", "gather", "stuff"]

CRC_TABLE = None


def append_crc(buffer: bytearray, size: int, table: None) -> None:
    pack_into("<I", buffer, size, crc32(memoryview(buffer)[:size]))


@micropython.viper
def gather(target: object, to: int, source: object, runs: object):  # type: ignore[no-untyped-def]
    out = ptr8(target)
    data = ptr8(source)
    words = ptr32(runs)
    i = 1
    while words[i + 1]:
        start = words[0] + words[i]
        for at in range(start, start + words[i + 1]):
            out[to] = data[at]
            to += 1
        i += 2
