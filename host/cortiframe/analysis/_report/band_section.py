"""The report's section on one band."""

import numpy as np

from cortiframe.analysis._pipeline.excerpt import Excerpt
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.results import BandResults
from cortiframe.analysis._report import band_figures, controlled_figures
from cortiframe.analysis._report.cone_figures import cones_figure
from cortiframe.analysis._report.wording import Summary
from cortiframe.analysis.state import carnot_area
from cortiframe.analysis.surrogates import STRICT
from cortiframe.layout import Layout
from cortiframe.report.page import Page, number

_BETTER = {"power law": "the power law", "exponential": "the exponential", "neither": "neither"}
_YES_NO = {True: "yes", False: "no"}
# Key in a band's summary -> (row of the table, factor).
_COMPARED = {
    "frames_per_s": ("Frames a second", 1),
    "frame_time_share": ("Time in frames (%)", 100),
    "frame_mean_ms": ("Mean frame length (ms)", 1),
    "cones_per_s": ("Stable cones a second", 1),
    "cone_time_share": ("Time in cones (%)", 100),
    "plane_wave_share": ("Maps with a plane wave (%)", 100),
    "vortices_per_map": ("Vortices in a map", 1),
    "lone_vortex_share": ("Maps with just one vortex (%)", 100),
    "re_power": ("Synchrony Re, on power as in the papers", 1),
    "re": ("Synchrony Re, on the filtered signal", 1),
    "synchrony_index": ("Entropy synchrony index", 1),
    "first_component_share": ("First principal component (%)", 100),
    "power_sdx_correlation": ("Correlation of log power and log SDx", 1),
    "beats_per_s": ("Beats a second", 1),
    "null_spikes_per_s": ("Null spikes a second, a channel", 1),
}


def _comparison(page: Page, band: Summary, layout: Layout | None) -> None:
    columns = {"recording": band, **band["surrogates"]}
    rows = [
        (text, *(None if one.get(key) is None else factor * one[key] for one in columns.values()))
        for key, (text, factor) in _COMPARED.items()
        if key in band
    ]
    page.table((f"In {number(band['analysed_s'])} s", *columns), rows)
    text = (
        f"Rice's rate for flat noise in this band is {number(band['rice_per_s'])} beats a second."
    )
    if busiest := band.get("busiest_vortex_cell"):
        x, y = busiest["x_mm"], busiest["y_mm"]
        where = f"at x = {number(x)} mm, y = {number(y)} mm"
        if layout and layout.scalp:
            nearest = np.nanargmin(np.linalg.norm(layout.positions_mm - (x, y), axis=1))
            where = f"near {layout.scalp.names[nearest]}"
        text += f" Vortices are most frequent {where}, in {busiest['share']:.0%} of the maps."
    page.paragraph(text)


def _excerpt(page: Page, prepared: PreparedSignal, excerpt: Excerpt) -> None:
    chosen = "from the cleanest time nearest the middle"
    caption = f"An excerpt {chosen if prepared.settings.show_s is None else 'as asked for'}."
    if excerpt.frames:
        caption += (
            " Frames are shaded. The maps show the pattern at the peak of the longest ones: each "
            "channel's analytic power, z-scored across the array."
        )
    page.figure(band_figures.frames_figure(prepared, excerpt), caption)
    caption = (
        "Phase resetting in the same excerpt. Jumps that channels share are upright stripes, and "
        "red dots are null spikes."
    )
    if prepared.has_frames:
        caption += (
            " Re is green on power and grey on the filtered signal; the dashed line is its value "
            "for independent channels. The Carnot path encloses "
            f"{number(carnot_area(excerpt.state))} µV² a second (clockwise is positive), which "
            "is not He."
        )
    page.figure(band_figures.resetting_figure(prepared, excerpt), caption)


def _cones(page: Page, prepared: PreparedSignal, found: BandResults, band: Summary) -> None:
    if found.cones:
        caption = "Stable cones: their apices over the array (grey dots), and their measures."
        if len(found.cones) < band["n_cones"]:
            caption += f" {len(found.cones):,} are drawn, evenly from {band['n_cones']:,}."
        for name, fit in _with_strict(band, "cone_durations").items():
            caption += (
                f" The durations ({name}) give a power law the exponent {number(fit['exponent'])}; "
                f"of it and an exponential, the clearly better fit is {_BETTER[fit['better']]}."
            )
        page.figure(cones_figure(prepared, found), caption)
    page.paragraph(
        f"Cones by the {prepared.settings.cones.method.title()} method. Each criterion tests what "
        "the ones above it let through: single maps, links between successive maps, then tracks. "
        "The papers first smooth each map (--spatial-low-pass), which makes cones in noise too."
    )
    counts = band["cone_criteria"]
    rows = [
        (asked, option, unit, counts[name]["tested"], counts[name]["rejected"])
        for name, (unit, asked, option) in prepared.settings.cones.tests().items()
    ]
    page.table(("Criterion", "Option", "On", "Tested", "Rejected"), rows)


def _with_strict(band: Summary, key: str) -> Summary:
    """One measure of the recording and of the strict surrogate, as far as they have it."""
    both = {"recording": band, STRICT: band["surrogates"].get(STRICT, {})}
    return {name: one[key] for name, one in both.items() if one.get(key)}


def _stages(page: Page, found: BandResults, band: Summary) -> None:
    page.figure(
        controlled_figures.stages_figure(found),
        "Freeman's four stages, as geometric means around the frames' onsets. The dots are the "
        "peak of SDx and the halfway points of the others. To pick frames by a threshold shapes "
        "such curves in noise too, so only what differs from the surrogate counts.",
    )
    rows = [
        (name, one["n_frames"], *one["lag_ms"].values(), _YES_NO[one["in_published_order"]])
        for name, one in _with_strict(band, "stages").items()
    ]
    lags = (f"{name} (ms)" for name in controlled_figures.STAGE_NAMES)
    page.table(("", "Frames", *lags, "In this order"), rows)


def _distributions(page: Page, found: BandResults, band: Summary) -> None:
    page.figure(
        controlled_figures.distributions_figure(found),
        "The model is a fitted normal curve for log He and log De. For the filtered signal and its "
        "envelope it is what noise gives: Gauss's curve and Rayleigh's. Those two are in SDs of "
        "each channel, taken anew in each segment of up to 30 s. The last bin holds all beyond it.",
    )
    rows = [
        (text, name, one[key]["mean"], one[key]["sd"], one[key]["gap"] and 100 * one[key]["gap"])
        for key, text in controlled_figures.DISTRIBUTION_NAMES.items()
        for name, one in _with_strict(band, "distributions").items()
        if key in one
    ]
    page.table(("", "", "Mean", "SD", "Largest gap from the model's cumulative share (%)"), rows)


def add_band(page: Page, prepared: PreparedSignal, found: BandResults, band: Summary) -> None:
    page.heading(f"The band {band['band']} Hz")
    with page.details("Every measure, beside the surrogates"):
        _comparison(page, band, prepared.layout)
    if found.excerpt:
        with page.details("An excerpt: frames, their patterns, and phase resetting"):
            _excerpt(page, prepared, found.excerpt)
    if band.get("stages"):
        with page.details("The four stages of a transition"):
            _stages(page, found, band)
    with page.details("Distributions"):
        _distributions(page, found, band)
    with page.details("Where the null spikes and vortices are"):
        page.figure(
            controlled_figures.singularities_figure(found),
            "At a null spike a channel's power falls under a thousandth of its mean. Around a "
            "vortex the phase turns through a whole cycle. --singularities lists their times.",
        )
    if "cone_criteria" in band:
        with page.details("Phase cones"):
            _cones(page, prepared, found, band)
