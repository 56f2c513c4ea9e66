"""Decoding on the host: framing, CRC and 24-bit unpacking, for 64 channels."""

from functools import partial

import numpy as np

from cortiframe_benchmarks.speed.timing import Row, at_least, best_seconds
from cortiframe_kernels import unpack_scans, unstuff
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import Decoder, Encoder

_CHANNELS = 64
_READ_BYTES = 1 << 16


def _stream(scans: int, packets: int) -> list[bytes]:
    """Packets of EEG-sized counts, whose many zero bytes are the hard case for COBS."""
    rng, encoder = np.random.default_rng(0), Encoder()
    frames = []
    for _ in range(50):
        counts = rng.normal(0, 2000, (scans, _CHANNELS)).astype(">i4")
        rows = counts.view(np.uint8).reshape(scans, _CHANNELS, 4)[:, :, 1:]
        body = b"".join(bytes(2) + row.tobytes() for row in rows)
        frames.append(bytes(encoder.encode(m.pack(m.SAMPLES, 0) + body)))
    data = b"".join(frames) * (packets // 50)
    return [data[at : at + _READ_BYTES] for at in range(0, len(data), _READ_BYTES)]


def _decode(reads: list[bytes]) -> None:
    decoder = Decoder(unstuff=unstuff)
    for data in reads:
        for payload in decoder.feed(data):
            m.unpack(payload)
            unpack_scans(payload, _CHANNELS, 3, m.SAMPLES_HEADER)


def measure(quick: bool) -> list[Row]:
    streams = {scans: _stream(scans, 200 if quick else 5000) for scans in (1, 3, 6, 10)}
    jobs = {scans: partial(_decode, reads) for scans, reads in streams.items()}
    seconds = best_seconds(jobs, 1 if quick else 9)
    speed = {n: sum(map(len, streams[n])) / seconds[n] / 1e6 for n in streams}
    return [
        Row("packets of 1 scan", speed[1], "MB/s"),
        Row("packets of 3 scans (the default at 500 Hz)", speed[3], "MB/s"),
        at_least("packets of 6 scans (the default at 1 kHz)", speed[6], "MB/s", 200),
        at_least("packets of 10 scans (catching up)", speed[10], "MB/s", 200),
    ]
