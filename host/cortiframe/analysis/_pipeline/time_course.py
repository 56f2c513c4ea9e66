"""Spectra and covariance of the unfiltered signal, as a whole and in at most 400 steps of time."""

import numpy as np
from scipy import fft

from cortiframe._core.periodogram import cut_windows, periodogram
from cortiframe._core.spans import window_starts
from cortiframe._core.types import Array, Mask
from cortiframe.analysis import spectra
from cortiframe.analysis._pipeline.cleaning import Segment
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis.cones import Cone
from cortiframe.analysis.spatial import first_share_of
from cortiframe.analysis.spectra import Slope, Spectrum
from cortiframe.errors import CortiframeError

_MAX_STEPS = 400
_ENTROPY_TOP_HZ = 80.0


def _window_s(stretches_s: Array) -> float:
    """One second, or less where gaps would leave too few windows of that length."""
    for window_s in (spectra.WINDOW_S, 0.5):
        if stretches_s[stretches_s >= 0.99 * window_s].sum() >= stretches_s.sum() / 2:
            return window_s
    return 0.25


def _mean(sums: Array, counts: Array) -> Array:
    return sums / np.where(counts > 0, counts, np.nan)


class TimeCourse:
    """Sums over clean, half-overlapping windows."""

    def __init__(self, prepared: PreparedSignal) -> None:
        self.prepared = prepared
        total, n_channels = prepared.source.n_samples, prepared.n_used
        self.width = max(4, int(_window_s(prepared.source.stretches_s()) * prepared.rate_hz + 0.1))
        self.hz = fft.rfftfreq(self.width, 1 / prepared.rate_hz)
        self._hop = self.width // 2
        self._step = self._hop * -(-total // (self._hop * _MAX_STEPS))
        n_steps = max(total - self.width, 0) // self._step + 1
        # The steps' edges. A window counts where its middle lies.
        self.edges_s = (np.arange(n_steps + 1) * self._step + self._hop / 2) / prepared.rate_hz
        self.windows = np.zeros(n_steps)
        self._density = np.zeros((n_steps, len(self.hz)))
        self._first_share = np.zeros(n_steps)
        self._gradients = np.zeros((2, n_steps))
        self._by_channel = np.zeros((len(self.hz), n_channels))
        self._recorded = np.zeros(len(self.hz))
        self._covariance = np.zeros((n_channels, n_channels))
        self._fourth = np.zeros(n_channels)
        self.artefact_samples = 0

    def add(self, segment: Segment) -> None:
        core, rate_hz = segment.core, self.prepared.rate_hz
        self.artefact_samples += int(segment.artefact[core].sum())
        starts = np.arange(
            core.start + -(segment.first + core.start) % self._hop, core.stop, self._hop
        )
        starts = window_starts(segment.clean, self.width, starts)
        steps = (segment.first + starts) // self._step
        windows = cut_windows(segment.uv.astype(np.float64), starts, self.width)
        density = periodogram(windows, rate_hz)
        np.add.at(self.windows, steps, 1)
        np.add.at(self._density, steps, density.mean(axis=2))
        self._by_channel += density.sum(axis=0)
        self._fourth += np.square(np.square(windows)).sum(axis=(0, 1))
        for step, window in zip(steps, windows, strict=True):
            product = window.T @ window
            self._covariance += product
            smaller = product if len(product) <= self.width else window @ window.T
            self._first_share[step] += first_share_of(smaller)
        if self.prepared.mains_hz:
            windows = cut_windows(segment.recorded.astype(np.float64), starts, self.width)
            self._recorded += periodogram(windows, rate_hz).mean(2).sum(0)

    def add_cones(self, cones: list[Cone]) -> None:
        steps = np.searchsorted(self.edges_s[1:-1], [cone.onset_s for cone in cones])
        np.add.at(self._gradients[0], steps, [abs(cone.gradient_rad_mm) for cone in cones])
        np.add.at(self._gradients[1], steps, 1)

    def _count(self) -> float:
        if not self._density.any():
            window_s = self.width / self.prepared.rate_hz
            raise CortiframeError(f"there is no clean stretch of {window_s:.2g} s with any power")
        return float(self.windows.sum())

    def spectrum(self) -> Spectrum:
        return Spectrum(self.hz, self._density.sum(axis=0) / self._count())

    def channel_spectra(self) -> Array:
        return self._by_channel / self._count()

    def recorded_spectrum(self) -> Array:
        """With the mains still in it. It is kept only if mains is taken out."""
        return self._recorded / self._count()

    def covariance(self) -> Array:
        return self._covariance / (self._count() * self.width)

    def kurtosis(self) -> Array:
        variance = self.covariance().diagonal()
        return self._fourth / (self._count() * self.width) / (variance**2 + 1e-300)

    def spectrogram(self) -> Spectrum:
        """NaN in the steps that hold no clean window."""
        middles = (self.edges_s[1:] + self.edges_s[:-1]) / 2
        return Spectrum(self.hz, _mean(self._density, self.windows[:, None]), middles)

    def slope(self, spectrum: Spectrum) -> Slope:
        # The lowest two bins hold leakage from below.
        low, high = spectra.SLOPE_RANGE_HZ
        range_hz = (round(max(low, 2 * self.hz[1]), 1) - self.hz[1] / 10, high)
        return spectra.fit_slope(spectrum, range_hz=range_hz, mains_hz=self.prepared.mains_hz)

    def reference_steps(self) -> Mask:
        """The steps that give the Kullback-Leibler entropy its reference spectrum."""
        filled = self.windows > 0
        if self.prepared.settings.baseline_s:
            start, stop = self.prepared.settings.baseline_s
            return filled & (self.edges_s[1:] > start) & (self.edges_s[:-1] < stop)
        return filled & (np.cumsum(filled) <= -(-filled.sum() // 10))

    def entropy_bins(self) -> Mask:
        return (self.hz > 0) & (self.hz <= min(_ENTROPY_TOP_HZ, 0.8 * self.hz[-1]))

    def table(self) -> dict[str, Array]:
        """The columns of course.csv."""
        moving = self.spectrogram()
        density, reference = moving.density[:, self.entropy_bins()], self.reference_steps()
        nothing = np.full(len(density), np.nan)
        columns = {"time_s": np.asarray(moving.time_s), "psd_slope": nothing}
        with self.prepared.optional("the spectral slope"):
            columns["psd_slope"] = self.slope(moving).slope
        shares = spectra.relative_intensity(moving)
        columns |= {f"{name}_share": share for name, share in shares.items()}
        columns["shannon_bits"] = spectra.shannon_entropy(density)
        columns["kullback_leibler_bits"] = (
            spectra.kullback_leibler_entropy(density, density[reference].mean(axis=0))
            if reference.any()
            else nothing
        )
        windows = self.windows * (self.prepared.n_used > 1)
        columns["first_component_share"] = _mean(self._first_share, windows)
        columns["cone_gradient_rad_mm"] = _mean(*self._gradients)
        return columns
