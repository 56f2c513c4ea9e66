"""The causal, integer path from ADC counts to the analytic signal, He and frames."""

from cortiframe.frames import design
from cortiframe.frames.detector import Frame, FrameDetector
from cortiframe.frames.filters import UV_PER_UNIT, AnalyticFilter, FirFilter, to_complex

__all__ = [
    "UV_PER_UNIT",
    "AnalyticFilter",
    "FirFilter",
    "Frame",
    "FrameDetector",
    "design",
    "to_complex",
]
