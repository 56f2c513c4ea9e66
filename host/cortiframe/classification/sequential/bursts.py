"""Learning the evidence from bursts: one wave, of any phase, in a pattern across the electrodes."""

import numpy as np
from scipy import linalg, signal

from cortiframe._core.types import Floats
from cortiframe.classification.model_data import Arrays
from cortiframe.classification.sequential import shapes
from cortiframe.classification.sequential.background import gram
from cortiframe.classification.sequential.tables import matrix
from cortiframe.classification.sequential.timing import Timing

SHRINKAGE = 0.45  # of the background's covariance, toward white
TOLERANCE = 3  # times the power that a class leaves outside its shapes: more is taken for noise
_CARRIERS = 16  # the frequencies from which the search for the shapes may start


def fit_bursts(windows: shapes.Windows, passed: Floats, timing: Timing) -> Arrays:
    """`passed` projects on the bands."""
    noise, lengths = _noise(windows), np.array(timing.ages) * timing.tick
    filters, found, rows = [], [], []
    carriers = _carriers(windows, passed, noise)
    for own, total, carrier in zip(windows.events, windows.totals, carriers, strict=True):
        # The search starts from the clearest pattern, and from the most power on all electrodes.
        everywhere = shapes.strongest(
            shapes.narrowed(total - windows.usual, passed), noise, len(noise)
        )
        tried = (_factors(own, windows, pair, passed, noise) for pair in (carrier, everywhere[-2:]))
        _, spatial, excess = max(tried, key=lambda each: each[0])
        found.append(shapes.by_age(excess, noise, timing))
        behind, usually = (spatial[None] @ x for x in (own, windows.background))
        during, usually = (shapes.power(x, found[-1])[..., 0] for x in (behind, usually))
        # The filter was fitted to these very events, which lifts their power by a known amount.
        lift = 1 + min(len(spatial) / len(own) / 2, 1) * (1 + usually / during)
        weights, offsets = shapes.weights_and_offsets(during / usually / lift - 1, usually)
        unshaped = np.square(behind[:, 0]).mean(axis=0).cumsum()[lengths - 1] - during.sum(axis=1)
        tolerances = (TOLERANCE * unshaped / lengths).clip(TOLERANCE, 32767)
        filters.append(spatial)
        rows.append(np.column_stack([weights, offsets.sum(axis=1), tolerances]))
    return {
        "burst_filters": matrix(np.array(filters)),
        "burst_shapes": matrix(shapes.newest_first(np.array(found), timing)),
        "burst_weights": np.rint(np.stack(rows, axis=1).reshape(-1, rows[0].shape[1])).astype(
            np.int32
        ),
    }


def _noise(windows: shapes.Windows) -> Floats:
    """In time: white, but for what events add on all electrodes, which is in no one pattern."""
    added = (np.mean(windows.totals, axis=0) - windows.usual) * (
        1 - 1 / windows.background.shape[1]
    )
    return np.eye(len(added)) + _positive(added)


def _positive(covariance: Floats) -> Floats:
    powers, vectors = np.linalg.eigh(covariance)
    return vectors * powers.clip(0) @ vectors.T


def _in_space(x: Floats, pair: Floats) -> Floats:
    """The covariance between the electrodes of what some shapes pass."""
    return gram(shapes.along(x, pair).swapaxes(1, 2))


def _carriers(windows: shapes.Windows, passed: Floats, noise: Floats) -> list[Floats]:
    """For each class, the sine and cosine in which it differs most from the background in space."""
    span = len(noise)
    phases = np.outer(np.geomspace(2, span - 1, _CARRIERS), np.pi * np.arange(span) / span)
    pairs = np.stack([np.cos(phases), np.sin(phases)], 1) * signal.windows.tukey(span) @ passed
    sizes = np.square(pairs).sum(axis=(1, 2))
    pairs = pairs[sizes > sizes.max() / 4] @ np.linalg.inv(noise)
    distances = []
    for pair in pairs:
        spreads = (_in_space(x, pair) for x in (windows.background, *windows.events))
        usually, *during = (spread / (np.trace(spread) + 1e-9) for spread in spreads)
        distances.append([np.square(each - usually).sum() for each in during])
    return list(pairs[np.argmax(distances, axis=0)])


def _factors(
    events: Floats, windows: shapes.Windows, pair: Floats, passed: Floats, noise: Floats
) -> tuple[float, Floats, Floats]:
    """A class's strength, its spatial filter and its excess in time: each with the other held."""
    # A pattern that gains power at all frequencies is a jolt, and counts as noise.
    jolts = _positive(gram(events.swapaxes(1, 2)) - gram(windows.background.swapaxes(1, 2)))
    for _ in range(2):
        during, usually = _in_space(events, pair), _in_space(windows.background, pair)
        size = np.square(pair).sum() / 2
        white = np.eye(len(usually)) * max(np.trace(usually) / len(usually), size)
        usually += SHRINKAGE * (white - usually)
        usually += jolts * size
        (strength,), spatial = linalg.eigh(during, usually, subset_by_index=[len(usually) - 1] * 2)
        spatial = (spatial[:, 0] / np.linalg.norm(spatial)).astype(np.float32)
        added = gram(spatial @ events) - gram(spatial @ windows.background)
        excess = shapes.narrowed(added - noise + np.eye(len(noise)), passed)
        pair = shapes.strongest(excess, noise, len(noise))[-2:]
    return strength, spatial, excess
