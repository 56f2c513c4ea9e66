"""What a trained model listens to, read from its tables: frequencies, electrodes and waveforms."""

import numpy as np

from cortiframe._core.spans import true_spans
from cortiframe._core.types import Band, Floats
from cortiframe.classification.model_data import ModelData
from cortiframe.classification.sequential.tables import weights_of
from cortiframe_kernels.live import SHAPES

_POINTS = 1024
_LOWEST_HZ = 2.0
_MOST_BANDS = 3


def _last_age(model: ModelData, name: str, each: int = 1) -> np.ndarray:
    """(class, row, column) of a table that has rows for each age."""
    n = len(model.labels)
    return model.arrays[name][-n * each :].reshape(n, each, -1)


def _readout(model: ModelData, name: str) -> Floats:
    return weights_of(_last_age(model, name)[:, 0])


def _shares(values: Floats) -> Floats:
    return values / (values.sum(axis=-1, keepdims=True) + 1e-30)


def frequencies_hz(model: ModelData) -> Floats:
    return np.fft.rfftfreq(_POINTS, 1 / model.settings["work_rate_hz"])


def course(model: ModelData, name: str) -> Floats:
    """(class, tick, channel): the weights of the "wave" or the "level", oldest first."""
    spatial, readout = (
        weights_of(model.arrays[f"{name}_spatial"]),
        _readout(model, f"{name}_readout"),
    )
    return readout.reshape(len(model.labels), -1, len(spatial))[:, ::-1] @ spatial


def _spectra(taps: Floats, weights: Floats) -> Floats:
    power = np.abs(np.fft.rfft(taps.reshape(*weights.shape, -1), _POINTS)) ** 2
    return _shares((weights[..., None] * power).sum(axis=1))


def spectra(model: ModelData) -> Floats | None:
    """(class, frequency): the share of its weight on power, if the model reads power."""
    if "burst_shapes" in model.arrays:
        taps = weights_of(model.arrays["burst_shapes"][-len(model.labels) * SHAPES :])
        return _spectra(taps, _last_age(model, "burst_weights")[:, 0, :SHAPES])
    if "field_shapes" in model.arrays:
        weights = _last_age(model, "field_weights", SHAPES)[..., :-1].sum(axis=-1, dtype=float)
        return _spectra(_last_age(model, "field_shapes", SHAPES), weights)
    if "band_taps" in model.arrays:
        taps = model.arrays["band_taps"][::2].astype(float)
        by_band = _readout(model, "band_readout").reshape(len(model.labels), len(taps), -1)
        step = -(-taps.shape[1] // _POINTS)
        power = np.abs(np.fft.rfft(taps, step * _POINTS)[:, ::step]) ** 2
        return _shares(np.square(by_band).sum(axis=-1) @ (power / power.max(axis=1, keepdims=True)))
    return None


def electrodes(model: ModelData) -> dict[str, Floats]:
    """For each kind of evidence, (class, channel): each electrode's share of the weight."""
    arrays, usual = model.arrays, model.arrays["usual"].astype(float)
    found = {}
    if "burst_filters" in arrays:
        chain = [weights_of(arrays[name]) for name in ("burst_filters", "rotate", "components")]
        filters = np.linalg.multi_dot(chain)
        found["bursts"] = np.square(filters * usual)
    if "field_weights" in arrays:
        found["field"] = _last_age(model, "field_weights", SHAPES)[..., :-1].sum(1, dtype=float)
    if "band_spatial" in arrays:
        filters = _shares(np.square(weights_of(arrays["band_spatial"]) * usual))
        found["powers"] = np.square(_readout(model, "band_readout")) @ filters
    if "wave_spatial" in arrays:
        found["waves"] = np.square(course(model, "wave") * usual).sum(axis=1)
    if "level_spatial" in arrays:
        found["levels"] = np.square(course(model, "level")).sum(axis=1)
    return {kind: _shares(values) for kind, values in found.items()}


def found_bands(model: ModelData) -> tuple[Band, ...]:
    """Where some class's weight is at least half its peak; for a waveform, what its ticks pass."""
    hz, rate = frequencies_hz(model), model.settings["work_rate_hz"]
    highest = 0.45 * rate
    if (shares := spectra(model)) is None or not shares.any():
        return ((_LOWEST_HZ, float(round(min(rate / model.settings["tick"] / 2, highest)))),)
    heard = (shares / (shares.max(axis=1, keepdims=True) + 1e-30)).max(axis=0)
    spans = sorted(true_spans(heard >= 0.5), key=lambda span: -heard[slice(*span)].sum())
    bands = set()
    for start, stop in spans[:_MOST_BANDS]:
        low = np.clip(np.floor(hz[start]), _LOWEST_HZ, highest // 1 - 4)
        bands.add((float(low), float(np.clip(np.ceil(hz[stop - 1]), low + 4, highest // 1))))
    return tuple(sorted(bands))
