"""The settings of `analyze`, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from cortiframe._core.bands import PAPER_BANDS, band_name
from cortiframe._core.channel_verdicts import NOISY_FACTOR
from cortiframe._core.mains_lines import Mains, check_mains
from cortiframe._core.types import Band
from cortiframe.analysis.cone_criteria import ConeCriteria
from cortiframe.analysis.filters import band_taps
from cortiframe.analysis.frames import MARKERS, MIN_FRAME_MS, QUANTILE, Marker
from cortiframe.analysis.inputs import LayoutLike
from cortiframe.errors import CortiframeError

_DEFAULT_CRITERIA = ConeCriteria()


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is a keyword of `analyze`."""

    bands: Sequence[Band] | None = None  #: None: 12-30 and 25-55 Hz, as far as the rate allows
    layout: LayoutLike = None  #: None: the positions that the signal states, if any
    mains: Mains = "auto"
    reference: str | None = None  #: "average", or the channels whose mean is subtracted
    spatial_low_pass: float | None = None  #: cycles/mm
    spatial_high_pass: float | None = None  #: cycles/mm
    noisy_factor: float = (
        NOISY_FACTOR  #: a noisy channel's SD is this many times the median channel's
    )
    artefact_sd: float = 10.0  #: an artefact strays this many of its channel's usual SDs
    marker: Marker = "he"
    quantile: float = QUANTILE  #: of the marker in the baseline: the frames' threshold
    threshold: float | None = None  #: in the marker's unit, in place of the quantile
    min_frame_ms: float = MIN_FRAME_MS
    #: Sets the threshold (else the whole recording does) and the reference spectrum of the
    #: Kullback-Leibler entropy (else the first tenth does).
    baseline_s: tuple[float, float] | None = None
    cones: ConeCriteria = _DEFAULT_CRITERIA
    surrogates: bool = True
    show_s: float | None = None  #: where the report's excerpt starts; None: the clean middle
    film: bool = False  #: also write the excerpt's amplitude and phase as film.gif
    seed: int = 0

    def __post_init__(self) -> None:
        if self.marker not in MARKERS:
            raise CortiframeError(f"--marker {self.marker!r} must be he, amplitude or sdx")
        if not 0 < self.quantile < 1:
            raise CortiframeError(f"--quantile {self.quantile:g} must lie between 0 and 1")
        check_mains(self.mains)
        least = {"threshold": 0, "min_frame_ms": 0, "show_s": 0, "seed": 0}
        for name, bound in (least | {"noisy_factor": 1, "artefact_sd": 1}).items():
            value = getattr(self, name)
            if value is not None and not value >= bound:
                raise CortiframeError(f"the setting {name} must be at least {bound}, not {value:g}")
        if self.baseline_s and not 0 <= self.baseline_s[0] < self.baseline_s[1] < math.inf:
            raise CortiframeError("--baseline must be START END in seconds, with 0 <= START < END")

    def bands_at(self, rate_hz: float) -> tuple[list[Band], dict[str, str]]:
        """The bands to analyse, and the default ones that the rate rules out, with the reason."""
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
    return Settings(**{field.name: arguments[field.name] for field in fields(Settings)})
