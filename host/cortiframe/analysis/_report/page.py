"""The report of `analyze`, from top to bottom."""


from cortiframe._core.bands import band_name
from cortiframe.analysis._pipeline.preparation import PreparedSignal
from cortiframe.analysis._pipeline.results import Results
from cortiframe.analysis._report import overview_figures
from cortiframe.analysis._report.band_section import add_band
from cortiframe.analysis._report.experiment_section import add_experiment
from cortiframe.analysis._report.wording import Summary
from cortiframe.analysis.surrogates import SURROGATES
from cortiframe.report.page import Page, setting_text, settings_text
from cortiframe.report.style import styled


def _channels(page: Page, prepared: PreparedSignal) -> None:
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


def _tuning(page: Page, results: Results) -> None:
    start_s, stop_s = results.around_s
    caption = (
        f"From {start_s:.1f} to {stop_s:.1f} s: the unfiltered signal against its phase steps at "
        f"{band_name(results.prepared.bands[0])} Hz, and the channels' mean against SDx. Only what "
        "stands above the shifted control counts."
    )
    if results.tuning:
        caption += (
            f" The alpha peak is highest for {band_name(results.tuning.band)} Hz. The search names "
            "a band even in noise."
        )
    page.figure(overview_figures.cospectrum_figure(results), caption)


def _surrogates(page: Page) -> None:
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
    page.bullets([*summary["findings"], *summary["notes"]])
    with styled():
        if results.experiment:
            add_experiment(page, results.experiment, summary["experiment"])
        page.heading("The recording")
        with page.details("Channel quality"):
            _channels(page, prepared)
        if results.spectrum:
            with page.details("Spectra, and their course in time"):
                _spectra(page, results, summary)
        if results.cospectra:
            with page.details("Cospectra and band tuning"):
                _tuning(page, results)
        for found, band in zip(results.bands, summary["bands"], strict=True):
            if band["analysed_s"]:
                add_band(page, prepared, found, band)
    page.heading("Methods")
    if results.bands and prepared.settings.surrogates:
        with page.details("What the surrogates show"):
            _surrogates(page)
    with page.details("Settings and versions"):
        _settings(page, summary)
    return page
