"""What the evoked responses come to."""

from collections.abc import Iterator, Sequence

from cortiframe.evoked.results import Response
from cortiframe.report.page import Verdict, number

_FEW_TRIALS = 20
_LEAST_TRIALS = 12  # with fewer, the best of 64 channels can never pass
_MANY_REJECTED = 0.25
_ARTEFACT_S = 0.01


def plain_peak(response: Response) -> tuple[float, float]:
    """The plain average's peak in µV, and its time in s."""
    peak, latency = response.peak.find(response.evoked.averages["plain"], response.times_s)
    return float(peak), float(latency)


def verdict(responses: Sequence[Response]) -> Verdict:
    found = [response for response in responses if response.found]
    sentences = []
    for response in found:
        peak, latency = plain_peak(response)
        sentences.append(
            f"A response follows {response.label}: {number(peak)} µV at {latency * 1e3:.0f} ms on "
            f"{response.channel} (p = {response.p_value:.2g})."
        )
    if absent := [response.label for response in responses if not response.found]:
        sentences.append(
            f"No response to {' or '.join(absent)} stands out from the background; a small one "
            "could have been missed."
        )
    if found and len(responses) > 1:
        sentences.append("Each label was tested alone, not against the others.")
    if "stimulus" in (r.label for r in found) and "sham" not in (r.label for r in responses):
        sentences.append("With no sham to compare, this does not show that the stimulus caused it.")
    doubts = [doubt for response in responses for doubt in _doubts(response)]
    return Verdict("bad" if not found else "caution" if doubts else "good", sentences + doubts)


def _doubts(response: Response) -> Iterator[str]:
    label, kept, rejected = response.label, len(response.onsets_s), len(response.rejected)
    if kept < _FEW_TRIALS or rejected > _MANY_REJECTED * (kept + rejected):
        share = f" of {kept + rejected}" if rejected else ""
        yield f"The average of {label} rests on only {kept}{share} trials."
    if kept < _LEAST_TRIALS and not response.found:
        yield "So few trials may fail the test whatever they hold; naming a --channel helps."
    if response.found and label == "sham":
        yield "A sham drives no pin, so what follows it comes from when stimuli are given."
    elif response.found and plain_peak(response)[1] < _ARTEFACT_S:
        yield f"The peak of {label} is so early that it may be the stimulus's artefact (--blank)."
