"""Everything that one analysis found: what the report draws and the summary states."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from cortiframe._core.bands import band_name
from cortiframe._core.outputs import versions
from cortiframe._core.types import Array
from cortiframe.analysis import spatial, spectra
from cortiframe.analysis._pipeline.band_totals import BandTotals
from cortiframe.analysis._pipeline.excerpt import Excerpt, excerpt_of, segment_around
from cortiframe.analysis._pipeline.experiment import Experiment
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.time_course import TimeCourse
from cortiframe.analysis.beats import RICE
from cortiframe.analysis.cones import Cone
from cortiframe.analysis.resetting import Cospectrum, Partner, Tuning, cospectrum_of, tuning_of

SUMMARY_VERSION = 1
_KEPT_CONES = 2000


@dataclass
class BandResults:
    recording: BandTotals
    surrogates: dict[str, BandTotals]
    cones: list[Cone] = field(default_factory=list)  # all of them, or an even share
    excerpt: Excerpt | None = None
    _seen: int = 0
    _stride: int = 1

    def keep(self, cones: list[Cone]) -> None:
        for cone in cones:
            if self._seen % self._stride == 0:
                self.cones.append(cone)
            self._seen += 1
            if len(self.cones) > _KEPT_CONES:
                self.cones, self._stride = self.cones[::2], 2 * self._stride

    def summary(self) -> dict[str, Any]:
        totals = self.recording
        found = {"band": band_name(totals.band), "threshold": totals.threshold, **totals.summary()}
        found["rice_per_s"] = RICE * (totals.band[1] - totals.band[0])
        if totals.cones:
            found["cone_criteria"] = {
                name: {"tested": totals.cones.tested[name], "rejected": totals.cones.rejected[name]}
                for name in totals.cones.criteria.tests()
            }
        if self.cones:
            names = ("gradient_rad_mm", "carrier_hz", "velocity_m_s", "diameter_mm", "duration_s")
            found["cone_medians"] = {
                name: float(np.median([abs(getattr(cone, name)) for cone in self.cones]))
                for name in (*names, "cycles")
            }
        surrogates = {kind: other.summary() for kind, other in self.surrogates.items()}
        return found | {"surrogates": surrogates}


class Results:
    """The measures that need the whole recording. Each is None where the data do not allow it."""

    def __init__(
        self,
        prepared: PreparedSignal,
        time_course: TimeCourse,
        bands: list[BandResults],
        shown: int,
        experiment: Experiment | None,
    ) -> None:
        self.prepared, self.time_course, self.bands = prepared, time_course, bands
        self.experiment = experiment
        self.columns = time_course.table()
        self.spectrum: spectra.Spectrum | None = None
        self.slope: spectra.Slope | None = None
        self.spatial: spatial.SpatialSpectrum | None = None
        self.autocorrelation: tuple[Array, Array] | None = None
        self.cospectra: dict[Partner, Cospectrum] = {}
        self.tuning: Tuning | None = None
        self.around_s = (0.0, 0.0)  # the span that the cospectrum and the tuning rest on
        with prepared.optional("spectra"):
            self.spectrum = time_course.spectrum()
            self._add_spectra(self.spectrum)
        if bands:
            self._add_excerpts(shown)

    def _add_spectra(self, spectrum: spectra.Spectrum) -> None:
        prepared, covariance = self.prepared, self.time_course.covariance()
        with prepared.optional("the spectral slope"):
            self.slope = self.time_course.slope(spectrum)
        with prepared.optional("the spatial autocorrelation"):
            layout = prepared.need_layout()
            positions = layout.positions_mm[prepared.used]
            self.autocorrelation = spatial.autocorrelation_of(
                covariance, positions, layout.pitch_mm
            )
        with prepared.optional("the spatial spectrum"):
            layout = prepared.need_layout()
            self.spatial = spatial.spatial_spectrum_of(
                prepared.fill(prepared.fill(covariance).T), layout
            )

    def _add_excerpts(self, start: int) -> None:
        prepared = self.prepared
        segment = segment_around(prepared, start)
        for found in self.bands:
            totals = found.recording
            found.excerpt = excerpt_of(prepared, segment, start, totals.band, totals.threshold)
            if found.excerpt is None:
                name = f"the excerpt at {band_name(totals.band)} Hz"
                prepared.left_out[name] = "it holds only gaps, artefacts and filter edges"
        self.around_s = (
            segment.first / prepared.rate_hz,
            (segment.first + len(segment.uv)) / prepared.rate_hz,
        )
        uv, name = prepared.segments.smoothed(segment.uv), "the cospectrum and band tuning"
        with prepared.optional(name):
            partners: list[Partner] = ["steps", "sdx"] if prepared.has_frames else ["steps"]
            for of in partners:
                self.cospectra[of] = cospectrum_of(
                    uv, segment.clean, prepared.rate_hz, prepared.bands[0], of
                )
            self.tuning = tuning_of(uv, segment.clean, prepared.rate_hz)

    def _broadband(self) -> dict[str, Any]:
        if self.spectrum is None:
            return {"psd_slope": None}
        powers, shares = (
            spectra.band_powers(self.spectrum),
            spectra.relative_intensity(self.spectrum),
        )
        density = self.spectrum.density[self.time_course.entropy_bins()]
        first = spatial.first_share_of(self.time_course.covariance())
        return {
            "psd_slope": self.slope and float(self.slope.slope),
            "psd_residual": self.slope and float(self.slope.residual),
            "band_power_uv2": {name: float(power) for name, power in powers.items()},
            "relative_intensity": {name: float(share) for name, share in shares.items()},
            "shannon_bits": float(spectra.shannon_entropy(density)),
            "kurtosis": float(np.median(self.time_course.kurtosis())),
            "first_component_share": first if self.prepared.n_used > 1 else None,
            "spatial_slope": self.spatial and self.spatial.slope,
            "spatial_slope_index": self.spatial and self.spatial.slope_index,
            "tuned_band": self.tuning and band_name(self.tuning.band),
            "cospectra": {
                of: {
                    "alpha_hz": pair.alpha_peak[0],
                    "alpha_peak": pair.alpha_peak[1],
                    "control_peak": pair.control_peak,
                }
                for of, pair in self.cospectra.items()
            },
        }

    def _experiment(self) -> dict[str, Any]:
        if self.experiment is None:
            return {}
        found = self.experiment.summary()
        return {"frame_accuracy": found["frame_accuracy"], "experiment": found}

    def summary(self) -> dict[str, Any]:
        """What `analyze` returns, and summary.json holds."""
        prepared, signal = self.prepared, self.prepared.signal
        bands = [found.summary() for found in self.bands]
        settings = {**vars(prepared.settings), "cones": asdict(prepared.settings.cones)}
        settings |= {"bands": [band_name(band) for band in prepared.bands]}
        settings |= {"layout": prepared.layout and str(prepared.layout)}
        return {
            "version": SUMMARY_VERSION,
            "n_frames": sum(band.get("n_frames", 0) for band in bands),
            "n_cones": sum(band.get("n_cones", 0) for band in bands),
            **self._experiment(),
            **self._broadband(),
            "bands": bands,
            "n_channels": signal.n_channels,
            "rate_hz": signal.rate_hz,
            "analysis_rate_hz": prepared.rate_hz,
            "duration_s": signal.duration_s,
            "marked_s": sum(stop - start for start, stop in prepared.source.marked)
            / prepared.rate_hz,
            "artefact_s": self.time_course.artefact_samples / prepared.rate_hz,
            "mains_hz": prepared.mains_hz,
            "bad_channels": prepared.quality.bad,
            "channels_left_out": dict(signal.left_out),
            "left_out": dict(prepared.left_out),
            "notes": [
                *prepared.source.aligned.notes,
                *(prepared.layout.notes if prepared.layout else ()),
            ],
            "settings": settings,
            "versions": versions(),
        }
