"""The evoked-response report, in words, tables and figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cortiframe._core.outputs import versions
from cortiframe.evoked._report import figures
from cortiframe.evoked._report.verdict import plain_peak, verdict
from cortiframe.evoked.averages import MIN_CORRELATION
from cortiframe.evoked.results import SIGNIFICANT, Measures, Response
from cortiframe.layout import Layout
from cortiframe.report.page import Page, number, setting_text, settings_text
from cortiframe.report.style import styled


def describe_response(response: Response) -> str:
    """What was found for one label, in a sentence or two."""
    n_kept = len(response.onsets_s)
    trials = f"{response.label}: {n_kept} of {n_kept + len(response.rejected)} trials were kept."
    if not response.found:
        return (
            f"{trials} No response stands out from the background on {response.channel} "
            f"(p = {response.p_value:.2g}), so its single-trial figures may describe noise."
        )
    peak, latency = plain_peak(response)
    control, _ = response.peak.find(response.control.averages["plain"], response.times_s)
    text = (
        f"{trials} The average on {response.channel} has a "
        f"{'positive' if response.peak.sign > 0 else 'negative'} peak of {number(peak)} µV "
        f"at {latency * 1e3:.0f} ms (p = {response.p_value:.2g}); the pre-stimulus control "
        f"reaches {number(float(control))} µV."
    )
    if (fit := response.habituation) is None:
        return text
    if fit.p_value >= SIGNIFICANT:
        return f"{text} Its size shows no trend across trials (p = {fit.p_value:.2g})."
    first, last = fit(np.array(response.trial_numbers)[[0, -1]] - 1)
    verb = "grows" if (last - first) * response.peak.sign > 0 else "shrinks"
    return (
        f"{text} Across trials it {verb}"
        f" from {number(first)} to {number(last)} µV, with a time constant of "
        f"{fit.tau_trials:.2g} trials (p = {fit.p_value:.2g})."
    )


def build_page(
    responses: Sequence[Response],
    notes: Sequence[str],
    settings: Mapping[str, Any],
    source: str,
    layout: Layout | None,
) -> Page:
    page = Page("Evoked responses", source=source)
    page.verdict(*verdict(responses))
    page.heading("Findings")
    page.bullets(map(describe_response, responses))
    for note in notes:
        page.paragraph(note)
    with styled():
        for response in responses:
            _section(page, response, layout)
    page.heading("Settings and versions")
    rows = [(name, setting_text(value)) for name, value in settings.items()]
    page.table(("setting", "value"), [*rows, ("versions", settings_text(versions()))])
    page.paragraph("The methods follow Freeman and Quian Quiroga (2013), chapters 1, 5 and 9.")
    return page


def _section(page: Page, response: Response, layout: Layout | None) -> None:
    page.heading(f"After {response.label}")
    if response.measured_like != response.label:
        page.paragraph(f"Measured with the mask and the peak of {response.measured_like}.")
    caption = (
        "Averages, less their baseline. Each trial's peak is looked for in the shaded stretch."
    )
    if fit := response.damped_cosine:
        caption += (
            f" The damped cosine has {number(fit.v0_uv)} µV, {number(fit.frequency_hz)} Hz and a "
            f"rate of {number(fit.alpha_per_s)} per second; R² is {number(fit.r_squared)}."
        )
    page.figure(figures.channel_averages(response), caption)
    if layout and layout.placed.sum() > 1:
        page.figure(
            figures.maps(response, layout),
            f"Every electrode's average at the time of the peak on {response.channel}, and for "
            "comparison before any response, on the same scale.",
        )
    page.figure(
        figures.averages_and_controls(response),
        "Selecting and shifting trials make peaks out of noise. The control is the same procedure, "
        "with the same mask and template, on stretches that end where each stimulus begins: "
        "trust a peak only as far as it exceeds the control's.",
    )
    page.table(
        ("average", "trials", "peak (µV)", "latency (ms)", "controls", "control's peak (µV)"),
        [
            (
                name,
                *_row(response, response.evoked, name),
                *_row(response, response.control, name)[:2],
            )
            for name in response.evoked.averages
        ],
    )
    page.figure(
        figures.single_trials(response),
        f"Single trials on {response.channel}, rebuilt from the wavelet coefficients on the left. "
        "Dots mark each trial's peak.",
    )
    page.figure(
        figures.across_trials(response),
        "Each denoised trial's peak. A curve is drawn where it fits better than with the trials "
        "in random order (p < 0.05). Noise adds to the spread of both measures.",
    )
    if response.rejected:
        with page.details(f"Trials rejected: {len(response.rejected)}. All are in rejected.csv."):
            page.table(
                ("onset (s)", "why"), [(f"{at:.3f}", why) for at, why in response.rejected[:10]]
            )


def _row(response: Response, measures: Measures, name: str) -> tuple[int, float, float]:
    count = int(np.sum(measures.r > MIN_CORRELATION)) if name == "selective" else len(measures.raw)
    peak, latency = response.peak.find(measures.averages[name], response.times_s)
    return count, float(peak), float(latency * 1e3) if count else np.nan
