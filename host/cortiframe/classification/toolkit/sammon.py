"""Sammon's (1969) nonlinear map: points in a plane that keep their distances."""

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from cortiframe._core.types import Floats


def _descend(points: Floats, target: Floats, anchors: Floats | None) -> tuple[Floats, float]:
    """Minimise Sammon's stress: among the points, or from each to fixed anchors."""
    weights = np.divide(1.0, target, out=np.zeros_like(target), where=target > 1e-12)
    total = max(target.sum(), 1e-12)

    def stress(flat: Floats) -> tuple[float, Floats]:
        moving = flat.reshape(points.shape)
        others = moving if anchors is None else anchors
        distance = cdist(moving, others)
        error = distance - target
        pull = weights * error / np.maximum(distance, 1e-12)
        gradient = pull.sum(axis=1)[:, None] * moving - pull @ others
        return (weights * error**2).sum(), (4 if anchors is None else 2) * gradient.ravel()

    found = minimize(stress, points.ravel(), jac=True, method="L-BFGS-B", options={"maxiter": 200})
    return found.x.reshape(points.shape), float(found.fun / total)


def sammon_map(features: Floats) -> tuple[Floats, float]:
    """Place points in a plane so as to keep their distances. Labels play no part.

    Parameters
    ----------
    features : ndarray
        The feature vectors, shaped (trials, dimensions).

    Returns
    -------
    mapped : ndarray
        Shaped (trials, 2).
    stress : float
        Sammon's measure of the distortion that is left; 0 for none.

    References
    ----------
    .. [1] Sammon, J. W. (1969). A nonlinear mapping for data structure analysis. IEEE Transactions
       on Computers C-18.
    """
    centred = features - features.mean(axis=0)
    u, s, _ = np.linalg.svd(centred, full_matrices=False)
    start = np.zeros((len(features), 2))
    start[:, : len(s[:2])] = u[:, :2] * s[:2]
    return _descend(start, cdist(features, features), None)


def place_on_map(new: Floats, features: Floats, mapped: Floats) -> Floats:
    """Add points to a finished Sammon map, without moving it.

    Parameters
    ----------
    new : ndarray
        The feature vectors to add, shaped (points, dimensions).
    features : ndarray
        The feature vectors that the map was made of.
    mapped : ndarray
        Their places, from `sammon_map`.

    Returns
    -------
    ndarray
        The places of `new`, shaped (points, 2).
    """
    target = cdist(new, features)
    nearest = np.argsort(target, axis=1)[:, :3]
    return _descend(mapped[nearest].mean(axis=1), target, mapped)[0]
