"""A quick look at each electrode, once a second: railed, flat or humming."""

import numpy as np

from cortiframe.streams import Block, Event, StreamInfo

_WINDOW_S = 0.3
_RAIL = 0.99  # of full scale
_FLAT_UV = 0.1  # from lowest to highest; a shorted amplifier has more noise than this
_HUM_UV = 50.0  # amplitude, and it must hold half the variance too
_STICKINESS = 1.5  # so that a channel on the verge is not reported again and again


class ElectrodeCheck:
    def __init__(self, info: StreamInfo) -> None:
        #: "good", "railed", "flat" or "hum" for each channel.
        self.states = ["good"] * info.n_channels
        self._info = info
        self._size = min(round(_WINDOW_S * info.rate_hz), 1200)
        self._blocks: list[Block] = []
        self._from = 0
        self._taper = np.hanning(self._size) / np.hanning(self._size).sum()
        seconds = np.arange(self._size) / info.rate_hz
        waves = [f(2 * np.pi * hz * seconds) for hz in (50, 60) for f in (np.cos, np.sin)]
        self._waves = (2 * self._taper * np.array(waves)).astype(np.float32)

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
        before, self.states = self.states, self._judge(counts)
        return [
            Event("channel", start, {"name": name, "state": state})
            for name, old, state in zip(self._info.channel_names, before, self.states, strict=True)
            if state != old
        ]

    def _judge(self, counts: np.ndarray) -> list[str]:
        info = self._info
        low, high = counts.min(axis=0).astype(float), counts.max(axis=0).astype(float)
        uv = (counts - counts[0]).astype(np.float32) * np.float32(info.uv_per_count)
        uv -= uv.mean(axis=0)
        rms_uv = np.sqrt(np.einsum("sc,sc->c", uv, uv) / len(uv))
        # einsum, since a matrix product would wake BLAS's threads in the middle of the loop
        parts = np.einsum("ws,sc->wc", self._waves, uv)
        hum = np.hypot(parts[::2], parts[1::2]).max(axis=0)
        hum[np.equal(self.states, "hum")] *= _STICKINESS
        conditions = [
            np.maximum(high, -low) >= _RAIL * 2 ** (8 * info.sample_bytes - 1),
            (high - low) * info.uv_per_count < _FLAT_UV,
            (hum > _HUM_UV) & (hum > rms_uv),
        ]
        return np.select(conditions, ["railed", "flat", "hum"], "good").tolist()
