"""Freeman's analysis of array recordings, offline and without phase delay.

`analyze` does all of it and writes a report. Each measure is also a plain function, whose
`data` is an array of µV shaped (scans, channels) with its `rate_hz`, or a `Signal`, an MNE `Raw`
or a path. Where a function has `band=None`, `data` may be an analytic signal instead. These
functions honour gaps and BAD annotations, and otherwise take the samples as they are.
"""

from cortiframe.analysis._analyze import analyze
from cortiframe.analysis._batch import analyze_files
from cortiframe.analysis._frame_experiment import frame_experiment
from cortiframe.analysis._pipeline.settings import Settings
from cortiframe.analysis.beats import beats
from cortiframe.analysis.cone_criteria import ConeCriteria
from cortiframe.analysis.cone_fits import fit_cones, fit_planes
from cortiframe.analysis.cones import find_cones
from cortiframe.analysis.frames import find_frames
from cortiframe.analysis.inputs import analytic_signal
from cortiframe.analysis.phase import vortices
from cortiframe.analysis.quality import channel_quality
from cortiframe.analysis.resetting import cospectrum, phase_raster, synchrony_index, tune_band
from cortiframe.analysis.skew import undo_skew
from cortiframe.analysis.spatial import (
    first_component_share,
    spatial_autocorrelation,
    spatial_filter,
    spatial_spectrum,
)
from cortiframe.analysis.spectra import (
    band_powers,
    fit_slope,
    kullback_leibler_entropy,
    kurtosis,
    relative_intensity,
    shannon_entropy,
    spectrogram,
    spectrum,
)
from cortiframe.analysis.state import carnot_area, state_variables, synchrony_ratio
from cortiframe.analysis.surrogates import SURROGATES, surrogate

__all__ = [
    "SURROGATES",
    "ConeCriteria",
    "Settings",
    "analytic_signal",
    "analyze",
    "analyze_files",
    "band_powers",
    "beats",
    "carnot_area",
    "channel_quality",
    "cospectrum",
    "find_cones",
    "find_frames",
    "first_component_share",
    "fit_cones",
    "fit_planes",
    "fit_slope",
    "frame_experiment",
    "kullback_leibler_entropy",
    "kurtosis",
    "phase_raster",
    "relative_intensity",
    "shannon_entropy",
    "spatial_autocorrelation",
    "spatial_filter",
    "spatial_spectrum",
    "spectrogram",
    "spectrum",
    "state_variables",
    "surrogate",
    "synchrony_index",
    "synchrony_ratio",
    "tune_band",
    "undo_skew",
    "vortices",
]
