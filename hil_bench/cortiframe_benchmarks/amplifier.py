"""A mock amplifier and an emulated gate, from the delay's measurement to the phase that is met."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.progress import Progress
from cortiframe._core.stimuli import LabelRule, Limits
from cortiframe.amplifier import Gated
from cortiframe.classification import calibrate
from cortiframe.classification.rhythm.reference import circular_error
from cortiframe.errors import CortiframeError
from cortiframe.loop import Rig
from cortiframe.lsl import LslSource
from cortiframe.recording import Recording, open_recording
from cortiframe_benchmarks.amplifier_delay import measure_delay
from cortiframe_hil import Emulator, MockAmplifier

_LIMITS = Limits(refractory_ms=50)


def first_count(recording: Recording) -> int:
    """The mock's own number for a recording's first sample."""
    return round(recording.read_uv(0, 1)[0, recording.channel_names.index("count")])


def measure(seconds: float, progress: Progress, **mock: Any) -> dict[str, Any]:
    """Each step takes `seconds`, and `mock` holds the arguments of `MockAmplifier`.

    The control is the same run without the measured delay.
    """
    with (
        tempfile.TemporaryDirectory() as folder,
        Emulator(front_end="none") as gate,
        MockAmplifier(gate, **mock) as amplifier,
    ):
        progress("measuring the delay", 0.0)
        delay, _ = measure_delay(LslSource(amplifier.name), gate.port, seconds=seconds)
        progress("recording the rest", 0.25)
        with Rig(LslSource(amplifier.name), record=Path(folder, "rest")) as rig:
            rig.run(seconds)
        model = calibrate(open_recording(Path(folder, "rest")), (8, 13), channels="Oz")
        result: dict[str, Any] = {
            key: vars(delay)[key] for key in ("delay_ms", "jitter_ms", "lump_ms")
        }
        gate.pins.hold_to(_LIMITS)
        for name, given, done in (("measured", delay, 0.5), ("unmeasured", None, 0.75)):
            progress(f"firing at the peak, with the delay {name}", done)
            source, path = (
                Gated(LslSource(amplifier.name), gate.port, delay=given),
                Path(folder, name),
            )
            before, rule = len(gate.pins.pulses), LabelRule(["phase0"])
            with Rig(source, model=model, rule=rule, limits=_LIMITS, record=path, rearm=99) as rig:
                rig.arm()
                status = rig.run(seconds)
            true_s = np.array([pulse.host_s for pulse in gate.pins.pulses[before:]])
            result[name] = _score(open_recording(path), true_s, amplifier)
            result[name]["late"] = status["refused"].get("late", 0)
    return result | {"out_of_policy": gate.violations + gate.pins.out_of_policy}


def _score(recording: Recording, true_s: Any, amplifier: MockAmplifier) -> dict[str, Any]:
    """By the pins' own times, and the mock's truth."""
    trains = [train for train in recording.trains if train.pulses]
    if not len(true_s) or len(trains) != len(true_s):
        raise CortiframeError(f"{len(trains)} stimuli were recorded, and the pin had {len(true_s)}")
    first, rate_hz = first_count(recording), recording.rate_hz
    taken_s = amplifier.time_of(first + np.arange(recording.n_samples + round(rate_hz)))
    true_samples = np.searchsorted(taken_s, true_s)  # the first after each edge
    sample_ms = 1000 * (np.array([train.sample for train in trains]) - true_samples) / rate_hz
    edges = np.array([train.detail["edge_s"] for train in trains]) * rate_hz
    edge_ms = 1000 * (amplifier.time_of(first + edges) - true_s)
    sd, bias = circular_error(amplifier.rhythm.phase_deg(true_s - amplifier.started_s))
    return {
        "pulses": len(true_s),
        "bias_deg": bias,
        "sd_deg": sd,
        "edge_error_ms": float(np.median(edge_ms)),
        "worst_edge_error_ms": float(np.abs(edge_ms).max()),
        "worst_sample_error_ms": float(np.abs(sample_ms).max()),
    }
