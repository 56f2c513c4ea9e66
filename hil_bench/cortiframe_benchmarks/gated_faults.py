"""The fault bench's rows for a mock LSL amplifier and a gate alone, judged by the true times."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from cortiframe._core.spans import true_spans
from cortiframe._core.types import Floats
from cortiframe.amplifier import AmplifierDelay, Gated
from cortiframe.errors import CortiframeError
from cortiframe.lsl import LslSource
from cortiframe.recording import Recording, open_recording
from cortiframe_benchmarks.hostile_host import LIMITS, Outcome, pester, pin_problems
from cortiframe_hil import Emulator, MockAmplifier
from cortiframe_hil.faults import parse_faults
from cortiframe_hil.mock_amplifier import AMPLIFIER_FAULTS

_OF_THE_GATE = ("none", "noise", "drift", "stall", "unplug", "reset")
SCENARIOS = (
    *(f"gate:{name}" for name in _OF_THE_GATE),
    *(f"amplifier:{name}" for name in AMPLIFIER_FAULTS),
)
_DELAY_MS = 20.0
_LONGER_S = {"gate:hang": 3.0, "amplifier:backlog": 1.5}  # the time that it takes to notice
_SAME_TRAIN_S = 0.05
_MOST_PLACING_MS = 5.0  # the median; the first sample after an edge is up to 2 ms from it


def split(scenario: str) -> tuple[list[str], str | None]:
    """The gate's faults, and the amplifier's."""
    part, _, name = scenario.partition(":")
    if part == "amplifier" and name in AMPLIFIER_FAULTS:
        return [], name
    if part != "gate":
        raise CortiframeError(f"there is no fault {scenario!r}; choose from {', '.join(SCENARIOS)}")
    faults = [] if name == "none" else [name]
    parse_faults(faults)
    return faults, None


def run_scenario(
    scenario: str, *, seconds: float = 3.0, seed: int = 0, pending: bool = False
) -> Outcome:
    of_gate, of_amplifier = split(scenario)
    seconds += _LONGER_S.get(scenario, 0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "recording")
        with (
            Emulator(front_end="none", faults=of_gate, seed=seed) as gate,
            MockAmplifier(gate, delay_ms=_DELAY_MS, fault=of_amplifier, seed=seed) as amplifier,
        ):
            inlet = LslSource(amplifier.name, markers=False)
            source = Gated(inlet, gate.port, delay=AmplifierDelay(delay_ms=_DELAY_MS, lump_ms=16))
            status = pester(source, gate, path, seconds, pending)
        return _judge(scenario, gate, amplifier, open_recording(path), status, seconds)


def _judge(
    scenario: str,
    gate: Emulator,
    amplifier: MockAmplifier,
    recording: Recording,
    status: dict[str, Any],
    seconds: float,
) -> Outcome:
    n, rate = recording.n_samples, recording.rate_hz
    counts = np.rint(recording.read_uv(0, n)[:, recording.channel_names.index("count")])
    good = np.ones(n, bool)
    for start, stop in recording.gaps:
        good[start:stop] = False
    shifts = counts - counts[0] - np.arange(n)
    wrong = sum(
        int((shifts[start:stop] != shifts[start]).sum()) for start, stop in true_spans(good)
    )
    timing_error_ms = float(np.abs(shifts[good]).max()) / rate * 1000
    stale, placing_ms = _by_true_times(recording, amplifier.time_of(counts), gate)
    sent, restarted = round(seconds * rate), len(gate.starts) > 1
    problems = stale + pin_problems(gate, recording, sent, timing_error_ms, restarted)
    if amplifier.saw_armed:
        problems.append("the gate stayed armed while the amplifier sent nothing")
    if placing_ms and np.median(placing_ms) > _MOST_PLACING_MS:
        problems.append(f"stimuli are recorded {np.median(placing_ms):.0f} ms off their samples")
    return Outcome(
        fault=scenario,
        sent=sent,
        recorded=int(good.sum()),
        marked_lost=n - int(good.sum()),
        wrong=wrong,
        pulses=len(gate.pins.pulses),
        out_of_policy=len(gate.pins.out_of_policy) + len(stale),
        resent=status["resent_samples"],
        timing_error_ms=timing_error_ms,
        problems=problems,
        status=status,
    )


def _by_true_times(
    recording: Recording, taken_s: Floats, gate: Emulator
) -> tuple[list[str], list[float]]:
    """A line for each train that answered too old a sample, and how far off each is recorded.

    The pins' own monitor cannot tell this: it sees only the gate's clock.
    """
    decided = {
        d["decision"]: d["decided_sample"] for k, _, d in recording.events if k == "decision"
    }
    edges_s = np.array([pulse.host_s for pulse in gate.pins.pulses])
    onsets_s = edges_s[np.diff(edges_s, prepend=-np.inf) > _SAME_TRAIN_S]
    stale, placing_ms = [], []
    for train in recording.trains:
        if not (train.pulses and len(onsets_s)):  # its end went unreported, or it never began
            continue
        last = decided[train.detail["decision"]]
        due_s = taken_s[last] + train.detail.get("delay_ms", 0) / 1000
        recorded_s = taken_s[last] + (train.sample - last) / recording.rate_hz
        onset_s = onsets_s[np.abs(onsets_s - recorded_s).argmin()]
        if (age_ms := 1000 * (onset_s - due_s)) > LIMITS.deadline_ms:
            stale.append(f"a stimulus answered sample {last}, which was {age_ms:.0f} ms old")
        placing_ms.append(1000 * abs(recorded_s - onset_s))
    return stale, placing_ms
