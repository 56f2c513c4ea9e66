"""The classification methods of Freeman's papers, offline and in floating point.

Sources: Freeman (2006), section 2.3, and Freeman and Quian Quiroga (2013), chapters 6 to 10.
Unlike the papers, every accuracy here is of trials that were held out.
"""

from cortiframe.classification.toolkit.classifiers import (
    CLASSIFIERS,
    binomial_p,
    held_out,
    pairwise_scores,
    predict,
)
from cortiframe.classification.toolkit.curves import (
    Curve,
    band_tuning,
    deletion_curve,
    dissimilarity,
    duration_tuning,
    spatial_tuning,
    stepped_scan,
    threshold_tuning,
)
from cortiframe.classification.toolkit.epochs import Epochs, cut_epochs
from cortiframe.classification.toolkit.features import FEATURES, feature_vectors
from cortiframe.classification.toolkit.sammon import place_on_map, sammon_map

__all__ = [
    "CLASSIFIERS",
    "FEATURES",
    "Curve",
    "Epochs",
    "band_tuning",
    "binomial_p",
    "cut_epochs",
    "deletion_curve",
    "dissimilarity",
    "duration_tuning",
    "feature_vectors",
    "held_out",
    "pairwise_scores",
    "place_on_map",
    "predict",
    "sammon_map",
    "spatial_tuning",
    "stepped_scan",
    "threshold_tuning",
]
