"""The settings of `analyze`, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, get_args

from cortiframe._core.bands import PAPER_BANDS, band_name
from cortiframe._core.channel_verdicts import NOISY_FACTOR
from cortiframe._core.mains_lines import Mains, check_mains
from cortiframe._core.types import Band
from cortiframe.analysis.cone_criteria import ConeCriteria
from cortiframe.analysis.filters import band_taps
from cortiframe.analysis.frames import MARKERS, MIN_FRAME_MS, QUANTILE, Marker
from cortiframe.analysis.inputs import LayoutLike
from cortiframe.analysis.resetting import Unwrap
from cortiframe.errors import CortiframeError

_DEFAULT_CRITERIA = ConeCriteria()
_FARTHEST_S = 10.0  # from a stimulus: a trial is held in memory whole


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The settings of `analyze`, which takes each as a keyword and describes it.

    Parameters
    ----------
    bands, layout, mains, reference, spatial_low_pass, spatial_high_pass : optional
        What is analysed.
    noisy_factor, artefact_sd, marker, quantile, threshold, min_frame_ms, baseline_s : optional
        The limits on channels, artefacts and frames.
    labels, window_s : optional
        The stimuli, and the span around each.
    cones, surrogates, show_s, film, seed : optional
        The cones, the controls and the report.
    weighted_raster, unwrap, singularities : optional
        The raster of phase steps, and the tables of null spikes and vortices.
    """

    bands: Sequence[Band] | None = None
    layout: LayoutLike = None
    mains: Mains = "auto"
    reference: str | None = None
    spatial_low_pass: float | None = None
    spatial_high_pass: float | None = None
    noisy_factor: float = NOISY_FACTOR
    artefact_sd: float = 10.0
    marker: Marker = "he"
    quantile: float = QUANTILE
    threshold: float | None = None
    min_frame_ms: float = MIN_FRAME_MS
    baseline_s: tuple[float, float] | None = None
    labels: Sequence[str] | None = None
    window_s: tuple[float, float] = (-1.0, 1.0)
    cones: ConeCriteria = _DEFAULT_CRITERIA
    surrogates: bool = True
    show_s: float | None = None
    film: bool = False
    seed: int = 0
    weighted_raster: bool = False
    unwrap: Unwrap = "2pi"
    singularities: bool = False

    def __post_init__(self) -> None:
        if self.marker not in MARKERS:
            raise CortiframeError(f"--marker {self.marker!r} must be he, amplitude or sdx")
        if not 0 < self.quantile < 1:
            raise CortiframeError(f"--quantile {self.quantile:g} must lie between 0 and 1")
        if self.unwrap not in get_args(Unwrap):
            raise CortiframeError(f"--unwrap {self.unwrap!r} must be 2pi or pi")
        check_mains(self.mains)
        least = {"threshold": 0, "min_frame_ms": 0, "show_s": 0, "seed": 0}
        for name, bound in (least | {"noisy_factor": 1, "artefact_sd": 1}).items():
            value = getattr(self, name)
            if value is not None and not value >= bound:
                raise CortiframeError(f"the setting {name} must be at least {bound}, not {value:g}")
        if self.baseline_s and not 0 <= self.baseline_s[0] < self.baseline_s[1] < math.inf:
            raise CortiframeError("--baseline must be START END in seconds, with 0 <= START < END")
        if isinstance(self.labels, str):
            raise CortiframeError(f"labels must be a list of texts, not the text {self.labels!r}")
        if not -_FARTHEST_S <= self.window_s[0] < 0 < self.window_s[1] <= _FARTHEST_S:
            raise CortiframeError(
                f"--window {self.window_s[0]:g} {self.window_s[1]:g} must start before the "
                f"stimulus and end after it, each within {_FARTHEST_S:g} s, as -1 1 does"
            )

    def bands_at(self, rate_hz: float) -> tuple[list[Band], dict[str, str]]:
        """Choose the bands to analyse at a sampling rate.

        Parameters
        ----------
        rate_hz : float
            The sampling rate in Hz.

        Returns
        -------
        bands : list of tuple of float
            The bands in Hz.
        left_out : dict of str to str
            Each default band that the rate rules out, with the reason.
        """
        if self.bands:
            bands = list(dict.fromkeys((float(low), float(high)) for low, high in self.bands))
            for band in bands:
                band_taps(band, rate_hz)
            return bands, {}
        fitting = [band for band in PAPER_BANDS if band[1] + 2 <= rate_hz / 2]
        return fitting, {
            f"the band {band_name(band)} Hz": f"a rate of {rate_hz:g} Hz is too low for it"
            for band in PAPER_BANDS
            if band not in fitting
        }


def settings_among(arguments: Mapping[str, Any]) -> Settings:
    """The settings, picked from all of a function's arguments."""
    names = {field.name for field in fields(Settings)}
    return Settings(**{name: value for name, value in arguments.items() if name in names})
