"""The faults that depend on timing. Each strikes during a long train, or a long pulse."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from cortiframe._core.stimuli import Stimulus
from cortiframe.errors import CortiframeError
from cortiframe_benchmarks.pico.boards import Boards
from cortiframe_benchmarks.pico.trial import LIMITS, OUTPUTS, Script, Trial
from cortiframe_hil.pico import Pico

_RATE_HZ = 500
_TRAIN = Stimulus(width_ms=8, interval_ms=20, count=90)
_LONG_PULSE = Stimulus(width_ms=500)  # outlasts the timeout, so that the guard must cut it
_WATCHDOG_S = 10.0  # longer than any that the chip can be given
_START_UP_S = 1.0


@dataclass
class Outcome:
    fault: str
    samples: int = 0
    lost_samples: int = 0
    wrong: int = 0
    outputs_low_ms: float | None = None  #: from the fault to the last fall of an output
    samples_again_ms: float | None = None  #: from its end to the first sample after the last gap
    problems: list[str] = field(default_factory=list)


def _stall(trial: Trial, rings: float) -> Script:
    """The host neither reads nor writes, for a share of the time that the ring holds."""
    trial.pico.run(rings * trial.identity.ring_scans / _RATE_HZ, reading=False)
    yield from ()


def _hang(trial: Trial, interrupts: bool) -> Script:
    trial.pico.hang(interrupts=interrupts)
    yield from trial.wait(_WATCHDOG_S, lambda: trial.pico.resets)
    trial.expect(trial.pico.resets, "the watchdog did not restart the board")


def _reset(trial: Trial) -> Script:
    trial.pico.reset()
    yield from ()


def _ctrl_c(trial: Trial) -> Script:
    """A reset, and then a Ctrl-C each millisecond from the moment that the port can be opened."""
    pico = trial.pico
    pico.reset()
    pico.wait_for_usb()
    pico.open_port(True)
    for _ in range(round(_START_UP_S * 1000)):
        pico.write(b"\x03")
        pico.run(0.001)
    pico.open_port(False)
    yield from ()


FAULTS: dict[str, Callable[[Trial], Script]] = {
    "stall": partial(_stall, rings=0.6),
    "overrun": partial(_stall, rings=1.5),
    "hung-loop": partial(_hang, interrupts=True),
    "hung-processor": partial(_hang, interrupts=False),
    "hung-in-pulse": partial(_hang, interrupts=False),
    "reset": _reset,
    "ctrl-c": _ctrl_c,
}


def run_fault(boards: Boards, name: str) -> Outcome:
    began_s = ended_s = float("inf")
    stimulus = _LONG_PULSE if name == "hung-in-pulse" else _TRAIN

    def script() -> Script:
        nonlocal began_s, ended_s
        edges = 6 if stimulus is _TRAIN else 1
        yield from trial.wait(1, lambda: sum(edge.pin in OUTPUTS for edge in pico.edges) >= edges)
        if stimulus is _TRAIN:
            pico.run(_until_next_pulse_s(pico))
        began_s = pico.now_s
        yield from FAULTS[name](trial)
        ended_s = pico.now_s
        yield from trial.wait(6, lambda: trial.blocks and trial.blocks[-1][0] > ended_s)
        yield from trial.wait(0.6)

    with boards.power_up() as pico:
        try:
            trial = Trial(pico, _RATE_HZ)
        except CortiframeError as error:
            return Outcome(name, problems=[str(error)])
        pulse_ms = max(LIMITS.max_pulse_ms, stimulus.width_ms)
        trial.run(script(), [stimulus], replace(LIMITS, max_pulse_ms=pulse_ms))

    status = trial.status
    outcome = Outcome(name, status["samples"], status["lost_samples"], trial.wrong)
    falls_s = [(p.onset_us + (p.width_us or float("inf"))) / 1e6 for p in trial.pulses]
    if falls_s and falls_s[-1] >= began_s - 1e-6:
        outcome.outputs_low_ms = low_ms = max(0.0, falls_s[-1] - began_s) * 1000
        trial.expect(
            low_ms <= LIMITS.heartbeat_ms,
            f"pulses went on for {low_ms:.0f} ms; the timeout is {LIMITS.heartbeat_ms:g} ms",
        )
    else:
        trial.problems.append("no pulse was under way when the fault came")
    gap_end = max((event.span[1] for event in trial.events if event.kind == "lost"), default=0)
    again_s = [at_s for at_s, block in trial.blocks if at_s > ended_s and block.stop > gap_end]
    if again_s:
        outcome.samples_again_ms = (again_s[0] - ended_s) * 1000
    trial.expect(again_s, "no sample came after the fault")
    lossless = name == "stall"
    trial.expect(lossless != bool(outcome.lost_samples), f"{outcome.lost_samples} scans were lost")
    outcome.problems = trial.problems
    return outcome


def _until_next_pulse_s(pico: Pico) -> float:
    """The time to the middle of the train's next pulse."""
    first_us = next((edge.us for edge in pico.edges if edge.pin in OUTPUTS), 0.0)
    return (first_us + _TRAIN.width_us / 2 - pico.now_s * 1e6) % _TRAIN.interval_us / 1e6
