"""From a signal to the tables and the report of `cortiframe erp`."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.outputs import new_folder, write_table
from cortiframe._core.progress import Progress
from cortiframe._core.types import PathLike
from cortiframe.evoked.averages import MIN_CORRELATION
from cortiframe.evoked.response import DEFAULT_WINDOW, evoked_responses
from cortiframe.evoked.results import Measures, Response
from cortiframe.evoked.trials import Reject
from cortiframe.evoked.wavelets import WAVELET, Box
from cortiframe.files import as_signal
from cortiframe.layout import Layout, layout_of
from cortiframe.report.source import name_of

FILES = ("trials.csv", "averages.csv", "rejected.csv", "report.html")
TRIAL_COLUMNS = ("label", "onset_s", "peak_uv", "latency_s", "trial", "channel", "r", "delay_s")
_AUTOMATIC = ("channel", "peak_window", "keep")  # chosen from the data unless given


def erp(
    signal: Any,
    labels: Sequence[str],
    out_dir: PathLike,
    *,
    window: tuple[float, float] = DEFAULT_WINDOW,
    channel: str | None = None,
    reject: Reject = "auto",
    peak_window: tuple[float, float] | None = None,
    keep: Sequence[Box] = (),
    blank_ms: float = 0.0,
    seed: int = 0,
    layout: PathLike | Layout | None = None,
    title: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Measure the responses to stimuli, and write their tables and report.

    The folder gets trials.csv, averages.csv, rejected.csv and report.html.

    Parameters
    ----------
    signal : Signal, mne.io.Raw or path-like
        The recording.
    labels : sequence of str
        The annotation texts that mark the stimuli.
    out_dir : path-like
        The folder to write to, which is made if need be.
    window : tuple of float, default (-0.2, 0.8)
        A trial's start and end, in seconds from the onset. Its part before 0, or else 0.2 s, is the
        baseline.
    channel : str, optional
        The channel whose single trials are measured. By default, where an average is largest.
    reject : float, "auto" or None, default "auto"
        A limit in µV on any channel's range in a trial; "auto" to set one from the data; or None to
        keep all.
    peak_window : tuple of float, optional
        The seconds between which each trial's peak is looked for. By default, about the average's
        largest extreme.
    keep : sequence of tuple of float, optional
        The wavelet coefficients to keep, as boxes of (low Hz, high Hz, start s, end s). By default
        they are chosen from the average.
    blank_ms : float, default 0.0
        The time after each onset, in ms, to bridge with a line so as to remove an artefact.
    seed : int, default 0
        The seed of the random numbers.
    layout : str, path-like or Layout, optional
        Where the electrodes lie, for the maps, as `cortiframe.layout.layout_of` takes it.
    title : str, optional
        What the report calls the recording. By default, its file's name.
    overwrite : bool, default False
        Whether to replace outputs that exist.
    progress : callable, optional
        Called with the name of the present step and the share of it that is done, 0 to 1.

    Returns
    -------
    dict
        The `channel` measured, the counts of trials, each label's peak, latency, p-value and fits
        under `labels`, and the path of the `report`.

    References
    ----------
    .. [1] Freeman, W. J. and Quian Quiroga, R. (2013). Imaging Brain Function With EEG. Springer,
       chapters 1, 5 and 9.

    Examples
    --------
    >>> from cortiframe import erp, simulate
    >>> signal = simulate(40, stimulus_interval_s=2, grid=(2, 2))
    >>> erp(signal, ["stimulus"], "responses")["labels"]["stimulus"]["p_value"] < 0.05
    True
    """
    from cortiframe.evoked._report.page import build_page, describe_response

    title, signal = title or name_of(signal), as_signal(signal)
    places = layout_of(signal, layout)
    if Path(out_dir).exists():  # refuse before the work, but make no folder for work that fails
        new_folder(out_dir, FILES, overwrite=overwrite)
    options: dict[str, Any] = {
        "window": window,
        "channel": channel,
        "reject": reject,
        "peak_window": peak_window,
        "keep": keep,
        "blank_ms": blank_ms,
        "seed": seed,
    }
    responses = evoked_responses(signal, labels, **options, progress=progress)
    first = responses[0]
    notes = [*signal.notes]
    notes += [
        f"{r.n_crowded} of the {len(r.control.raw)} controls of {r.label} fall in the window of an "
        "earlier stimulus, so they may hold some of its response; a shorter --window avoids that."
        for r in responses
        if r.n_crowded
    ]
    settings = {
        "signal": f"{signal.n_channels} channels, {signal.rate_hz:g} Hz, {signal.duration_s:.1f} s",
        "trials": f"{first.times_s[0]:.3f} to {first.times_s[-1]:.3f} s",
        "wavelet": f"{WAVELET}, undecimated, {len(first.mask) - 1} levels",
        "selective average": f"r > {MIN_CORRELATION}",
        **options,
    }
    settings |= {name: settings[name] or "automatic" for name in _AUTOMATIC}
    page = build_page(responses, notes, settings, title, places)
    folder = new_folder(out_dir, FILES, overwrite=overwrite)
    names = [name.replace("-", "_") for name in first.evoked.averages]
    columns = ["label", "time_s", *(f"{n}{s}_uv" for s in ("", "_control") for n in names)]
    rejected = ((r.label, *row) for r in responses for row in r.rejected)
    write_table(folder / FILES[0], TRIAL_COLUMNS, _trial_rows(responses), overwrite=overwrite)
    write_table(folder / FILES[1], columns, _average_rows(responses), overwrite=overwrite)
    write_table(folder / FILES[2], ("label", "onset_s", "why"), rejected, overwrite=overwrite)
    page.save(folder / FILES[3], overwrite=overwrite)
    return {
        "channel": first.channel,
        "n_trials": sum(len(r.onsets_s) for r in responses),
        "n_rejected": sum(len(r.rejected) for r in responses),
        "labels": {r.label: _summary(r) for r in responses},
        "findings": [describe_response(r) for r in responses],
        "notes": notes,
        "report": str(folder / FILES[3]),
    }


def _trial_rows(responses: Sequence[Response]) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    for response in responses:
        m, label, channel = response.evoked, response.label, response.channel
        for i, number in enumerate(response.trial_numbers):
            peak = (response.onsets_s[i], m.peak_uv[i], m.latency_s[i])
            rows.append((label, *peak, number, channel, m.r[i], m.delay_s[i]))
    return sorted(rows, key=lambda row: row[1])


def _average_rows(responses: Sequence[Response]) -> Iterator[list[object]]:
    for r in responses:
        waves = [r.times_s, *r.evoked.averages.values(), *r.control.averages.values()]
        for row in np.column_stack(waves):
            yield [r.label, *("" if np.isnan(value) else value for value in row)]


def _summary(response: Response) -> dict[str, Any]:
    def peaks(measures: Measures) -> dict[str, float]:
        return {
            name: float(response.peak.find(wave, response.times_s)[0])
            for name, wave in measures.averages.items()
        }

    peak, latency = response.peak.find(response.evoked.averages["plain"], response.times_s)
    return {
        "n_trials": len(response.onsets_s),
        "n_rejected": len(response.rejected),
        "p_value": response.p_value,
        "peak_uv": float(peak),
        "latency_s": float(latency),
        "peaks_uv": peaks(response.evoked),
        "control_peaks_uv": peaks(response.control),
        "habituation": asdict(response.habituation) if response.habituation else None,
        "damped_cosine": asdict(response.damped_cosine) if response.damped_cosine else None,
    }
