"""Each method's learner, and the settings that it is given."""

from collections.abc import Sequence

import numpy as np

from cortiframe._core.bands import PAPER_BANDS, TRIAL_BAND
from cortiframe._core.mains_lines import Mains, check_mains
from cortiframe._core.types import Band
from cortiframe._core.validation import check_band
from cortiframe.classification.freeman.learner import Learner as FreemanLearner
from cortiframe.classification.learner import BaseLearner, TrainingSettings
from cortiframe.classification.matched.learner import Learner as MatchedLearner
from cortiframe.classification.model import METHODS
from cortiframe.classification.sequential.learner import Learner as SequentialLearner
from cortiframe.classification.trials import Examples
from cortiframe.errors import CortiframeError
from cortiframe.mains import detect_mains

MAX_BANDS, MAX_LABELS = 6, 12

_LEARNERS: dict[str, type[BaseLearner]] = {
    "sequential": SequentialLearner,
    "matched": MatchedLearner,
    "freeman": FreemanLearner,
}


def learner_class(method: str) -> type[BaseLearner]:
    return _LEARNERS[method]


def training_settings(
    examples: Examples, method: str, bands: Sequence[Band] | None, mains: Mains, seed: int
) -> TrainingSettings:
    """Check the user's settings, and fill in the defaults. Labels play no part."""
    if method not in METHODS:
        raise CortiframeError(f"the method {method!r} is unknown; choose from {', '.join(METHODS)}")
    given = bool(bands)
    if not bands:
        bands = PAPER_BANDS if examples.are_frames else (TRIAL_BAND,)
        bands = [band for band in bands if band[1] < examples.rate_hz / 2]
    if np.ndim(bands) != 2:
        raise CortiframeError(f"bands {bands!r} must be a list of (low, high), such as [(8, 30)]")
    if len(bands) > MAX_BANDS or len(examples.labels) > MAX_LABELS:
        raise CortiframeError(f"a model takes at most {MAX_BANDS} bands and {MAX_LABELS} labels")
    for band in bands:
        check_band(band, examples.rate_hz)
    check_mains(mains)
    if mains == "auto":
        found = next(filter(None, map(detect_mains, examples.signals[:8])), None)
    else:
        found = mains
    chosen = tuple(dict.fromkeys((float(low), float(high)) for low, high in bands))
    return TrainingSettings(method, chosen, found, mains is not None, seed, given)
