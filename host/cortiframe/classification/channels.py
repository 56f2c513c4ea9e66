"""The verdict on each channel, from the training data alone."""

import numpy as np

from cortiframe._core.channel_verdicts import GOOD, NOISY
from cortiframe.analysis.quality import survey_windows
from cortiframe.analysis.resampling import WorkingSignal
from cortiframe.classification.trials import Examples, Trial, spread, stretches
from cortiframe.files.levels import check_counts

_WINDOWS = 60
_RESOLVES_MAINS_S = 0.25  # in a shorter window the mains lines cover most of the spectrum


def channel_verdicts(examples: Examples, mains_hz: float | None) -> list[str]:
    """As `channel_quality` gives them, but without a look at any trial that is held out."""
    for signal in examples.signals:
        check_counts(signal)
    spans = stretches(examples)
    # A window is a second long, or as long as lets half the time be used.
    lengths = np.sort([span.stop - span.start for span in spans])
    typical = lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)]
    length = min(round(examples.rate_hz), int(typical))
    windows = [
        Trial(span.file, start, start + length, -1)
        for span in spans
        for start in range(span.start, span.stop - length + 1, length)
    ]
    windows = spread(windows, _WINDOWS)
    sources = {file: WorkingSignal(examples.signals[file]) for file in {w.file for w in windows}}
    width = max(length // max(source.factor for source in sources.values()), 2)
    places = [(sources[w.file], w.start // sources[w.file].factor) for w in windows]
    if mains_hz is None or length >= _RESOLVES_MAINS_S * examples.rate_hz:
        return survey_windows(places, width, mains_hz).verdicts
    # Hum cannot be told from noise here, and the methods remove hum.
    return [GOOD if v == NOISY else v for v in survey_windows(places, width, None).verdicts]
