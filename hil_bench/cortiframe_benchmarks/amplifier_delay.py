"""An amplifier's own delay, from the gate's pulses as one of its inputs sees them."""

import random
from typing import Any, NamedTuple

import numpy as np

from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe._core.types import Floats
from cortiframe.amplifier import AmplifierDelay, Gated
from cortiframe.errors import CortiframeError
from cortiframe.link import Device
from cortiframe.loop import Listener, Rig
from cortiframe.streams import Block, Event, Source
from cortiframe_hil.stand_ins import Metronome
from cortiframe_protocol.messages import MISSED

# Pulses come at random times, so that no rhythm and no other pulse can pass for their echo.
_EVERY_S, _RANDOM_MS, _WIDTH_S = 0.25, 150.0, 0.04
_LIMITS = Limits(deadline_ms=200, max_pulse_ms=1000 * _WIDTH_S, refractory_ms=10, max_duty=0.5)
_MOST_DELAY_S = 0.6
_LEAST_PULSES, _LEAST_SHARE = 8, 0.8
_LEAST_CLARITY = 8.0  # the echo's height, in SDs of that height; noise gets under 2


class Echo(NamedTuple):
    column: int
    delays_s: Floats  # of the pulses that were found
    pulses: int  # that were looked for
    height: float


class _Keep(Listener):
    def __init__(self, rate_hz: float) -> None:
        self.blocks: list[Block] = []
        self.edges: dict[int, float] = {}  # by decision, in samples
        self._rate_hz, self._latencies_us = rate_hz, dict[int, int]()
        self._decided: dict[int, int] = {}

    def on_block(self, block: Block) -> None:
        self.blocks.append(block)

    def on_event(self, event: Event) -> None:
        kind, _, detail = event
        number = detail.get("decision", 0)
        if kind == "decision":
            self._decided[number] = detail["decided_sample"]
        elif kind == "stimulus":
            self._latencies_us[number] = detail["latency_us"]
        elif kind == "ended" and detail["pulses"] and number in self._latencies_us:
            wait = self._latencies_us[number] * self._rate_hz / 1e6
            self.edges[number] = self._decided[number] + wait

    def counts(self) -> Floats:
        """With NaN for what was lost."""
        shape = max(block.stop for block in self.blocks), self.blocks[0].counts.shape[1]
        counts = np.full(shape, np.nan, np.float32)
        for start, values, flags in self.blocks:
            counts[start : start + len(flags)] = np.where(flags[:, None] >= MISSED, np.nan, values)
        return counts  # type: ignore[return-value]


def measure_delay(
    amplifier: Source, gate: str | Device, *, seconds: float
) -> tuple[AmplifierDelay, dict[str, Any]]:
    """The delay, and JSON-ready facts of the measurement. It gives real pulses on output 0."""
    info, draw = amplifier.info, random.Random(0)
    source = Gated(amplifier, gate, delay=AmplifierDelay(delay_ms=0, jitter_ms=0))
    keep = _Keep(info.rate_hz)
    model: Any = Metronome(round(_EVERY_S * info.rate_hz))

    def rule(_: object) -> Stimulus:
        delay_ms = draw.uniform(1, _RANDOM_MS)
        return Stimulus(width_ms=1000 * _WIDTH_S, delay_ms=delay_ms)

    with Rig(
        source, model=model, rule=rule, limits=_LIMITS, blank_ms=0, listeners=[keep], rearm=5
    ) as rig:
        rig.arm()
        status = rig.run(seconds)
    if len(keep.edges) < _LEAST_PULSES:
        cause = next(iter(status["disarmed_by"]), None) or next(
            iter(status["refused"]), "too short"
        )
        raise CortiframeError(
            f"only {len(keep.edges)} pulses were given ({cause}), and it takes {_LEAST_PULSES}; "
            "mend that, or give more --seconds"
        )
    echo = find_echo(keep.counts(), np.array(list(keep.edges.values())), info.rate_hz)
    if not echo:
        raise CortiframeError(
            f"no channel of {info.name} shows the pulses; wire output 0 to a spare input, "
            "and name that with --channels"
        )
    delays_ms = 1000 * echo.delays_s
    delay = AmplifierDelay(
        delay_ms=round(max(0.0, _central_mean(delays_ms)), 2),
        jitter_ms=round(float(delays_ms.std(ddof=1)), 2),
        lump_ms=round(source.lump_ms, 1),
        amplifier=info.name,
        rate_hz=info.rate_hz,
    )
    return delay, {
        "channel": info.channel_names[echo.column],
        "height_uv": echo.height * info.uv_per_count,
        "pulses": echo.pulses,
        "pulses_found": len(delays_ms),
        "least_ms": float(delays_ms.min()),
        "most_ms": float(delays_ms.max()),
        **{key: status[key] for key in ("measured_rate_hz", "lost_samples", "warnings")},
    }


def find_echo(counts: Floats, edges: Floats, rate_hz: float) -> Echo | None:
    """Where pulses that rose at `edges` show best, with either sign, and when each is half up."""
    width = max(round(_WIDTH_S * rate_hz), 2)
    offsets = np.arange(-2 * width, round(_MOST_DELAY_S * rate_hz) + 2 * width)
    edges = edges[(edges + offsets[0] >= 0) & (edges + offsets[-1] < len(counts) - 1)]
    rows = np.rint(edges).astype(int)[:, None] + offsets
    whole = np.isfinite(counts[:, 0][rows]).all(axis=1)
    edges, rows = edges[whole], rows[whole]
    if len(edges) < _LEAST_PULSES:
        return None
    found = [_best_box(counts[:, column][rows], width) for column in range(counts.shape[1])]
    column = max(range(len(found)), key=lambda column: found[column][0])
    clarity, first, height = found[column]
    if clarity < _LEAST_CLARITY:
        return None
    delays = []
    for edge, row in zip(edges, rows, strict=True):
        near = row[first - width : first + width]
        values = counts[near, column] * np.sign(height)
        # Levels are taken close to the edge, since an amplifier's high-pass makes them droop.
        low, high = np.median(values[width // 2 : width]), values[width:].max()
        half = (low + high) / 2
        after = width // 2 + int(np.argmax(values[width // 2 :] >= half))
        if high - low > abs(height) / 2 and values[after - 1] < half:
            part = (half - values[after - 1]) / (values[after] - values[after - 1])
            delays.append((near[after - 1] + part - edge) / rate_hz)
    if len(delays) < _LEAST_SHARE * len(edges):
        return None
    return Echo(column, np.array(delays), len(edges), height)


def _best_box(trials: Floats, width: int) -> tuple[float, int, float]:
    """The stretch that stands out most from both its sides: its clarity, start and height."""
    sums = np.cumsum(np.pad(trials - trials[:, :1], ((0, 0), (1, 0))), axis=1, dtype=float)
    means = (sums[:, width:] - sums[:, :-width]) / width
    heights = means[:, width:-width] - (means[:, : -2 * width] + means[:, 2 * width :]) / 2
    best = int(np.abs(heights.mean(axis=0)).argmax())
    height = float(np.median(heights[:, best]))
    spread = 1.48 * np.median(np.abs(heights[:, best] - height))
    return abs(height) / max(spread, 1.0), best + width, height


def _central_mean(values: Floats) -> float:
    """Without the tenth at each end."""
    cut = len(values) // 10
    return float(np.sort(values)[cut : len(values) - cut].mean())
