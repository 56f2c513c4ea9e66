"""Frames on a byte stream: 0x00, COBS(payload + CRC-32), 0x00.

A zero byte never occurs inside a frame, so whatever damage the stream takes, the next whole
frame is read.
"""

from binascii import crc32
from struct import pack_into

from cortiframe_protocol.viper import micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

MAX_PAYLOAD = 2048
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any bytes followed by their own CRC-32


def frame_size(payload_size: int) -> int:
    """The most bytes that a payload takes on the wire."""
    return payload_size + 4 + (payload_size + 4) // 254 + 3


@micropython.viper
def stuff(source: object, size: int, target: object) -> int:
    """COBS-encode between two zero bytes and return the length. Allocates nothing."""
    src = ptr8(source)
    dst = ptr8(target)
    dst[0] = 0
    code_at = 1
    end = 2
    i = 0
    while i < size:
        byte = src[i]
        i += 1
        if byte:
            dst[end] = byte
            end += 1
        if byte == 0 or end - code_at == 255:
            dst[code_at] = end - code_at
            code_at = end
            end += 1
    dst[code_at] = end - code_at
    dst[end] = 0
    return end + 1


def unstuff(frame: bytes) -> bytes | None:
    """COBS-decode what lay between two zero bytes, a run at a time; None if it is malformed."""
    runs = []
    at = 0
    while at < len(frame):
        code = frame[at]
        if code == 0 or at + code > len(frame):
            return None
        runs.append(frame[at + 1 : at + code])
        at += code
        if code < 255 and at < len(frame):
            runs.append(b"\0")
    return b"".join(runs) if runs else None


class Encoder:
    """Builds frames in buffers that are allocated once."""

    def __init__(self, max_payload: int = MAX_PAYLOAD) -> None:
        self.payload = memoryview(bytearray(max_payload + 4))
        self._frame = memoryview(bytearray(frame_size(max_payload)))

    def seal(self, size: int) -> memoryview:
        """Frame the first `size` bytes of `payload`. The result is valid until the next call."""
        pack_into("<I", self.payload, size, crc32(self.payload[:size]))
        return self._frame[: stuff(self.payload, size + 4, self._frame)]

    def encode(self, payload: bytes) -> memoryview:
        if not 0 < len(payload) <= len(self.payload) - 4:
            raise ValueError("the payload is empty or too long for a frame")
        self.payload[: len(payload)] = payload
        return self.seal(len(payload))


class Decoder:
    """Turns any bytes into the payloads of the good frames among them, in bounded memory.

    `unstuff` may be replaced by a compiled routine that gives the same results.
    """

    def __init__(
        self,
        max_payload: int = MAX_PAYLOAD,
        unstuff: "Callable[[bytes], bytes | None]" = unstuff,
    ) -> None:
        self.bad_frames = 0
        self.pending = b""
        self._limit = frame_size(max_payload) - 2
        self._unstuff = unstuff

    def feed(self, data: bytes) -> list[bytes]:
        pieces = data.split(b"\0")
        pieces[0] = self.pending + pieces[0]
        # One byte over the limit is enough to remember that this frame is too long.
        self.pending = pieces.pop()[: self._limit + 1]
        payloads = []
        for piece in pieces:
            if piece:
                raw = self._unstuff(piece) if len(piece) <= self._limit else None
                if raw and len(raw) > 4 and crc32(raw) == _CRC_RESIDUE:
                    payloads.append(raw[:-4])
                else:
                    self.bad_frames += 1
        return payloads
