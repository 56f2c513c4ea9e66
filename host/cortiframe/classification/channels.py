"""The verdict on each channel, from the training data alone."""

import numpy as np

from cortiframe._core.channel_verdicts import GOOD
from cortiframe.analysis.quality import LEAST_WINDOW, survey_windows
from cortiframe.analysis.resampling import WorkingSignal
from cortiframe.classification.trials import Examples, Trial, spread, stretches

_WINDOWS = 60


def channel_verdicts(examples: Examples, mains_hz: float | None) -> list[str]:
    """As `channel_quality` gives them, but without a look at any trial that is held out."""
    spans = stretches(examples)
    length = min(round(examples.rate_hz), int(np.median([s.stop - s.start for s in spans])))
    windows = [
        Trial(span.file, start, start + length, -1)
        for span in spans
        for start in range(span.start, span.stop - length + 1, length)
    ]
    windows = spread(windows, _WINDOWS)
    sources = {file: WorkingSignal(examples.signals[file]) for file in {w.file for w in windows}}
    width = length // max(source.factor for source in sources.values())
    if width < LEAST_WINDOW:
        return [GOOD] * examples.n_channels
    places = [(sources[w.file], w.start // sources[w.file].factor) for w in windows]
    return survey_windows(places, width, mains_hz).verdicts
