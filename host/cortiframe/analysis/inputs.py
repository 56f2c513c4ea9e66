"""What the plain measures accept: an array with its rate, a Signal, an MNE Raw or a path."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.spans import bridge, marked_spans, outside, trusted
from cortiframe._core.types import Array, Band, Mask, PathLike
from cortiframe._core.validation import check_gaps
from cortiframe.analysis.filters import filter_reach, zero_phase_analytic
from cortiframe.analysis.skew import undo_skew
from cortiframe.errors import CortiframeError
from cortiframe.files import as_signal
from cortiframe.layout import Layout, layout_of
from cortiframe.signals import ArraySignal, Signal

Data = Any  # an array shaped (scans, channels), or whatever `as_signal` takes
LayoutLike = Layout | PathLike | ArrayLike | None


def is_array(data: Data) -> bool:
    return isinstance(data, np.ndarray | list | tuple) or hasattr(data, "__array__")


def as_array(data: Data) -> Array:
    """The samples alone, without skew, shaped (scans, channels). A 1-D array is one channel."""
    if not is_array(data):
        signal = undo_skew(data)
        check_gaps(signal)
        return signal.read_uv(0, signal.n_samples)
    values = np.asarray(data)
    if values.dtype.kind not in "fc":
        values = values.astype(np.float64)
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or len(values) < 2 or not values.size:
        raise CortiframeError(f"expected (scans, channels), 2 scans or more; got {values.shape}")
    if not np.isfinite(values).all():
        raise CortiframeError("the samples hold NaN or infinity; fill them or cut them out")
    return values


def as_samples(data: Data, rate_hz: float | None) -> tuple[Array, float, Mask]:
    """The samples with gaps and BAD spans bridged, their rate, and which of them are clean."""
    if is_array(data):
        if rate_hz is None or not 0 < rate_hz < math.inf:
            raise CortiframeError("an array states no rate; give rate_hz, above 0")
        values = as_array(data)
        return values, float(rate_hz), np.ones(len(values), bool)
    signal = as_signal(data)
    if rate_hz is not None and not math.isclose(rate_hz, signal.rate_hz, rel_tol=1e-3):
        raise CortiframeError(f"the data state their rate, {signal.rate_hz:g} Hz; drop rate_hz")
    check_gaps(signal)
    clean = outside(marked_spans(signal), 0, signal.n_samples)
    return bridge(as_array(as_array(signal)), clean), signal.rate_hz, clean


def as_analytic(
    data: Data, rate_hz: float | None, band: Band | None, *, min_channels: int = 1
) -> tuple[Array, float, Mask]:
    """The analytic signal, its rate, and where it can be trusted. Complex data are one already."""
    values, rate_hz, clean = as_samples(data, rate_hz)
    if values.shape[1] < min_channels:
        raise CortiframeError(
            f"this measure needs at least {min_channels} channels, not {values.shape[1]}"
        )
    if np.iscomplexobj(values) != (band is None):
        raise CortiframeError(
            "give real samples with a band, such as band=(12, 30), or an analytic signal without"
        )
    if band is None:
        return values, rate_hz, clean
    band = (float(band[0]), float(band[1]))
    return (
        zero_phase_analytic(values, rate_hz, band),
        rate_hz,
        trusted(clean, filter_reach(band, rate_hz)),
    )


def analytic_signal(data: Data, rate_hz: float | None = None, *, band: Band) -> Array:
    """Band-pass each channel without delay, and give its analytic signal, z = v + i·H[v].

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float
        The low and the high edge of the pass band, in Hz.

    Returns
    -------
    ndarray
        Complex µV, shaped (scans, channels). Both ends hold the filter's edges.

    Examples
    --------
    >>> import numpy as np
    >>> from cortiframe.analysis import analytic_signal
    >>> uv = 10 * np.cos(2 * np.pi * 20 * np.arange(1000) / 500)
    >>> print(abs(analytic_signal(uv, 500, band=(12, 30))[500, 0]).round())
    10.0
    """
    return as_analytic(data, rate_hz, band)[0]


def find_layout(signal: Signal, layout: LayoutLike) -> Layout | None:
    """As `layout_of`, and bare positions in mm serve too."""
    spec: Any = Layout.from_positions(np.asarray(layout)) if is_array(layout) else layout
    return layout_of(signal, spec)


def as_layout(data: Data, layout: LayoutLike) -> Layout:
    """The layout given, or else the one that the data state."""
    signal = ArraySignal(as_array(data)[:1].real, 1) if is_array(data) else as_signal(data)
    found = find_layout(signal, layout)
    if found is None:
        raise CortiframeError('the positions are unknown; give a layout, such as "grid:8x8:0.79"')
    return found
