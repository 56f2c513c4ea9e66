"""Following cones through time, and keeping the stable ones."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import fdtri

from cortiframe._core.positions import covers_area
from cortiframe._core.spans import trusted
from cortiframe._core.types import Array, Band, Mask
from cortiframe.analysis.cone_criteria import (
    PUBLISHED_PHASE_SD_RAD,
    PUBLISHED_VELOCITY_M_S,
    ConeCriteria,
)
from cortiframe.analysis.cone_fits import array_width, fit_cones, fit_planes
from cortiframe.analysis.inputs import Data, LayoutLike, as_analytic, as_layout
from cortiframe.analysis.phase import PhaseMapper, fourier_maps
from cortiframe.analysis.state import mean_power, turns
from cortiframe.errors import CortiframeError

MIN_CHANNELS = 8  # twice a cone's four parameters
NEARBY_S = 0.2

# A fitted map is a row of these. A track is their sum, from _X on weighted by the power.
_COUNT, _SAMPLE, _POWER, _X, _Y, _GRADIENT, _CARRIER, _RESIDUAL, _PHASE_SD = range(9)


@dataclass(frozen=True)
class Cone:
    """A stable cone. Its values are means over the steps that it lasted, weighted by power.

    Attributes
    ----------
    onset_s, offset_s, duration_s : float
        When it began and ended, and for how long it lasted. A Fourier cone's include its window.
    apex_x_mm, apex_y_mm : float
        The place of the apex.
    apex : {"lead", "lag"}
        Whether the apex leads the rest in phase.
    gradient_rad_mm : float
        Negative where the apex leads.
    carrier_hz, velocity_m_s : float
        The frequency, and the speed at which phase spreads.
    diameter_mm : float
        The diameter at half power.
    residual : float
        The share of the phase's variance that the cone leaves.
    phase_sd_rad : float
        The spatial SD of phase.
    meets_published : bool
        Whether its velocity and phase SD are within the published limits too.
    """

    onset_s: float
    offset_s: float
    apex_x_mm: float
    apex_y_mm: float
    apex: str
    gradient_rad_mm: float
    carrier_hz: float
    velocity_m_s: float
    diameter_mm: float
    residual: float
    duration_s: float
    phase_sd_rad: float
    meets_published: bool

    @property
    def cycles(self) -> float:
        """How many cycles of its carrier it lasted."""
        return self.carrier_hz * self.duration_s


class ConeTracker:
    """Finds cones segment by segment, and counts what each criterion tested and rejected."""

    def __init__(
        self,
        positions_mm: Array,
        pitch_mm: float,
        rate_hz: float,
        band: Band | None,
        criteria: ConeCriteria,
    ) -> None:
        if len(positions_mm) < MIN_CHANNELS:
            raise CortiframeError(
                f"cones need {MIN_CHANNELS} good channels with positions, not {len(positions_mm)}"
            )
        if not covers_area(positions_mm):
            raise CortiframeError("cones need electrodes that cover an area, not a line")
        self.positions_mm, self.pitch_mm, self.rate_hz = positions_mm, pitch_mm, rate_hz
        self.band, self.criteria = band or (0, math.inf), criteria
        self.step = max(1, math.floor(criteria.step_ms * rate_hz / 1000 + 0.01))
        self.reach = round(criteria.window_ms * rate_hz / 2000) * (criteria.method == "fourier")
        self.tested: Counter[str] = Counter()
        self.rejected: Counter[str] = Counter()
        self.count = self.published = self.maps = self.plane_maps = 0
        self.by_steps: Counter[int] = Counter()  # how many cones lasted for so many maps
        self._mapper = PhaseMapper(positions_mm)
        self._last = self._open = np.empty((0, 9))  # the latest map, and its unfinished track

    def process(
        self,
        z: Array,
        valid: Mask,
        core: slice,
        first: int,
        *,
        last: bool,
        beside: Array | float = 0,
    ) -> list[Cone]:
        """The cones that end within `core` of an analytic signal that starts at sample `first`.

        `beside` is the power in overlapping bands, whose bursts spill into this one.
        """
        centres = np.arange(core.start + -(first + core.start) % self.step, core.stop, self.step)
        centres = centres[trusted(valid, self.reach)[centres]]
        self.maps += len(centres)
        rows = self._fit(z, centres, beside)
        rows[:, _SAMPLE] += first
        tracks = self._link(rows, math.inf if last else first + core.stop)
        cones = self._stable(tracks)
        self.count += len(cones)
        self.published += sum(cone.meets_published for cone in cones)
        return cones

    def _test(self, name: str, alive: Mask, passed: Mask) -> Mask:
        self.tested[name] += int(alive.sum())
        self.rejected[name] += int((alive & ~passed).sum())
        return alive & passed

    def _fit(self, z: Array, centres: Array, beside: Array | float) -> Array:
        """A row for each map that passes the criteria on single maps."""
        criteria, alive = self.criteria, np.ones(len(centres), bool)
        if criteria.method == "fourier":
            maps, carrier, left = fourier_maps(z, turns(z).mean(axis=1), centres, self.reach)
            phase = self._mapper(maps)
            alive = self._test("carrier_residual", alive, left <= criteria.carrier_residual)
        else:
            maps = z[centres]
            turn = maps * z[centres - 1].conj()
            phase, carrier = self._mapper(maps), np.angle(turn.mean(axis=1))
            sdx = np.angle(turn).std(axis=1) * 0.005 * self.rate_hz
            alive = self._test("phase_sd", alive, phase.std(axis=1) <= criteria.phase_sd_rad)
            alive = self._test("sdx", alive, sdx <= criteria.sdx_rad)
        power = mean_power(z)
        nearby = maximum_filter1d(np.maximum(power, beside), 2 * round(NEARBY_S * self.rate_hz) + 1)
        alive = self._test("power", alive, (power >= criteria.min_power * nearby)[centres])
        phase = phase[alive]
        fits, planes = fit_cones(phase, self.positions_mm), fit_planes(phase, self.positions_mm)
        rows = np.column_stack(
            [
                np.ones(len(phase)),
                centres[alive],
                power[centres[alive]].astype(np.float64) + 1e-300,
                fits.apex_mm,
                fits.gradient_rad_mm,
                carrier[alive] * self.rate_hz / (2 * np.pi),
                fits.residual,
                phase.std(axis=1),
            ]
        )
        freedom = len(self.positions_mm) - 4
        margin = 1 + fdtri(1, freedom, 1 - criteria.plane_p) / freedom
        curved = (planes.residual > margin * fits.residual + 1e-9) | (criteria.plane_p == 1)
        away = np.linalg.norm(fits.apex_mm - self.positions_mm.mean(axis=0), axis=1)
        self.plane_maps += int((~curved & (planes.residual <= criteria.residual)).sum())
        alive = self._test("residual", np.ones(len(rows), bool), fits.residual <= criteria.residual)
        alive = self._test("plane", alive, curved)
        near = away <= criteria.apex_widths * array_width(self.positions_mm)
        return rows[self._test("apex", alive, near)]

    def _link(self, rows: Array, horizon: float) -> Array:
        """Sum successive maps into tracks. One that may go on at `horizon` is held back."""
        chain = np.concatenate([self._last, rows])
        if not len(chain):
            return chain
        moved = np.diff(chain, axis=0)
        same_sign = chain[1:, _GRADIENT] * chain[:-1, _GRADIENT] > 0
        steady = np.hypot(moved[:, _X], moved[:, _Y]) < self.criteria.jump_pitches * self.pitch_mm
        linked = self._test("sign", moved[:, _SAMPLE] == self.step, same_sign)
        linked = self._test("jump", linked, steady)
        starts = np.flatnonzero(np.r_[True, ~linked])
        weighted = np.c_[rows[:, :_X], rows[:, _X:] * rows[:, [_POWER]]]
        tracks = np.add.reduceat(np.concatenate([self._open, weighted]), starts)
        held = int(chain[-1, _SAMPLE] + self.step >= horizon)
        self._last, self._open = chain[len(chain) - held :], tracks[len(tracks) - held :]
        return tracks[: len(tracks) - held]

    def _stable(self, tracks: Array) -> list[Cone]:
        counts = tracks[:, _COUNT]
        means = np.c_[tracks[:, :_X] / counts[:, None], tracks[:, _X:] / tracks[:, [_POWER]]]
        carrier, (slow, fast) = means[:, _CARRIER], self.criteria.velocity_m_s
        velocity = 2 * np.pi * carrier / (np.abs(means[:, _GRADIENT]) + 1e-300) / 1000
        alive = self._test("steps", np.ones(len(tracks), bool), counts >= self.criteria.min_steps)
        alive = self._test("carrier", alive, (carrier >= self.band[0]) & (carrier <= self.band[1]))
        alive = self._test("velocity", alive, (velocity >= slow) & (velocity <= fast))
        self.by_steps.update(counts[alive].astype(int).tolist())
        kept = zip(counts[alive].tolist(), means[alive], velocity[alive].tolist(), strict=True)
        return [self._cone(*track) for track in kept]

    def _cone(self, steps: float, means: Array, velocity: float) -> Cone:
        _, middle, _, x, y, gradient, carrier, residual, phase_sd = means.tolist()
        onset = round(middle - (steps - 1) * self.step / 2) - self.reach
        length = steps * self.step + 2 * self.reach
        even = self.criteria.method == "fourier" or phase_sd <= PUBLISHED_PHASE_SD_RAD
        slow, fast = PUBLISHED_VELOCITY_M_S
        return Cone(
            onset_s=onset / self.rate_hz,
            offset_s=(onset + length) / self.rate_hz,
            apex_x_mm=x,
            apex_y_mm=y,
            apex="lead" if gradient < 0 else "lag",
            gradient_rad_mm=gradient,
            carrier_hz=carrier,
            velocity_m_s=velocity,
            diameter_mm=math.pi / 2 / abs(gradient),
            residual=residual,
            duration_s=length / self.rate_hz,
            phase_sd_rad=phase_sd,
            meets_published=even and slow <= velocity <= fast,
        )


@dataclass(frozen=True)
class ConeSearch:
    """The stable cones, and what was rejected on the way.

    Attributes
    ----------
    cones : list of Cone
        In order of time.
    rejected : dict of str to int
        The count for each criterion of `ConeCriteria.tests`.
    plane_share : float
        The share of the maps in which a plane wave fits, and a cone does no better.
    """

    cones: list[Cone]
    rejected: dict[str, int]
    plane_share: float


def find_cones(
    data: Data,
    rate_hz: float | None = None,
    *,
    band: Band | None = None,
    layout: LayoutLike = None,
    criteria: ConeCriteria | None = None,
) -> ConeSearch:
    """Fit a cone to the phase at every step, and keep those that stay stable.

    Smooth noise fits cones too: compare the count with a surrogate's.

    Parameters
    ----------
    data : array_like, Signal, mne.io.Raw or path-like
        The samples. An array is in µV, shaped (scans, channels).
    rate_hz : float, optional
        The sampling rate in Hz. An array needs it; other data state their own.
    band : tuple of float, optional
        The edges of the pass band in Hz. Without it, `data` must be an analytic signal.
    layout : Layout, str, path-like or array_like, optional
        A description such as "grid:8x8:0.79", a montage's name, an electrodes.tsv, or positions in
        mm. By default, the positions that the data state.
    criteria : ConeCriteria, optional
        How phase is measured, and the limits on a stable cone.

    Returns
    -------
    ConeSearch
        The `cones`, and how many candidates each criterion `rejected`.

    References
    ----------
    .. [1] Freeman, W. J., Holmes, M. D., West, G. A. and Vanhatalo, S. (2006). Dynamics of human
       neocortex that optimizes its stability and flexibility. International Journal of Intelligent
       Systems 21.

    Examples
    --------
    >>> from cortiframe.analysis import find_cones
    >>> from cortiframe.simulation.waves import simulate_waves
    >>> signal = simulate_waves("cone", 4, gradient_rad_mm=-0.55, apex_mm=(2, 3))
    >>> cone = find_cones(signal, band=(12, 30)).cones[0]
    >>> cone.apex, round(cone.apex_x_mm), round(cone.apex_y_mm)
    ('lead', 2, 3)
    """
    found, criteria = as_layout(data, layout), criteria or ConeCriteria()
    z, rate_hz, valid = as_analytic(data, rate_hz, band)
    tracker = ConeTracker(found.positions_mm[found.placed], found.pitch_mm, rate_hz, band, criteria)
    cones = tracker.process(z[:, found.placed], valid, slice(0, len(z)), 0, last=True)
    rejected = {name: tracker.rejected[name] for name in criteria.tests()}
    return ConeSearch(cones, rejected, tracker.plane_maps / max(tracker.maps, 1))
