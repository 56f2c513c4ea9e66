"""The page of a run's report, from top to bottom."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

from cortiframe.layout import layout_of
from cortiframe.report.page import Page, Verdict, number, setting_text, settings_text
from cortiframe.report.style import styled
from cortiframe.run_report import contrast, figures
from cortiframe.run_report.account import Account
from cortiframe.run_report.event_table import COLUMNS, event_rows
from cortiframe.run_report.phases import Phases
from cortiframe.run_report.verdict import describe_response, duration

_MOST_ROWS = 200
_TRAINS = ("stimulus", "sham", "refused", "cancelled", "unconfirmed")
_LOGGED = ("armed", "disarmed", "fault", "disconnected", "reconnected", "warning", "closed")


def build_page(
    account: Account, response: contrast.Contrast | str, phases: Phases | None, verdict: Verdict
) -> Page:
    recording = account.recording
    page = Page("What the run did", source=recording.path.name)
    page.verdict(*verdict)
    rows = [dict(zip(COLUMNS, row, strict=True)) for row in event_rows(recording)]
    with styled():
        _timeline(page, account, rows)
        _stimuli(page, account, rows)
        if phases:
            _phases(page, phases)
        _response(page, account, response)
        _latency(page, account)
        _electrodes(page, account)
    if written := [row for row in rows if row["kind"] in ("marker", "note")]:
        page.heading("Markers and notes")
        for kind in ("note", "marker"):
            chosen = [row for row in written if row["kind"] == kind]
            _listing(page, f"The {kind}s", chosen, ("text",), folded=kind == "marker")
    page.heading("Settings")
    page.table(("setting", "value"), _settings(account))
    return page


def _listing(
    page: Page, title: str, rows: list[dict[str, Any]], columns: Sequence[str], folded: bool = True
) -> None:
    """Some of the rows of events.csv."""
    if not rows:
        return
    shown = [
        [_clock(row["time_s"]), *(None if row[name] == "" else row[name] for name in columns)]
        for row in rows[:_MOST_ROWS]
    ]
    headings = ["time", *(name.replace("_ms", " (ms)") for name in columns)]
    if len(rows) > _MOST_ROWS:
        page_title = f"{title}: the first {_MOST_ROWS} of {len(rows):,}; events.csv has them all"
    elif folded:
        page_title = f"{title} ({len(rows)})"
    else:
        page.table(headings, shown)
        return
    with page.details(page_title):
        page.table(headings, shown)


def _clock(seconds: float) -> str:
    minutes, ms = divmod(round(max(seconds, 0) * 1000), 60_000)
    return f"{minutes // 60}:{minutes % 60:02}:{ms / 1000:06.3f}"


def _timeline(page: Page, account: Account, rows: list[dict[str, Any]]) -> None:
    recording = account.recording
    page.heading("Timeline")
    started = datetime.fromisoformat(recording.metadata["start_time"])
    emulated = str(account.settings.get("options", {}).get("source")).startswith("emu:")
    device = recording.metadata["device"] + (" (emulated)" if emulated else "")
    told = [(key, recording.metadata.get(key)) for key in ("subject", "notes")]
    page.bullets(
        [
            f"Started: {started:%Y-%m-%d %H:%M:%S %Z}, on {device}",
            *(f"{key.capitalize()}: {text}" for key, text in told if text),
            *(f"About the file: {note}." for note in recording.notes),
        ]
    )
    page.figure(
        figures.timeline(account),
        "Stimuli can fire only while the run is armed. It is blind while its model cannot decide, "
        "not counting the blanking after its own stimuli. A span too short for this scale is a "
        "small tick, and a row with many events shows their rate.",
    )
    times: dict[str, Sequence[Any]] = {"armed": account.armings}
    for cause in dict.fromkeys(loss.cause for loss in account.lost_armings):
        times[f"arming lost: {cause}"] = [a for a in account.lost_armings if a.cause == cause]
    times |= {f"blind: {cause}": spans for cause, spans in account.blind.items()}
    times["samples lost"] = recording.gaps
    page.table(
        ("state", "time", "% of the run", "stretches"),
        (
            (name, duration(seconds), 100 * seconds / recording.duration_s, len(spans))
            for name, spans in times.items()
            for seconds in [account.seconds(spans)]
        ),
    )
    logged = [row for row in rows if row["kind"] in _LOGGED]
    _listing(page, "Arming, faults and warnings", logged, ("kind", "cause", "text"))


def _stimuli(page: Page, account: Account, rows: list[dict[str, Any]]) -> None:
    page.heading("Decisions and stimuli")
    kinds = ("decision", "stimulus", "sham", "refused")
    counts = Counter((row["label"] or "–", row["kind"]) for row in rows if row["kind"] in kinds)
    if not counts:
        page.paragraph("The run made no decision and gave no stimulus.")
        return
    page.paragraph(
        "A decision is a frame, a burst or a coming phase that the model has found, and the rule "
        "may answer it with a stimulus. The board's gate then gives it, passes it as a sham that "
        "drives no pin, or refuses it."
    )
    labels = sorted({label for label, _ in counts})
    page.table(
        ("label", "decisions", "stimuli", "shams", "refused"),
        ([label, *(counts[label, kind] for kind in kinds)] for label in labels),
    )
    if account.refusals:
        page.paragraph(
            "Refusals for the refractory time, the duty, the dose or the rate per minute show the "
            "run's own limits at work. A late one means that the host or the link was too slow."
        )
        page.table(("cause of refusal", "stimuli refused"), account.refusals.most_common())
    trains = [row for row in rows if row["kind"] in _TRAINS]
    columns = ("kind", "decision", "label", "confidence", "latency_ms", "pulses", "cause")
    _listing(page, "Each stimulus, sham and refusal, with its decision", trains, columns)


def _phases(page: Page, phases: Phases) -> None:
    page.heading("The phase met")
    page.figure(
        figures.roses(phases.labels),
        "0° is the rhythm's positive peak, and time runs clockwise. A petal's area shows its share "
        "of the trials. The dashed line is the aim, and the solid one the mean, which is shorter "
        "the more the phases scatter.",
    )
    columns = {
        **{"label": "label", "aimed_deg": "aim (°)", "mean_deg": "mean (°)"},
        **{"bias_deg": "late by (°)", "sd_deg": "circular SD (°)", "measured_on": "measured on"},
        **{"trials": "trials", "unmeasured": "not measurable"},
    }
    rows = [label.summary() for label in phases.labels]
    page.table(list(columns.values()), ([row[key] for key in columns] for row in rows))
    median_ms, worst_ms = phases.timing_error_ms
    page.paragraph(
        "The phase is measured with hindsight, by a filter that runs both ways over the recording. "
        "A real stimulus adds an artefact, which a straight line replaces, and a response, which "
        "shifts that phase; so shams are used where a label has any. A trial next to a gap or a "
        "long blanking cannot be measured. The delays of the front end and the stimulator are "
        "taken as stated, so an error in them does not show here. By the board's clock, the edges "
        f"came a median {median_ms:.2f} ms after they were due, and at most {worst_ms:.2f} ms off."
    )


def _response(page: Page, account: Account, response: contrast.Contrast | str) -> None:
    page.heading("Stimulus against sham")
    page.paragraph(describe_response(response))
    if isinstance(response, str):
        page.paragraph("A rule such as LABEL:sham=0.5 draws shams at random among the stimuli.")
        return
    recording = account.recording
    page.figure(
        figures.response(response, recording.channel_names, layout_of(recording)),
        "The bands are one standard error wide on each side. The orange span holds the pulses and "
        "their blanking, which a straight line replaces in every trial, and is not tested. The "
        "channel and time shown are those of the clearest difference, so its size is an "
        "overestimate, and noise alone would show one: go by p.",
    )
    page.paragraph(
        f"The test shuffles the labels stimulus and sham {contrast.SHUFFLES:,} times among the "
        "trials of each rule. Its p is the share of shuffles with as clear a difference on any "
        f"channel, at any time in the {contrast.AFTER_S:g} s after the blanking. It used "
        f"{response.n_stimuli + response.n_shams:,} trials and left out {response.n_left_out:,}. "
        "It cannot tell a response of the brain from an artefact that outlasts the blanking."
    )


def _latency(page: Page, account: Account) -> None:
    page.heading("Latency")
    if not (ms := account.latency_summary()):
        page.paragraph("No decision was timed. Those that wait for a set time do not count.")
        return
    page.paragraph(
        "From a decision's last sample to the board's acting on it, by the board's clock, the "
        f"median was {number(ms['median'])} ms. Of {len(account.latency_ms):,} decisions, 99% took "
        f"at most {number(ms['p99'])} ms, and the slowest took {number(ms['max'])} ms."
    )
    page.figure(figures.latency(account), "Each dot is a decision, refused ones included.")


def _electrodes(page: Page, account: Account) -> None:
    page.heading("Electrodes")
    bad = account.bad_electrodes_s()
    page.paragraph(
        f"The run's check found fault with, or its model distrusted, {len(bad) or 'none'} of the "
        f"{account.recording.n_channels} electrodes."
    )
    page.figure(
        figures.electrodes(account),
        f"The sizes come from up to {figures.LOOKS} looks of {figures.LOOK_S:g} s, spread over the "
        "run. A loose electrode turns bright, a dead one dark, and a gap is white.",
    )
    if bad:
        with page.details(f"The electrodes that had trouble ({len(bad)})"):
            page.table(
                ("electrode", "time", "states"),
                (
                    (name, duration(s), ", ".join(account.electrodes[name]))
                    for name, s in bad.items()
                ),
            )


def _settings(account: Account) -> Iterator[tuple[str, str]]:
    recording = account.recording
    yield "signal", f"{recording.n_channels} channels at {recording.rate_hz:g} Hz"
    for name, value in {**account.settings, "versions": recording.metadata["versions"]}.items():
        if name == "model" and isinstance(value, dict):
            keys = ("method", "labels", "bands", "mains_hz", "min_confidence")
            value = {key: value.get(key) for key in keys}
        if name not in ("subject", "notes"):
            yield name, settings_text(value) if isinstance(value, dict) else setting_text(value)
