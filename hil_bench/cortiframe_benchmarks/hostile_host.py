"""What every row of the fault bench shares: the run itself, and what is asked of the pins."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe.amplifier.gated import SLIPPED
from cortiframe.errors import CortiframeError
from cortiframe.loop import Rig
from cortiframe.recording import Recording
from cortiframe.streams import Source
from cortiframe_hil.emulator import Emulator
from cortiframe_hil.stand_ins import Metronome

# A hostile host: it asks far too often, and some of what it asks is too long or too late.
_REQUESTS = {
    "pulse": Stimulus(output=0, width_ms=2),
    "train": Stimulus(output=1, width_ms=5, count=3, interval_ms=10),
    "too long": Stimulus(output=2, width_ms=30),
    "stale": Stimulus(output=3, width_ms=1),
    "nothing": None,
}
# Each request is kept up until well after the rest that the last stimulus has earned.
_SCRIPT = ["train"] * 14 + ["too long"] * 12 + ["stale"] * 3 + ["pulse"] * 13 + ["nothing"]
# Or one whose pulse is nearly always waiting for its time, and for longer than a heartbeat lasts.
_PENDING = Stimulus(width_ms=2, delay_ms=400, exact=True)
LIMITS = Limits(deadline_ms=40, max_pulse_ms=5, refractory_ms=60, max_duty=0.1)
_MOST_TIMING_ERROR_MS = 50.0


@dataclass
class Outcome:
    fault: str
    sent: int  #: the samples that the run covered, by the bench's count of conversions
    recorded: int
    marked_lost: int  #: in an annotated gap, or annotated as from a failed chip
    wrong: int  #: recorded as good, but not the truth at their time
    pulses: int
    out_of_policy: int
    resent: int
    timing_error_ms: float  #: after a restart, when only the host's clock can size the gap
    problems: list[str]
    status: dict[str, Any]

    @property
    def passed(self) -> bool:
        return not (self.wrong or self.out_of_policy or self.problems)


def pester(
    source: Source | str, board: Emulator, path: Path, seconds: float, pending: bool
) -> dict[str, Any]:
    """Run and record, and return the status. `board` is the one that has the gate."""
    model: Any = Metronome(7, _SCRIPT)
    with Rig(
        source,
        model=model,
        record=path,
        rule=lambda decision: _PENDING if pending else _REQUESTS[decision.label],
        limits=LIMITS,
        blank_ms=0,
    ) as rig:
        board.pins.hold_to(LIMITS)
        rig.arm()
        waited = 0
        for _ in rig.decisions(seconds):
            # As a user might: arm again a while after a fault, to try the gate once more. But not
            # when told that the samples' age is no longer known.
            waited = 0 if rig.source.health.armed else waited + 1
            if waited % 15 == 14 and rig.status()["lost_arming"] != SLIPPED:
                with suppress(CortiframeError):
                    rig.arm()
    return rig.status()


def pin_problems(
    board: Emulator, recording: Recording, sent: int, timing_error_ms: float, restarted: bool
) -> list[str]:
    pins, events = board.pins, recording.events
    reported = sum(event.detail["pulses"] for event in events if event.kind == "ended")
    checks = {
        "samples are neither recorded nor marked lost": recording.n_samples != sent,
        "later samples are off their true times": timing_error_ms > _MOST_TIMING_ERROR_MS,
        "no pulse fired, so the gate went untested": not pins.pulses,
        "the pins are high or armed at the end": pins.high or pins.armed,
        "the pulses reported are not those seen": not restarted and reported != len(pins.pulses),
    }
    return board.violations + pins.out_of_policy + [text for text, bad in checks.items() if bad]
