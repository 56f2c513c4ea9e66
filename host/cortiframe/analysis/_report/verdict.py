"""What an analysis comes to: whether the data were usable, and whether anything beat noise."""

from cortiframe._core.text import counted
from cortiframe.analysis._report.experiment_sentences import experiment_verdict
from cortiframe.analysis._report.opening_sentences import noise_has
from cortiframe.analysis._report.wording import Summary, listed
from cortiframe.report.page import Tone, Verdict

_SOME_LOST, _MOST_LOST = 0.2, 0.5  # of the channels, or of the time


def verdict(summary: Summary) -> Verdict:
    n_channels, n_bad = summary["n_channels"], len(summary["bad_channels"])
    passed_over = min((summary["marked_s"] + summary["artefact_s"]) / summary["duration_s"], 1)
    lost = max(n_bad / n_channels, passed_over)
    usable = (
        f"{n_channels - n_bad} of {counted(n_channels, 'channel')} and {1 - passed_over:.0%} of "
        "the time could be used."
    )
    if "experiment" in summary:
        tone, found = experiment_verdict(summary["experiment"])
    else:
        tone, found = _against_noise([band for band in summary["bands"] if band["analysed_s"]])
    if lost >= _MOST_LOST:
        return Verdict("bad", [f"Only {usable} Do not rely on what follows.", *found])
    return Verdict("caution" if lost >= _SOME_LOST and tone == "good" else tone, [usable, *found])


def _against_noise(bands: list[Summary]) -> tuple[Tone, list[str]]:
    framed = [band for band in bands if "n_frames" in band]
    if not framed:
        return "caution", ["Frames and cones could not be looked for; the findings say why."]
    if not framed[0]["surrogates"]:
        return "caution", ["Surrogates were turned off, so nothing here is known to beat noise."]
    noise = "noise with the same spectra and correlations"
    differing = [
        f"{'more' if theirs == 'fewer' else 'fewer'} {what}s at {band['band']} Hz"
        for what in ("frame", "cone")
        for band in framed
        if band.get(f"{what}s_per_s") is not None
        and (theirs := noise_has(band, what)) != "about as many"
    ]
    if not differing:
        what = "frames and cones" if any(band.get("n_cones") for band in framed) else "frames"
        return "caution", [
            f"The recording has about as many {what} as {noise}, so their number is no evidence "
            "of cortical states."
        ]
    return "good" if any(text.startswith("more") for text in differing) else "caution", [
        f"The recording has {listed(differing)} than {noise}.",
        "Bursts, drift or missed artefacts would cause that too. Whether frames carry information "
        "is a question for --labels.",
    ]
