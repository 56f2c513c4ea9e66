"""The report of `analyze`, from top to bottom."""

import numpy as np

from cortiframe._core.bands import band_name
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.results import BandResults, Results
from cortiframe.analysis._report import band_figures, overview_figures
from cortiframe.analysis._report.experiment_section import add_experiment
from cortiframe.analysis._report.wording import Summary
from cortiframe.analysis.state import carnot_area
from cortiframe.analysis.surrogates import SURROGATES
from cortiframe.layout import Layout
from cortiframe.report.page import Page, number, setting_text, settings_text
from cortiframe.report.style import styled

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
    "re": ("Synchrony Re", 1),
    "synchrony_index": ("Entropy synchrony index", 1),
    "first_component_share": ("First principal component (%)", 100),
    "power_sdx_correlation": ("Correlation of log power and log SDx", 1),
    "beats_per_s": ("Beats a second", 1),
    "null_spikes_per_s": ("Null spikes a second, a channel", 1),
}


def _channels(page: Page, prepared: PreparedSignal) -> None:
    page.heading("Channel quality")
    page.figure(
        overview_figures.quality_figure(prepared),
        "Each channel's SD in its median second, without the mains; higher values are cut off "
        "at the top. Bad channels (×) take no part in patterns or cones, and are filled from "
        "their neighbours in maps.",
    )
    left_out = prepared.quality.bad | prepared.signal.left_out
    if left_out:
        by_reason: dict[str, list[str]] = {}
        for name, reason in left_out.items():
            by_reason.setdefault(reason, []).append(name)
        rows = [(reason, ", ".join(names)) for reason, names in by_reason.items()]
        page.table(("Left out as", "Channels"), rows)


def _spectra(page: Page, results: Results, summary: Summary) -> None:
    time_course = results.time_course
    page.heading("Spectra")
    page.figure(
        overview_figures.spectra_figure(results),
        f"The unfiltered signal in {time_course.windows.sum():,.0f} clean, half-overlapping "
        f"windows of {time_course.width / results.prepared.rate_hz:.2g} s. Freeman's slopes in "
        "time lie near −2 awake and −3 asleep.",
    )
    share = summary["first_component_share"]
    values = {
        "Slope": summary["psd_slope"],
        "Its residual (%)": summary["psd_residual"] and 100 * summary["psd_residual"],
        "Entropy (bits)": summary["shannon_bits"],
        "Kurtosis (Gaussian: 3)": summary["kurtosis"],
        "First component (%)": share and 100 * share,
        "Spatial slope index": summary["spatial_slope_index"],
    }
    page.table(list(values), [list(values.values())])
    powers, shares = summary["band_power_uv2"], summary["relative_intensity"]
    rows = [
        ("Power (µV²)", *powers.values()),
        ("Relative intensity (%)", *(100 * share for share in shares.values())),
    ]
    page.table(("", *powers), rows)
    if (time_course.windows > 0).sum() < 3:
        return
    reference = time_course.edges_s[:-1][time_course.reference_steps()]
    caption = "The course in time; what is blank was passed over."
    if len(reference):
        end_s = reference[-1] + time_course.edges_s[1] - time_course.edges_s[0]
        caption += (
            f" The Kullback-Leibler entropy is against {reference[0]:.1f} to {end_s:.1f} s, and "
            "is above zero for any finite sample."
        )
    page.figure(
        overview_figures.time_course_figure(results), f"{caption} None of this predicts seizures."
    )


def _comparison(page: Page, band: Summary, layout: Layout | None) -> None:
    columns = {"recording": band, **band["surrogates"]}
    rows = [
        (text, *(None if one[key] is None else factor * one[key] for one in columns.values()))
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


def _excerpt(page: Page, prepared: PreparedSignal, found: BandResults) -> None:
    excerpt = found.excerpt
    if excerpt is None:
        return
    chosen = "from the cleanest time nearest the middle"
    caption = f"An excerpt {chosen if prepared.settings.show_s is None else 'as asked for'}."
    if excerpt.frames:
        caption += (
            " Frames are shaded. The maps show the pattern at the peak of the longest ones: each "
            "channel's analytic power, z-scored across the array."
        )
    page.figure(band_figures.frames_figure(prepared, excerpt), caption)
    caption = "Phase resetting in the same excerpt. Jumps that channels share are upright stripes."
    if prepared.has_frames:
        caption += (
            " The dashed line is Re for independent channels. The Carnot path encloses "
            f"{number(carnot_area(excerpt.state))} µV² a second (clockwise is positive), which "
            "is not He."
        )
    page.figure(band_figures.resetting_figure(prepared, excerpt), caption)


def _cones(page: Page, prepared: PreparedSignal, found: BandResults, band: Summary) -> None:
    if found.cones:
        caption = "Stable cones: their apices over the array (grey dots), and their measures."
        if len(found.cones) < band["n_cones"]:
            caption += f" {len(found.cones):,} are drawn, evenly from {band['n_cones']:,}."
        page.figure(band_figures.cones_figure(prepared, found), caption)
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
    with page.details("What each criterion rejected"):
        page.table(("Criterion", "Option", "On", "Tested", "Rejected"), rows)


def _tuning(page: Page, results: Results) -> None:
    start_s, stop_s = results.around_s
    caption = (
        f"From {start_s:.1f} to {stop_s:.1f} s: the unfiltered signal against its phase steps at "
        f"{band_name(results.prepared.bands[0])} Hz. Only what stands above the shifted "
        "control counts."
    )
    if results.tuning:
        caption += (
            f" The alpha peak is highest for {band_name(results.tuning.band)} Hz. The search names "
            "a band even in noise."
        )
    page.heading("Cospectrum and band tuning")
    page.figure(overview_figures.cospectrum_figure(results), caption)


def _surrogates(page: Page) -> None:
    page.heading("What the surrogates show")
    page.table(("Surrogate", "What it does"), SURROGATES.items())
    page.bullets(
        [
            "Each is drawn once, and goes through the same filters, gaps, threshold and criteria "
            "as the recording. Counts are called different when they lie over three SDs of "
            "counting noise apart. That is a guide, not a significance test.",
            "Channel order is a control for cones and vortices only. Without a spatial filter "
            "it cannot change He, so its frames are the recording's.",
            "FFT phase, and cut and swap, remove all correlation between channels. Volume "
            "conduction or a common reference is enough to differ from them.",
            "Shared phase is the strict control. A difference shows that the recording is not "
            "steady Gaussian noise, as bursts, drift or missed artefacts would also cause. A "
            "pattern or cone that never changes survives in it.",
            "None shows that frames carry information. For that, classify them on held-out "
            "trials with --labels.",
        ]
    )


def _settings(page: Page, summary: Summary) -> None:
    page.heading("Settings and versions")
    if summary["notes"]:
        page.bullets(summary["notes"])
    settings = dict(summary["settings"])
    cones = settings.pop("cones")
    thresholds = [
        f"{band['threshold']:.5g} at {band['band']} Hz"
        for band in summary["bands"]
        if band["threshold"] is not None
    ]

    page.table(
        ("", "As used"),
        [
            ("Rate", f"{summary['analysis_rate_hz']:g} Hz; De and He depend on it"),
            ("Thresholds", setting_text(thresholds)),
            ("Settings", settings_text(settings)),
            ("Cones", settings_text(cones)),
            ("Versions", settings_text(summary["versions"])),
        ],
    )


def build_page(results: Results, summary: Summary, title: str) -> Page:
    page, prepared = Page("Analysis of frames and cones", source=title), results.prepared
    page.verdict(**summary["verdict"])
    page.heading("Findings")
    page.bullets(summary["findings"])
    with styled():
        if results.experiment:
            add_experiment(page, results.experiment, summary["experiment"])
        _channels(page, prepared)
        if results.spectrum:
            _spectra(page, results, summary)
        for details, band in zip(results.bands, summary["bands"], strict=True):
            if band["analysed_s"]:
                page.heading(f"The band {band['band']} Hz")
                _comparison(page, band, prepared.layout)
                _excerpt(page, prepared, details)
                if "cone_criteria" in band:
                    _cones(page, prepared, details, band)
        if results.cospectrum:
            _tuning(page, results)
    if results.bands and prepared.settings.surrogates:
        _surrogates(page)
    _settings(page, summary)
    return page
