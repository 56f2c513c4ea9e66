"""Streams with 30 stimuli a second, and times them at the pins."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from cortiframe._core.stimuli import Stimulus
from cortiframe.errors import CortiframeError
from cortiframe.link.port import LinkLost
from cortiframe_benchmarks.pico.boards import Boards
from cortiframe_benchmarks.pico.trial import DECISIONS_HZ, Script, Trial
from cortiframe_hil.pico import Pico, Usage
from cortiframe_hil.pico.judging import sent_messages
from cortiframe_protocol import messages as m

RIGS = (("ads1299", 64), ("ads1299", 8), ("rhd2132", 64))
TARGET_HZ = 1000  # for 64 channels
_STIMULI = (Stimulus(width_ms=1), Stimulus(output=1, width_ms=0.25, count=5, interval_ms=1))
_RATES_HZ: dict[str, Sequence[float]] = {
    "ads1299": [16_000 >> n for n in range(7)],
    "rhd2132": range(10_000, 0, -250),
}


@dataclass
class Stream:
    front_end: str
    n_channels: int
    rate_hz: float
    busy: float = np.nan  #: the share of the time that the processor was not asleep
    collections: int | None = None
    samples: int = 0
    lost_samples: int = 0
    wrong: int = 0
    stimuli: int = 0
    latency_median_ms: float = np.nan  #: from the host's write of a decision to the pin's rise
    latency_worst_ms: float = np.nan
    width_error_us: float = np.nan  #: the worst
    step_error_us: float = np.nan  #: the worst, of a train's onsets from its first
    problems: list[str] = field(default_factory=list)


def measure_rig(boards: Boards, front_end: str, channels: int, seconds: float) -> list[Stream]:
    """At the highest rate that is accepted, and with 64 channels at the target's rate too."""
    fastest = measure_stream(boards, front_end, channels, None, seconds)
    if channels < 64 or fastest.rate_hz == TARGET_HZ:
        return [fastest]
    return [measure_stream(boards, front_end, channels, TARGET_HZ, seconds), fastest]


def measure_stream(
    boards: Boards, front_end: str, channels: int, rate_hz: float | None, seconds: float
) -> Stream:
    """With no `rate_hz`, at the highest rate that the board and the host accept."""
    with boards.power_up(front_end, channels) as pico:
        try:
            trial = _connect(pico, [rate_hz] if rate_hz else _RATES_HZ[front_end])
        except CortiframeError as error:
            return Stream(front_end, channels, rate_hz or np.nan, problems=[str(error)])
        usage = Usage(busy=np.nan)

        def script() -> Script:
            nonlocal usage
            yield from trial.wait(1, lambda: trial.blocks)
            with pico.measure() as measured:
                yield from trial.wait(seconds)
            usage = measured

        trial.run(script(), _STIMULI)
    status, rate_hz = trial.status, trial.info.rate_hz
    trial.expect(not status["lost_samples"], f"{status['lost_samples']} scans were lost")
    trial.expect(status["samples"] >= 0.95 * seconds * rate_hz, "the samples fell behind")
    trial.expect(not status["faults"], f"the device reported {status['faults']}")
    trial.expect(status["stimuli"] >= 0.5 * DECISIONS_HZ * seconds, "most decisions did not fire")
    stream = Stream(front_end, channels, rate_hz, usage.busy, usage.collections, wrong=trial.wrong)
    stream.samples, stream.lost_samples = status["samples"], status["lost_samples"]
    stream.stimuli, stream.problems = status["stimuli"], trial.problems
    if timings := list(_timings(trial)):
        latency_us, width_us, step_us = np.array(timings).T
        stream.latency_median_ms, stream.latency_worst_ms = (
            np.percentile(latency_us, [50, 100]) / 1e3
        )
        stream.width_error_us, stream.step_error_us = width_us.max(), step_us.max()
    return stream


def _connect(pico: Pico, rates_hz: Sequence[float]) -> Trial:
    for rate_hz in rates_hz[:-1]:
        try:
            return Trial(pico, rate_hz)
        except LinkLost:
            raise
        except CortiframeError:
            continue  # refused
    return Trial(pico, rates_hz[-1])


def _timings(trial: Trial) -> Iterator[tuple[float, float, float]]:
    """For each whole stimulus, in µs: its latency, and its worst errors of width and of step."""
    sent_us: dict[int, float] = {}
    for us, message in sent_messages(trial.pico):
        if message[0] == m.DECISION:
            sent_us.setdefault(message[2], us)
    ended = {e.detail["decision"]: e.detail["pulses"] for e in trial.events if e.kind == "ended"}
    fired = [event.detail for event in trial.events if event.kind == "stimulus"]
    pulses = iter(trial.pulses)
    for detail in fired[:-1]:  # the end of the run may cut the last one short
        train = list(islice(pulses, ended.get(detail["decision"], detail["count"])))
        if not train:
            trial.problems.append(f"decision {detail['decision']} was said to fire, but did not")
            continue
        onsets = np.array([pulse.onset_us for pulse in train])
        widths = np.array([pulse.width_us for pulse in train], float)
        yield (
            onsets[0] - sent_us[detail["decision"]],
            np.abs(widths - 1000 * detail["width_ms"]).max(),
            np.abs(onsets - onsets[0] - 1000 * detail["interval_ms"] * np.arange(len(train))).max(),
        )
