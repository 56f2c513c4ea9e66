"""A sheet of KII sets, and its Hebbian training. The nodes are Freeman's; the design is our own.

Each site has a KI, which smooths white noise into a background, and a KII, which that drives. The
KIIs' first excitatory nodes excite each other across the sheet, with delays by distance.
"""

from dataclasses import dataclass

import numpy as np

from cortiframe._core.types import Floats, Mask
from cortiframe.layout.geometry import grid_positions
from cortiframe.simulation import ksets
from cortiframe.simulation.simulator import wave_to_pulse
from cortiframe.simulation.tissue import SPECIES

GRID = (8, 8)
POSITIONS_MM = grid_positions(*GRID, SPECIES["rabbit"].pitch_mm)
N_SITES = len(POSITIONS_MM)
E1, E2, I1, I2, KI1, KI2 = range(6)  # the nodes of a site
INPUT_S = 0.2

_SETTLE_S = 1.0
_TRAINING_TRIALS = 40  # of each input
_LEAST_CORRELATION = 0.45
_DISTANCES_MM = np.linalg.norm(POSITIONS_MM[:, None] - POSITIONS_MM, axis=-1)
# The KI is held where the sigmoid is steepest. Its gain can then only fall, so it cannot latch.
_STEEPEST = np.log(ksets.Q_MAX)
_PEAK_GAIN = ksets.Q_MAX * np.exp(1 / ksets.Q_MAX - 1)


@dataclass(frozen=True)
class Design:
    """Weights, waves and inputs are in the sigmoid's unit."""

    #: ee, ei, ie and ii of the olfactory nucleus, after Chang, Freeman and Burke (1998)
    gains: tuple[float, float, float, float] = (1.202, 1.372, -1.426, -1.571)
    ki_gain: float = 0.9  #: round the loop, at its steepest
    noise: float = 0.003  #: into the KI, per √Hz
    shared: float = 0.1  #: of the noise's variance, common to all sites
    background: float = 1.3  #: from the KI to both excitatory nodes
    lateral: float = 0.2  #: the sum of a site's inborn weights from the others
    reach_mm: float = 1.5  #: over which those fall to 1/e
    velocity_m_s: float = 1.89  #: Freeman and Quian Quiroga (2013), section 8.5
    learned: float = 1.5  #: the most that a site's learned weights add up to
    sniff: float = 0.75  #: the part of an input that reaches all sites
    odour: float = 1.3  #: the part that reaches only its own
    ramp_s: float = 0.005  #: of an input's rise and fall
    shock_s: float = 0.01  #: a pulse's drive at its centre, integrated over time
    shock_mm: tuple[float, float] = (1.2, 1.2)  #: that centre, near one corner
    shock_sd_mm: float = 1.2

    def drive(self, sites: Mask, since_s: Floats) -> Floats:
        """What an input gives each site at those times from its onset: a level, with no rhythm."""
        envelope = np.clip(np.minimum(since_s, INPUT_S - since_s) / self.ramp_s, 0, 1)
        return np.outer(envelope, self.sniff + self.odour * sites)


class Sheet:
    """The sheet with the `learned` weights added, settled at rest."""

    def __init__(
        self,
        design: Design,
        learned: Floats | float,
        rng: np.random.Generator,
        tick_s: float = ksets.TICK_S,
        substeps: int = 1,
    ) -> None:
        site = np.zeros((6, 6))
        site[:KI1, :KI1] = ksets.kii(*design.gains)
        site[KI1:, KI1:] = ksets.ki(design.ki_gain) / _PEAK_GAIN
        site[[E1, E2], KI1] = design.background
        inborn = np.exp(-_DISTANCES_MM / design.reach_mm) - np.eye(N_SITES)
        weights = np.kron(site, np.eye(N_SITES)).astype(float)
        weights[:N_SITES, :N_SITES] = learned + design.lateral * inborn / inborn.sum(1)[:, None]
        delays_s = np.zeros_like(weights)
        delays_s[:N_SITES, :N_SITES] = _DISTANCES_MM / design.velocity_m_s / 1000
        self._network = ksets.Network(weights, delays_s, tick_s=tick_s, substeps=substeps)

        rest = np.array([0, 0, 0, 0, _STEEPEST, _STEEPEST])
        self._bias = rest - site @ wave_to_pulse(rest, ksets.Q_MAX)
        shares = np.array([1 - design.shared, design.shared])
        self._own, self._common = design.noise * np.sqrt(shares / tick_s)
        squared = ((POSITIONS_MM - design.shock_mm) ** 2).sum(axis=1)
        self._shock = design.shock_s / tick_s * np.exp(-squared / (2 * design.shock_sd_mm**2))
        self._rng = rng
        self.run(np.zeros((round(_SETTLE_S / tick_s), N_SITES)))

    def run(self, drive: Floats, pulses: int = 0) -> Floats:
        """The waves, shaped (ticks, nodes, sites), for a drive to E1 shaped (ticks, sites).

        Pulses come in the first tick. Like a shock to the olfactory nerve, they reach the KI too.
        """
        white = self._rng.standard_normal((len(drive), N_SITES + 1))
        inputs = np.empty((len(drive), 6, N_SITES))
        inputs[:] = self._bias[:, None]
        inputs[:, E1] += drive
        inputs[0, [E1, KI1]] += pulses * self._shock
        inputs[:, KI1] += self._own * white[:, 1:] + self._common * white[:, :1]
        return self._network.run(inputs.reshape(len(drive), -1)).reshape(inputs.shape)


def hebbian_weights(design: Design, inputs: list[Mask], rng: np.random.Generator) -> Floats:
    """Give the untrained sheet the inputs in turn, and join the sites that fired together.

    The rule sees only each site's mean firing in each trial, and neither the inputs nor their
    labels. A site's new synapses are scaled down where they would add up to more than
    `design.learned`, for unbounded growth ends in a seizure.
    """
    sheet = Sheet(design, 0.0, rng)
    since_s = np.arange(0, INPUT_S, ksets.TICK_S)
    firing = [
        wave_to_pulse(sheet.run(design.drive(sites, since_s))[:, E1], ksets.Q_MAX).mean(axis=0)
        for sites in inputs * _TRAINING_TRIALS
    ]
    together = np.corrcoef(firing, rowvar=False) - np.eye(N_SITES)
    grown = np.where(together > _LEAST_CORRELATION, together, 0.0)
    totals = grown.sum(axis=1, keepdims=True)
    return design.learned * grown / np.maximum(totals, max(totals.max() / 2, 1.0))
