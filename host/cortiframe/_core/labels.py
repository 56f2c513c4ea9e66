"""From a label, which is an annotation's text, to the samples of its trials."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from unicodedata import normalize

from cortiframe._core.spans import Marked, bad_spans, touches
from cortiframe._core.text import some
from cortiframe._core.types import Span
from cortiframe.errors import CortiframeError


def check_label(signals: Iterable[Marked], label: str) -> None:
    """Refuse a label that none of the signals has, and list those that they have."""
    known = Counter(mark.text for signal in signals for mark in signal.annotations)
    if label not in known:
        listed = some([f"{text} ({count})" for text, count in known.most_common()], 20)
        offer = f"choose from {listed}" if known else "there are no annotations"
        raise CortiframeError(f"the label {label!r} is not in the data; {offer}")


def typed_labels(typed: Sequence[str], signals: Iterable[Marked]) -> list[str]:
    """The labels that the parts of a list with commas stand for, as copied from a message.

    A label may itself hold commas, and a terminal or a web page may have changed its spaces.
    """

    def key(text: str) -> str:
        return re.sub(r" ?, ?", ",", " ".join(normalize("NFC", text).split()))

    known = {mark.text for signal in signals for mark in signal.annotations}
    alike = Counter(map(key, known))
    loose = {key(text): text for text in known if alike[key(text)] == 1}
    labels, at = [], 0
    while at < len(typed):
        spans = ((stop, ",".join(typed[at:stop])) for stop in range(at + 1, len(typed) + 1))
        found = ((stop, t if t in known else loose.get(key(t))) for stop, t in spans)
        at, label = next(((stop, text) for stop, text in found if text), (at + 1, typed[at]))
        labels.append(label)
    return labels


def label_spans(signal: Marked, label: str) -> list[Span]:
    """The samples that each annotation with this text covers. An instant's span is empty."""
    spans = []
    for mark in signal.annotations:
        if mark.text == label:
            onset = round(mark.onset_s * signal.rate_hz)
            spans.append((onset, onset + round(mark.duration_s * signal.rate_hz)))
    return spans


def window_span(onset: int, window: tuple[float, float], rate_hz: float) -> Span:
    """The samples of a window given in seconds from the sample `onset`."""
    return onset + round(window[0] * rate_hz), onset + round(window[1] * rate_hz)


class Obstacles:
    """Says why a trial cannot be cut from a signal.

    Skipped samples are real ones that the live path passed over, as it does during a stimulus.
    A classifier must not learn from them, but an evoked response starts within them.
    """

    def __init__(self, signal: Marked, *, allow_skipped: bool) -> None:
        self._n_samples = signal.n_samples
        self._spans = {
            "holds a gap": signal.gaps,
            "marked BAD": bad_spans(signal),
            "was skipped": [] if allow_skipped else signal.skipped,
        }

    def within(self, span: Span) -> str | None:
        if span[0] < 0 or span[1] > self._n_samples:
            return "runs past an end of the signal"
        return next((why for why, spans in self._spans.items() if touches(spans, span)), None)
