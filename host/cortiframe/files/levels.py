"""How large the values are: the size of a count, and values that cannot be µV."""

import numpy as np

from cortiframe._core.spans import sampled_spans
from cortiframe._core.text import some
from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.files.lazy_signals import LazySignal, step_for
from cortiframe.signals import Signal

_WINDOWS, _WINDOW = 8, 256
_PLAUSIBLE_SD_UV = (0.2, 5000.0)
_HEADROOM = 8
_USUAL_SD_UV = 20.0
_UNITS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}


def probes(start: int, stop: int) -> list[tuple[int, int]]:
    """A few short windows, spread from `start` to `stop`, which stand for the whole."""
    if stop - start <= _WINDOWS * _WINDOW:
        return [(first, min(first + _WINDOW, stop)) for first in range(start, stop, _WINDOW)]
    firsts = np.linspace(start, stop - _WINDOW, _WINDOWS).astype(int).tolist()
    return [(first, first + _WINDOW) for first in firsts]


def usual_sds(signal: Signal) -> Floats:
    """Each channel's SD in a typical short window, in µV."""
    longest = max(sampled_spans(signal), key=lambda span: span[1] - span[0], default=(0, 0))
    sds = [signal.read_uv(*span).std(axis=0) for span in probes(*longest)]
    return np.median(sds, axis=0) if sds else np.zeros(signal.n_channels)


def typical(values: Floats) -> float:
    """The lower median of the values above 0, or 0."""
    values = values[values > 0]
    return float(np.quantile(values, 0.5, method="lower")) if len(values) else 0.0


def count_step(peaks_uv: Floats, usual_uv: Floats, finest_uv: float) -> float:
    """The step at which every peak fits 24 bits, unless that would lose detail of `finest_uv`.

    The step then leaves ample room for most channels, and larger values saturate as counts.
    """
    fitting = step_for(float(peaks_uv.max()))
    while fitting > max(finest_uv, step_for(_HEADROOM * typical(usual_uv))):
        fitting /= 2
    return fitting


def size_notes(signal: Signal, uv_per_unit: float) -> list[str]:
    """A note if the values, read in a unit of this size, cannot be signals from the brain."""
    sd = typical(usual_sds(signal))
    if not sd or _PLAUSIBLE_SD_UV[0] <= sd <= _PLAUSIBLE_SD_UV[1]:
        return []
    sds = {unit: sd / uv_per_unit * size for unit, size in _UNITS.items()}
    unit = min(sds, key=lambda unit: abs(np.log(sds[unit] / _USUAL_SD_UV)))
    large = f"{sd / 1e3:.3g} mV" if sd < 1e6 else f"{sd / 1e6:.3g} V"
    size = f"{large}, too large" if sd > 1 else f"{sd:.2g} µV, too small"
    cure = f"--unit {unit} makes it {sds[unit]:.3g} µV"
    if unit == "nV":
        cure = "the values may be a converter's counts, or --unit may be needed"
    return [f"A typical channel's SD is {size} for signals from the brain; {cure}."]


def saturation_notes(signal: Signal, peaks_uv: Floats) -> list[str]:
    limit_uv = 2**23 * signal.uv_per_count
    over = [
        n for n, peak in zip(signal.channel_names, peaks_uv, strict=True) if peak > 1.01 * limit_uv
    ]
    note = f"{some(over)} can pass {limit_uv / 1e3:.4g} mV, far above the rest"
    return [f"{note}; a model takes such values as railed."] if over else []


def check_counts(signal: Signal) -> None:
    """Refuse a signal that the integer path would round away."""
    sd = typical(usual_sds(signal))
    if 0 < sd < signal.uv_per_count:
        unit = "V" if sd < 1e-3 else "mV"
        raise CortiframeError(
            f"a typical channel's SD, {sd:.2g} µV, is less than one count of "
            f"{signal.uv_per_count:.2g} µV; if the values are in {unit}, give --unit {unit}"
        )


def drop_opening_zeros(signal: LazySignal) -> None:
    """Make a gap of the zeros that some amplifiers send before their first conversion."""
    uv = signal.read_uv(0, min(round(signal.rate_hz), 4096) + _WINDOW)
    count = int(uv.any(axis=1).argmax())
    after = uv[count : count + _WINDOW]
    if not count or len(after) < 8 or not after.any(axis=1).all():
        return
    # One row of zeros may be a true sample, unless the rest lie far from 0.
    if (count > 1 and signal.n_channels > 1) or np.median(
        np.abs(after[0]) - 10 * after.std(axis=0)
    ) > 0:
        signal.drop_start(count)
        rows = "sample is" if count == 1 else f"{count} samples are"
        signal.notes.append(f"The first {rows} 0 on every channel, and taken as a gap.")
