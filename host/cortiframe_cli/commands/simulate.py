"""`cortiframe simulate`: EEG whose truth is known."""

import functools
from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from cortiframe.errors import CortiframeError
from cortiframe_cli import console, options
from cortiframe_cli.file_options import print_notes

_COMMON = {"out", "seconds", "rate", "seed", "overwrite", "as_json"}
_WAVE_OPTIONS = {"wave", "gradient", "carrier", "apex", "snr_db"}
_KII_OPTIONS = {"trial_every", "partial", "untrained"}
_OF_BOTH_CORTICES = {
    *("cortex", "state", "pattern_seed", "stimulus_every"),
    *("mains", "mains_uv", "noise_uv"),
}


def simulate(
    context: Context,
    out: Annotated[Path, Argument(help="The file to write; its ending gives the format.")],
    cortex: Annotated[
        str,
        Option(metavar="noise|kii", help="Noise with planted frames, or a sheet with dynamics."),
    ] = "noise",
    species: Annotated[str, Option(metavar="rabbit|human", help="500 or 200 Hz.")] = "rabbit",
    state: Annotated[
        str,
        Option(metavar="asleep|resting|active", help="Only an active one has frames or trials."),
    ] = "active",
    seconds: Annotated[float, Option(help="Length of the simulation.")] = 60.0,
    rate: Annotated[float | None, Option(metavar="HZ", help="Another sampling rate.")] = None,
    seed: options.Seed = 0,
    strength: Annotated[
        float | None, Option(help="Carrier RMS over background RMS; default as calibrated.")
    ] = None,
    jitter: Annotated[
        float, Option(metavar="MS", help="Lengthen each gap between frames by up to this.")
    ] = 0.0,
    random_order: Annotated[bool, Option("--random-order", help="Draw each frame's type.")] = False,
    random_patterns: Annotated[
        bool, Option("--random-patterns", help="Random patterns, the same for every --seed.")
    ] = False,
    pattern_seed: Annotated[
        int | None, Option(min=0, help="Seed of the random patterns, or of the KII's inputs.")
    ] = None,
    dip: Annotated[
        bool, Option("--dip/--no-dip", help="Halve the background during each frame.")
    ] = True,
    background: Annotated[
        str, Option(metavar="power-law|feedback", help="The background's spectrum.")
    ] = "power-law",
    sigmoid: Annotated[
        float | None, Option(metavar="QM", help="Apply the wave-to-pulse sigmoid; try 5.")
    ] = None,
    mains: Annotated[str, Option(metavar="50|60|off", help="Add mains hum.")] = "off",
    mains_uv: Annotated[float, Option(help="The hum's amplitude.")] = 20.0,
    noise_uv: Annotated[float, Option(help="RMS of white sensor noise.")] = 0.0,
    stimulus_every: Annotated[
        float | None, Option(metavar="SECONDS", help="Plant stimuli, each with a response.")
    ] = None,
    evoked_uv: Annotated[float, Option(help="Peak of the first evoked response.")] = 150.0,
    evoked_jitter: Annotated[float, Option(metavar="MS", help="SD of its latency.")] = 8.0,
    habituation: Annotated[float, Option(help="Share of the peak lost in the end.")] = 0.4,
    rhythm: Annotated[
        float | None, Option(metavar="HZ", help="Add a rhythm that waxes and wanes.")
    ] = None,
    rhythm_uv: Annotated[float, Option(help="The rhythm's RMS, mid-array.")] = 60.0,
    trial_every: Annotated[
        float, Option(metavar="SECONDS", help="KII: the mean time between the inputs A and B.")
    ] = 1.5,
    partial: Annotated[
        float, Option(metavar="SHARE", help="KII: each input reaches this share of its sites.")
    ] = 1.0,
    untrained: Annotated[
        bool, Option("--untrained", help="KII: leave out the Hebbian training.")
    ] = False,
    wave: Annotated[
        str | None, Option(metavar="cone|plane|vortex", help="Plant phase patterns instead.")
    ] = None,
    gradient: Annotated[float | None, Option(metavar="RAD_MM", help="The wave's gradient.")] = None,
    carrier: Annotated[float, Option(metavar="HZ", help="The wave's frequency.")] = 20.0,
    apex: Annotated[tuple[float, float] | None, Option(metavar="X Y", help="Its apex, mm.")] = None,
    snr_db: Annotated[float, Option(help="Its power over the noise.")] = 20.0,
    overwrite: options.Overwrite = False,
    as_json: options.Json = False,
) -> None:
    """Write simulated EEG, with the true frames or trials as annotations."""
    from cortiframe.export import export
    from cortiframe.signals import Signal
    from cortiframe.simulation import (
        DEFAULT_STRENGTH,
        EvokedResponse,
        KiiCortex,
        SimulatedSignal,
        StreamedSignal,
    )
    from cortiframe.simulation.waves import RATE_HZ, simulate_waves

    mains_hz = options.parse_mains(mains)
    if mains_hz == "auto":
        raise CortiframeError("a simulation's --mains must be 50, 60 or off")
    typed = {
        name
        for name in context.params
        if (source := context.get_parameter_source(name)) and source.name == "COMMANDLINE"
    }
    kii = options.is_kii(cortex) and not wave
    if wave:
        _refuse(typed - _WAVE_OPTIONS - _COMMON, "with --wave")
    elif kii:
        _refuse(typed - _KII_OPTIONS - _OF_BOTH_CORTICES - _COMMON, "with --cortex kii")
        if state not in ("resting", "active"):
            raise CortiframeError(f"the KII cortex is resting or active, not {state!r}")
        if state == "resting":
            _refuse(typed & {"trial_every", "partial"}, "with --state resting")
    else:
        _refuse(typed & _WAVE_OPTIONS, "without --wave")
        _refuse(typed & _KII_OPTIONS, "without --cortex kii")
        if rhythm is None:
            _refuse(typed & {"rhythm_uv"}, "without --rhythm")
    signal: Signal
    if wave:
        signal = simulate_waves(
            wave,
            seconds,
            rate_hz=RATE_HZ if rate is None else rate,
            carrier_hz=carrier,
            gradient_rad_mm=gradient,
            apex_mm=apex,
            snr_db=snr_db,
            seed=seed,
        )
    elif kii:
        restart = functools.partial(
            KiiCortex,
            seed=seed,
            pattern_seed=pattern_seed or 0,
            trained=not untrained,
            trial_interval_s=trial_every if state == "active" else None,
            partial=partial,
            rate_hz=rate,
            mains_hz=mains_hz,
            mains_uv=mains_uv,
            noise_uv=noise_uv,
        )
        signal = StreamedSignal(seconds, restart, stimulus_every)
    else:
        strength = DEFAULT_STRENGTH if strength is None else strength
        signal = SimulatedSignal(
            seconds,
            species,
            state,
            seed=seed,
            rate_hz=rate,
            strength=strength,
            jitter_ms=jitter,
            random_order=random_order,
            pattern_seed=0 if random_patterns and pattern_seed is None else pattern_seed,
            dip=dip,
            background=background,
            sigmoid=sigmoid,
            mains_hz=mains_hz,
            mains_uv=mains_uv,
            noise_uv=noise_uv,
            rhythm_hz=rhythm,
            rhythm_uv=rhythm_uv,
            stimulus_interval_s=stimulus_every,
            evoked=EvokedResponse(
                peak_uv=evoked_uv, jitter_ms=evoked_jitter, habituation=habituation
            ),
        )
    with console.progress() as progress:
        notes = export(signal, out, overwrite=overwrite, progress=progress)
    print_notes(notes)
    n_stimuli = sum(annotation.text == "stimulus" for annotation in signal.annotations)
    n_marks = len(signal.annotations) - n_stimuli
    result = {
        "path": out,
        "n_channels": signal.n_channels,
        "rate_hz": signal.rate_hz,
        "n_samples": signal.n_samples,
        "n_frames": 0 if kii else n_marks,
        "n_trials": n_marks if kii else 0,
        "n_stimuli": n_stimuli,
        "strength": strength,
    }
    what = f"{wave} waves" if wave else f"{state} {'KII cortex' if kii else species}"
    marks = "trials of A and B" if kii else "frames"
    text = f"{out}: {seconds:g} s of {what}, {n_marks} {marks}, {n_stimuli} stimuli"
    console.emit(result, text, as_json=as_json)


def _refuse(names: set[str], when: str) -> None:
    if names:
        raise CortiframeError(f"--{min(names).replace('_', '-')} has no effect {when}")
