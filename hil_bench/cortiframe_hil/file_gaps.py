"""Plays a file's gaps as gaps: their scans reach the host marked as missed.

The board itself converts the filler, since its firmware would rightly disarm if scans went missing.
"""

from collections.abc import Callable
from struct import unpack_from

import numpy as np

from cortiframe.signals import Signal
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import Decoder, Encoder

_SCANS = (bytes([m.SAMPLES]), bytes([m.RESENT]))


class FileGaps:
    """Alters the bytes on their way to the host. `place` turns a scan's index into the file's."""

    def __init__(self, source: Signal, sample_bytes: int, place: Callable[[int], int]) -> None:
        self._edges = [edge for gap in source.gaps for edge in gap]
        self._n_samples, self._place = source.n_samples, place
        self._scan_bytes = 2 + source.n_channels * sample_bytes
        self._held = b""

    def __call__(self, data: bytes) -> bytes:
        *frames, rest = (self._held + data).split(b"\0")
        # A frame's second byte is its kind. Only one that may hold scans waits for its end.
        self._held = rest if rest[1:2] in (b"", *_SCANS) else b""
        return b"\0".join([*map(self._marked, frames), b"" if self._held else rest])

    def _marked(self, frame: bytes) -> bytes:
        payloads = Decoder().feed(frame + b"\0") if frame[1:2] in _SCANS else []
        if not payloads:
            return frame
        payload = bytearray(payloads[0])
        scans = np.frombuffer(payload, np.uint8, offset=m.SAMPLES_HEADER)
        scans = scans.reshape(-1, self._scan_bytes)
        first = self._place(unpack_from(m.LAYOUTS[m.SAMPLES], payload)[1])
        samples = (first + np.arange(len(scans))) % self._n_samples
        lost = np.searchsorted(self._edges, samples, side="right") % 2 == 1
        if not lost.any():
            return frame
        scans[lost, 0] |= m.MISSED >> 8
        scans[lost, 2:] = 0
        return bytes(Encoder().encode(bytes(payload))[1:-1])
