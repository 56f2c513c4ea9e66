"""The plain sentences that open the report, and that the command prints."""

import math
from collections.abc import Iterator

from cortiframe._core.text import counted, some
from cortiframe.analysis._pipeline.settings import Settings
from cortiframe.analysis._report.experiment_sentences import experiment_finding
from cortiframe.analysis._report.wording import Summary, listed
from cortiframe.analysis.surrogates import STRICT
from cortiframe.report.page import number


def noise_has(band: Summary, what: str) -> str:
    """The strict surrogate's count. Counts differ if over 3 SDs of counting noise apart."""
    ours, theirs = band[f"n_{what}s"], band["surrogates"][STRICT][f"n_{what}s"]
    if abs(ours - theirs) <= 3 * math.sqrt(ours + theirs):
        return "about as many"
    return "more" if theirs > ours else "fewer"


def _against(band: Summary, what: str) -> str:
    others, strict = band["surrogates"], band["surrogates"][STRICT]
    rates = [f"{number(one[f'{what}s_per_s'] or 0.0)} ({kind})" for kind, one in others.items()]
    return (
        f" The surrogates give {listed(rates)} a second. Shared-phase noise has "
        f"{noise_has(band, what)}, filling {_share(strict, what)} of the time."
    )


def _share(band: Summary, what: str) -> str:
    share = band[f"{what}_time_share"]
    return f"{share:.0%}" if share >= 0.02 or not share else f"{share:.2%}"


def _found(band: Summary, what: str) -> str:
    return (
        f"{band[f'n_{what}s']:,}, or {number(band[f'{what}s_per_s'])} a second, filling "
        f"{_share(band, what)} of the time"
    )


def _frames(band: Summary) -> str:
    text = f"Frames at {band['band']} Hz: {_found(band, 'frame')}."
    return text + _against(band, "frame") if band["surrogates"] else text


def _why_no_cones(band: Summary, settings: Settings) -> str:
    """Name the criterion that rejected the largest share of what it tested."""
    counts, tests = band["cone_criteria"], settings.cones.tests()
    # The 20 keeps a criterion that saw only a handful from counting as the hardest.
    name = max(counts, key=lambda name: counts[name]["rejected"] / (counts[name]["tested"] + 20))
    if not counts[name]["rejected"]:
        return ""
    unit, asked, option = tests[name]
    return (
        f" The hardest criterion, “{asked}” ({option}), rejected {counts[name]['rejected']:,} of "
        f"{counts[name]['tested']:,} {unit}."
    )


def _cones(band: Summary, settings: Settings) -> str:
    if band["n_cones"]:
        medians = band["cone_medians"]
        text = (
            f"Stable phase cones at {band['band']} Hz: {_found(band, 'cone')}. Their medians are "
            f"{number(medians['gradient_rad_mm'])} rad/mm and "
            f"{number(medians['velocity_m_s'])} m/s; {band['n_cones_meeting_published']:,} "
            "lie within the published limits on velocity and phase SD."
        )
    else:
        text = f"Stable phase cones at {band['band']} Hz: none.{_why_no_cones(band, settings)}"
    if band["surrogates"]:
        if any(one["n_cones"] for one in (band, *band["surrogates"].values())):
            text += _against(band, "cone")
        else:
            text += " The surrogates give none either."
    if (band["plane_wave_share"] or 0) >= 0.05:
        text += (
            f" In {band['plane_wave_share']:.0%} of the maps a plane wave fits as well as a cone."
        )
    return text


def _recording(summary: Summary) -> str:
    text = (
        f"{counted(summary['n_channels'], 'channel')}, {number(summary['duration_s'])} s at "
        f"{summary['rate_hz']:g} Hz. "
    )
    bad = [f"{name} ({verdict})" for name, verdict in summary["bad_channels"].items()]
    text += f"Kept out of the patterns: {some(bad, 8)}. " if bad else "All channels are good. "
    if summary["mains_hz"]:
        text += f"Mains at {summary['mains_hz']:g} Hz was taken out. "
    lost = [
        f"{number(summary[key])} s {cause}"
        for key, cause in (("marked_s", "of gaps and marked spans"), ("artefact_s", "of artefacts"))
        if summary[key]
    ]
    if lost:
        text += f"Passed over: {listed(lost)}. "
    if summary["psd_slope"] is not None:
        text += f"The spectrum has a log-log slope of {number(summary['psd_slope'])}."
    return text.strip()


def _caution(settings: Settings) -> str:
    text = "Surrogates were turned off, so these rates have no control."
    if settings.surrogates:
        text = (
            "The surrogates meet the same threshold and criteria as the recording. Shared-phase "
            "noise keeps its spectra and correlations, and is the strictest of the four."
        )
    if settings.threshold is None:
        text += (
            f" The threshold is the recording's own {100 * settings.quantile:g}% quantile, so any "
            "signal has frames: their number alone is no evidence of cortical states."
        )
    return text


def _sentences(summary: Summary, settings: Settings) -> Iterator[str]:
    yield _recording(summary)
    if "experiment" in summary:
        yield experiment_finding(summary["experiment"])
    bands = [band for band in summary["bands"] if band["analysed_s"]]
    framed = [band for band in bands if "n_frames" in band]
    yield from (_frames(band) for band in framed)
    yield from (_cones(band, settings) for band in bands if band.get("cones_per_s") is not None)
    if framed:
        yield _caution(settings)
    by_reason: dict[str, list[str]] = {}
    for measure, reason in summary["left_out"].items():
        by_reason.setdefault(reason, []).append(measure)
    for reason, measures in by_reason.items():
        yield f"Left out {listed(measures)}: {reason}."


def opening_sentences(summary: Summary, settings: Settings) -> list[str]:
    """What was found, how it compares with the surrogates, and what was left out."""
    return list(_sentences(summary, settings))
