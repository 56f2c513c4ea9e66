"""What a user could do without the kernels, each made as fast as we know how.

All work in float32, and stop at He or the envelope: none pays for a threshold or for frames.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import toeplitz
from scipy.signal import oaconvolve

from cortiframe._core.types import Band, Counts
from cortiframe.frames.design import Taps
from cortiframe_benchmarks.speed.workload import feeding

Singles = NDArray[np.float32]


class ToeplitzHe:
    """He for blocks of one size, by one matrix product. It allocates nothing as it runs."""

    def __init__(self, coefficients: Taps, channels: int, size: int) -> None:
        memory = len(coefficients) - 1
        row = np.concatenate([coefficients[::-1], np.zeros(size - 1)])
        matrix = toeplitz(np.r_[row[0], np.zeros(size - 1)], row)
        self.matrix = np.vstack([matrix.real, matrix.imag]).astype(np.float32)

        # The history slides along a buffer, and is copied back only when it reaches the end.
        turns = max(1, 256 // size)
        history = np.zeros((memory + turns * size, channels), np.float32)
        windows = [history[turn * size :][: memory + size] for turn in range(turns)]
        self.turns = [(window, window[memory:]) for window in windows]
        self.turn, self.oldest, self.newest = 0, history[:memory], history[-memory:]

        z = np.zeros((2 * size, channels), np.float32)
        # The pattern has length 1, not sqrt(channels): `averaging` makes up for that.
        self.averaging = np.full(channels, channels**-1.5, np.float32)
        self.centring = (np.eye(channels) - 1 / channels).astype(np.float32)
        patterns = np.zeros((size + 1, channels), np.float32)
        norm, he = np.zeros((2, size), np.float32)
        self.work = (z, z[:size], z[size:], norm, norm[:, None], he)
        self.patterns = (patterns[1:], patterns[:-1], patterns[0], patterns[-1])

    def process(self, block: Counts) -> Singles:
        z, power, spare, norm, norm_column, he = self.work
        now, before, first, last = self.patterns
        if self.turn == len(self.turns):
            self.oldest[...] = self.newest
            self.turn = 0
        window, fresh = self.turns[self.turn]
        self.turn += 1
        fresh[...] = block
        self.matrix.dot(window, z)
        np.square(z, z)
        np.add(power, spare, power)
        power.dot(self.averaging, he)
        first[...] = last
        power.dot(self.centring, now)
        np.sqrt(np.vecdot(now, now, norm), norm)
        np.divide(now, norm_column, now)
        np.subtract(now, before, spare)
        np.sqrt(np.vecdot(spare, spare, norm), norm)
        return np.divide(he, norm, he)


def overlap_add_he(by_channel: Counts, coefficients: Taps) -> Singles:
    """He from the second scan on, for a whole file shaped (channels, scans)."""
    channels, scans = by_channel.shape
    taps = coefficients.astype(np.complex64)[None]
    z = oaconvolve(by_channel.astype(np.float32), taps, axes=1)[:, :scans]
    pattern = np.square(z.real)
    pattern += np.square(z.imag)
    power = pattern.mean(axis=0)
    pattern -= power
    pattern *= np.sqrt(channels / np.einsum("ct,ct->t", pattern, pattern))
    step = np.diff(pattern, axis=1)
    return power[1:] / np.sqrt(np.einsum("ct,ct->t", step, step))


def ezmsg_jobs(
    inputs: Sequence[Counts], rate_hz: float, band: Band, taps: int
) -> list[Callable[[], None]]:
    """ezmsg-sigproc's envelope, with time as either axis. Its messages are made beforehand."""
    from ezmsg.sigproc.fir_hilbert import FIRHilbertEnvelopeTransformer, FIRHilbertFilterSettings
    from ezmsg.util.messages.axisarray import AxisArray

    settings = FIRHilbertFilterSettings(
        order=taps, f_lo=band[0] / 2, trans_lo=band[0] / 2, f_hi=band[1], trans_hi=6.0
    )
    message = partial(AxisArray, axes={"time": AxisArray.TimeAxis(rate_hz)}, stream_dim="time")
    layouts = (
        [message(block.astype(np.float32), ["time", "ch"]) for block in inputs],
        [message(block.T.astype(np.float32, order="C"), ["ch", "time"]) for block in inputs],
    )
    return [feeding(FIRHilbertEnvelopeTransformer(settings=settings), each) for each in layouts]
