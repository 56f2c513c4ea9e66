"""A quick look at each electrode, once a second: railed, flat, humming or noisy."""

import numpy as np

from cortiframe._core.channel_verdicts import (
    GOOD,
    HUM,
    HUM_UV,
    NOISY,
    NOISY_FACTOR,
    RAIL_SHARE,
    SHARED_CORRELATION,
    STUCK_UV,
    ChannelLevels,
    judge,
)
from cortiframe._core.mains_lines import MAINS_HZ
from cortiframe._core.types import Array, Mask
from cortiframe.streams import Block, Event, StreamInfo

_LEAD_OFF = "lead off"
_WINDOW_S = 0.3
_CORRELATED_SCANS = 256  # bounds the time that a look takes
_STICKINESS = 1.5  # so that a channel on the verge is not reported again and again


class ElectrodeCheck:
    """`states` holds each channel's verdict: "good", "railed", "flat", "hum" or "noisy".

    It is "lead off" for as long as the device says so, whatever the samples look like.
    """

    def __init__(self, info: StreamInfo) -> None:
        self.states = [GOOD] * info.n_channels
        self._was_noisy = np.zeros(info.n_channels, bool)
        self._info = info
        self._size = min(round(_WINDOW_S * info.rate_hz), 1200)
        self._blocks: list[Block] = []
        self._from = 0
        taper = np.hanning(self._size) / np.hanning(self._size).sum()
        seconds = np.arange(self._size) / info.rate_hz
        waves = [f(2 * np.pi * hz * seconds) for hz in MAINS_HZ for f in (np.cos, np.sin)]
        self._waves = np.array(waves, np.float32)
        self._tapered = (2 * taper * self._waves).astype(np.float32)
        self._fit = np.linalg.pinv(self._waves.T, 1e-3).astype(np.float32)

    def add(self, block: Block) -> list[Event]:
        """Take blocks in order; returns an event for each channel whose state has changed."""
        if block.start < self._from:
            return []
        if self._blocks and self._blocks[-1].stop != block.start:
            self._blocks.clear()
        self._blocks.append(block)
        start = self._blocks[0].start
        if block.stop - start < self._size:
            return []
        counts = np.concatenate([each.counts for each in self._blocks])[: self._size]
        self._blocks.clear()
        self._from = start + round(self._info.rate_hz)
        before = self.states
        verdicts = zip(before, self._judge(counts), strict=True)
        self.states = [old if old == _LEAD_OFF else new for old, new in verdicts]
        return [
            Event("channel", start, {"name": name, "state": state})
            for name, old, state in zip(self._info.channel_names, before, self.states, strict=True)
            if state != old
        ]

    def hear(self, event: Event) -> None:
        """Take the source's own `channel` event."""
        names = self._info.channel_names
        if event.detail.get("name") in names:
            self.states[names.index(event.detail["name"])] = event.detail["state"]

    def _judge(self, counts: np.ndarray) -> list[str]:
        info = self._info
        low, high = counts.min(axis=0).astype(float), counts.max(axis=0).astype(float)
        uv = (counts - counts[0]).astype(np.float32) * np.float32(info.uv_per_count)
        uv -= uv.mean(axis=0)
        # einsum, since a matrix product would wake BLAS's threads in the middle of the loop
        parts = np.einsum("ws,sc->wc", self._tapered, uv)
        hum = np.hypot(parts[::2], parts[1::2]).max(axis=0)
        hum[np.equal(self.states, HUM)] *= _STICKINESS
        humming = (hum > HUM_UV) & (hum > _rms(uv))

        uv -= np.einsum("ws,wc->sc", self._waves, np.einsum("ws,sc->wc", self._fit, uv))
        steps = np.diff(uv, axis=0)
        levels = ChannelLevels(_rms(uv), _rms(steps), (high - low) * info.uv_per_count < STUCK_UV)
        railed = np.maximum(high, -low) >= RAIL_SHARE * 2 ** (8 * info.sample_bytes - 1)
        factor = NOISY_FACTOR / np.where(np.equal(self.states, NOISY), _STICKINESS, 1)
        shared = _shared(steps, levels.louder_than(factor))
        verdicts = np.array(judge(levels, railed, shared, factor))

        # A pop or a twitch fills one look, where the analysis goes by the median second.
        noisy = verdicts == NOISY
        verdicts[noisy & ~self._was_noisy] = GOOD
        self._was_noisy = noisy
        verdicts[humming & ~railed & ~levels.stuck] = HUM
        return verdicts.tolist()


def _rms(values: Array) -> Array:
    return np.sqrt(np.einsum("sc,sc->c", values, values) / len(values))


def _shared(steps: Array, suspects: Mask) -> Mask:
    """Which suspects correlate with another channel."""
    steps, own = steps[:_CORRELATED_SCANS], np.flatnonzero(suspects)
    shared = np.zeros(len(suspects), bool)
    if len(own):
        unit = steps / (_rms(steps) + 1e-20)
        correlations = np.einsum("sa,sc->ac", unit[:, own], unit) / len(unit)
        correlations[np.arange(len(own)), own] = 0
        shared[own] = np.abs(correlations).max(axis=1) > SHARED_CORRELATION
    return shared
