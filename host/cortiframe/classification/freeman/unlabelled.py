"""A freeman model with one label, which decides `frame` wherever He is high."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cortiframe._core.spans import marked_spans, without
from cortiframe._core.types import Band
from cortiframe.classification.freeman.stream import detectors
from cortiframe.classification.model_data import ModelData
from cortiframe.classification.stream import CONFIDENCE_ONE, N_MARGINS
from cortiframe.errors import CortiframeError
from cortiframe.frames import design
from cortiframe.mains import detect_mains
from cortiframe.signals import Signal

QUANTILE = 0.8  # as in FrameDetector
_LEAST_MS = 20.0  # He stays high for this long, and the frame is decided at once
_LEAST_S, _MOST_S = 2.0, 300.0


def fit_frames(signals: Sequence[Signal], band: Band, quantile: float | None) -> ModelData:
    """The threshold is a quantile of He in the signals."""
    names, rate_hz = signals[0].channel_names, signals[0].rate_hz
    if len(names) < 3:
        raise CortiframeError("frames are patterns over at least 3 good channels; choose more")
    quantile = QUANTILE if quantile is None else quantile
    settings: dict[str, Any] = {
        "taps": [design.default_taps(rate_hz, band)],
        "thresholds": [1.0],
        "min_ms": _LEAST_MS,
        "max_ms": _LEAST_MS,
        "mains_hz": next(filter(None, map(detect_mains, signals[:8])), None),
        "masked": [],
    }
    traces, room = [np.zeros(0)], round(_MOST_S * rate_hz)
    for signal in signals:
        (detector,) = detectors(len(names), rate_hz, [band], settings, signal.uv_per_count)
        for start, stop in without([(0, signal.n_samples)], marked_spans(signal)):
            detector.skip(1)
            stop = min(stop, start + room)
            room -= stop - start
            for first in range(start, stop, 4096):
                detector.process(signal.read_counts(first, min(first + 4096, stop)))
                traces.append(detector.he[np.isfinite(detector.he)])
    he = np.concatenate(traces)
    if len(he) < _LEAST_S * rate_hz:
        raise CortiframeError(
            f"frames need {_LEAST_S:g} s of data outside gaps and BAD spans, after the filter has "
            f"filled, and there are {len(he) / rate_hz:.1f} s; record for longer"
        )
    return ModelData(
        method="freeman",
        labels=("frame",),
        rate_hz=rate_hz,
        channel_names=names,
        bands=(band,),
        mains_hz=settings["mains_hz"],
        min_confidence=0.0,
        settings=settings | {"thresholds": [max(float(np.quantile(he, quantile)), 1e-12)]},
        arrays={
            "centroids": np.zeros((1, 1, len(names)), np.int32),
            "members": np.ones((1, 1), np.int32),
            "confidence": np.full(N_MARGINS, CONFIDENCE_ONE, np.int32),
        },
        training={
            "phase_sd_deg": None,
            "has_rhythm": None,
            "quantile": quantile,
            "seconds": len(he) / rate_hz,
            "notes": ["a quantile of He finds frames in any signal, noise included"],
        },
    )
