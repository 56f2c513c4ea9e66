"""How a model does on parts of the calibration that it was not fitted to."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cortiframe._core.decisions import FRACTION_STEPS
from cortiframe._core.types import Floats, Span
from cortiframe.classification.rhythm.design import Aims, design
from cortiframe.classification.rhythm.reference import analytic, analytic_at
from cortiframe.classification.rhythm.stream import aimed, margins, tracker
from cortiframe.classification.rhythm.timing import Timing
from cortiframe.signals import to_counts
from cortiframe_kernels.rhythm import BURST, WEIGHT_BITS

_FOLDS = 4
_ONE_CHANNEL = {"weights": np.array([1 << WEIGHT_BITS], np.int32), "usual": np.ones(1, np.int32)}


class HeldOut(NamedTuple):
    errors_deg: Floats  # for each phase decision: the reference less the phase aimed at
    margins: Floats  # for each phase decision
    bursts_true: list[bool]  # whether the reference, too, was in its top share at each burst
    pieces: list[Floats]  # the held-out signal, under the weights that were fitted without it


def _folds(lengths: Sequence[int]) -> Iterator[list[Span]]:
    """For each fold, the span of each piece that it holds out."""
    starts = np.cumsum([0, *lengths])
    for fold in range(_FOLDS):
        ends = starts[-1] * np.array([fold, fold + 1]) // _FOLDS
        yield [tuple(np.clip(ends - at, 0, n)) for at, n in zip(starts, lengths, strict=False)]


def held_out(
    pieces: Sequence[Floats],
    timing: Timing,
    aims: Aims,
    weigh: Callable[[Sequence[Floats]], Floats],
) -> HeldOut:
    """Run the live kernel over each quarter, with weights and taps from the other three."""
    errors: list[float] = []
    found: list[int] = []
    bursts: list[bool] = []
    unseen = []
    step = timing.decimation
    for spans in _folds([len(piece) for piece in pieces]):
        rest = [part for p, (a, b) in zip(pieces, spans, strict=True) for part in (p[:a], p[b:])]
        rest = [part for part in rest if len(part) > timing.taps + 1]
        weights = weigh(rest)
        settings, arrays = design([p @ weights for p in rest], timing, aims, any_ahead=False)
        lead, unit = settings["leads"][0], settings["uv_per_unit"]
        for piece, (start, stop) in zip(pieces, spans, strict=True):
            if stop <= start:
                continue
            uv = piece @ weights
            unseen.append(uv[start:stop])
            z = analytic(uv, timing)
            kernel = tracker(settings, arrays | _ONE_CHANNEL, unit, lead, decimated=True)
            events = kernel.process(to_counts(uv[:stop, None] - uv[0], unit), 0)
            at, index, part, amplitude = np.array(events, np.int64).reshape(-1, 4).T
            places = aimed((at + 1) * step - 1, part, lead, step) / FRACTION_STEPS / step
            kept = (at >= max(start, timing.edge)) & (places < len(uv) - timing.edge)
            phases = kept & (index != BURST)
            reached = np.angle(analytic_at(z, places[phases], timing), deg=True)
            errors += list((reached - np.array(aims.phases_deg)[index[phases]] + 180) % 360 - 180)
            found += list(margins(amplitude[phases], settings))
            middle = at[kept & (index == BURST)] - settings["limits"]["burst_length"] // 2
            bursts += list(np.abs(z[middle]) > settings["limits"]["burst_threshold"] * unit)
    return HeldOut(np.array(errors), np.array(found), bursts, unseen)
