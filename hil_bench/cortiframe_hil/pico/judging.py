"""Holds what the host received against the chip models, and the pins against what it sent."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from heapq import merge
from typing import Any

import numpy as np

from cortiframe._core.stimuli import Limits
from cortiframe.streams import Block
from cortiframe_hil.pico.chip import Pico
from cortiframe_hil.pico.samples import known_counts
from cortiframe_hil.pin_monitor import PinMonitor
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import Decoder

_LED = 25  # lit while armed


def check_samples(pico: Pico, blocks: Sequence[Block]) -> tuple[int, int]:
    """For blocks of one life of the board: the wrong scans, and the conversion of sample 0.

    The first good scan is looked up among the conversions. Every other must then be that of its
    own index, across any gap. Scans that the board marks as bad are not judged.
    """
    if not blocks:
        return 0, 0
    good = np.concatenate([block.flags for block in blocks]) & (m.MISSED | m.BAD_CHIP) == 0
    index = np.concatenate([np.arange(block.start, block.stop) for block in blocks])[good]
    counts = np.concatenate([block.counts for block in blocks])[good]
    bits = 16 if pico.wiring.front_end == "rhd2132" else 24
    truth = known_counts(np.arange(len(pico.conversions)), counts.shape[1], bits)
    matches = np.argwhere((truth[:, None] == counts[:1]).all(axis=2))
    if not len(matches):
        return len(counts), 0
    first = int(matches[0, 0] - index[0])
    wanted = known_counts(index + first, counts.shape[1], bits)
    return int((counts != wanted).any(axis=1).sum()), first


def sent_messages(pico: Pico) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Each message that the host wrote, with its time in µs."""
    decoder = Decoder()
    for us, data in pico.writes:
        yield from ((us, message) for message in map(m.unpack, decoder.feed(data)) if message)


def check_pins(
    pico: Pico, limits: Limits, outputs: Sequence[int], first_index: int, first_conversion: int
) -> PinMonitor:
    """Play the run to a pin monitor. Sample 0 has the wire's index `first_index`."""
    conversions = pico.conversions[first_conversion:]
    period_us = float(np.median(np.diff(conversions))) if len(conversions) > 1 else 0.0
    monitor = PinMonitor(period_us, first_index)
    monitor.hold_to(limits)
    happenings: Iterator[tuple[float, str, Any]] = merge(
        ((us, "message", message) for us, message in sent_messages(pico)),
        ((edge.us, "edge", edge) for edge in pico.edges if edge.pin in (*outputs, _LED)),
        ((us, "reset", None) for us in pico.resets),
        key=lambda happening: happening[0],
    )
    beat_us = 0.0
    for us, kind, what in happenings:
        if kind == "message":
            monitor.overhear(what)
            beat_us = us if what[0] in (m.ARM, m.HEARTBEAT) else beat_us
        elif kind == "reset":
            monitor.power_up(us)
        elif what.pin == _LED:
            monitor.light(bool(what.level), us)
        elif what.level:
            monitor.rise(outputs.index(what.pin), us, bisect_right(conversions, us), us - beat_us)
        else:
            monitor.fall(outputs.index(what.pin), us)
    monitor.check_stuck(pico.now_s * 1e6)
    return monitor
