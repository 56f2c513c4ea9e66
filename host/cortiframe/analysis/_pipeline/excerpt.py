"""A few seconds of one band in full detail, for the report's figures and the film."""

from dataclasses import dataclass

import numpy as np

from cortiframe._core.spans import trusted
from cortiframe._core.types import Array, Band
from cortiframe.analysis._pipeline.cleaning import Piece
from cortiframe.analysis._pipeline.preflight import Plan
from cortiframe.analysis._pipeline.thresholds import EXCERPT_S
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.frames import Frame, FrameTracker
from cortiframe.analysis.state import State, state_of

_CYCLES = 60  # more than this cannot be told apart across a page
_AROUND_VALUES = 2**19
_AROUND_S = 10.0


@dataclass(frozen=True)
class Excerpt:
    band: Band
    time_s: Array
    z: Array
    state: State
    threshold: float | None
    frames: list[Frame]


def piece_around(plan: Plan, start: int) -> Piece:
    """The excerpt and up to 10 s to either side: enough for the cospectrum and band tuning."""
    side = round(min(_AROUND_S * plan.rate_hz, _AROUND_VALUES / plan.n_used))
    stop = start + round(EXCERPT_S * plan.rate_hz) + side
    return plan.pieces.cut(max(start - side, 0), min(stop, plan.source.n_samples))


def excerpt_of(
    plan: Plan, piece: Piece, start: int, band: Band, threshold: float | None
) -> Excerpt | None:
    """None if no sample of it can be trusted."""
    rate_hz, settings = plan.rate_hz, plan.settings
    length = round(min(EXCERPT_S, 2 * _CYCLES / sum(band)) * rate_hz)
    shown = slice(start - piece.first, start - piece.first + length)
    valid = trusted(piece.clean, filter_reach(band, rate_hz))[shown]
    if valid.sum() < 2:
        return None
    z = zero_phase_analytic(plan.pieces.smoothed(piece.uv), rate_hz, band)[shown].copy()
    state, frames = state_of(z, rate_hz, valid), []
    if threshold is not None:
        tracker = FrameTracker(threshold, settings.marker, settings.min_frame_ms)
        frames = tracker.process(state, slice(0, len(z)), start, last=True)
    return Excerpt(band, (start + np.arange(len(z))) / rate_hz, z, state, threshold, frames)
