"""One armed run of the real host against the chip, and what is checked after every such run."""

import random
from collections.abc import Callable, Generator, Sequence
from typing import Any

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe.errors import CortiframeError
from cortiframe.link import Device
from cortiframe.loop import Rig
from cortiframe.streams import Block, Event
from cortiframe_hil.pico import Pico
from cortiframe_hil.pico.judging import check_pins, check_samples
from cortiframe_hil.pin_monitor import Pulse
from cortiframe_hil.stand_ins import Metronome

DECISIONS_HZ = 30
LIMITS = Limits(deadline_ms=200, refractory_ms=10, max_duty=0.5)
OUTPUTS = (6, 7, 8, 9)  # the firmware's default pins
_THINKING_S = 0.006  # the most; a packet's length, so that decisions meet every phase of the board

#: Steps that run between the host's reads. The run ends when they do.
Script = Generator[None, None, None]


class Trial(Device):
    """The device of a run, which keeps all that it delivers, and when."""

    def __init__(self, pico: Pico, rate_hz: float) -> None:
        super().__init__(pico.port, rate_hz=rate_hz)
        self.pico = pico
        self.blocks: list[tuple[float, Block]] = []  # with the time of arrival, in s
        self.events: list[Event] = []
        self.pulses: list[Pulse] = []
        self.problems: list[str] = []
        self.status: dict[str, Any] = {}
        self.wrong = 0
        self._step: Callable[[], None] = lambda: None

    def read(self, timeout_s: float) -> list[Block | Event]:
        self._step()
        items = super().read(timeout_s)
        self.blocks += [(self.pico.now_s, item) for item in items if isinstance(item, Block)]
        self.events += [item for item in items if isinstance(item, Event)]
        return items

    def wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> Script:
        end_s = self.pico.now_s + seconds
        while self.pico.now_s < end_s and not until():
            yield

    def run(self, script: Script, stimuli: Sequence[Stimulus], limits: Limits = LIMITS) -> None:
        """Answer the decisions with `stimuli` in turn, for as long as `script` lasts."""
        thinking = random.Random(0)

        def rule(decision: Decision) -> Stimulus:
            self.pico.run(thinking.uniform(0, _THINKING_S))
            return stimuli[int(decision.label)]

        def step() -> None:
            if next(script, "ended"):
                rig.stop()

        every = round(self.info.rate_hz / DECISIONS_HZ)
        model: Any = Metronome(every, [str(i) for i in range(len(stimuli))])
        rig = Rig(self, model=model, rule=rule, limits=limits, blank_ms=0)
        self._step = step
        try:
            with rig:
                rig.arm()
                rig.run()
        except CortiframeError as error:
            self.problems.append(f"the host gave up: {error}")
        script.close()
        self.status = rig.status()
        self._judge(limits)

    def expect(self, holds: object, problem: str) -> None:
        if not holds:
            self.problems.append(problem)

    def _judge(self, limits: Limits) -> None:
        pico = self.pico
        lives: list[list[Block]] = [[] for _ in range(len(pico.resets) + 1)]
        for at_s, block in self.blocks:
            # A reset closes the port, so what is read after it has come from the next life.
            lives[sum(us < at_s * 1e6 for us in pico.resets)].append(block)
        checks = [check_samples(pico, blocks) for blocks in lives if blocks]
        self.wrong = sum(wrong for wrong, _ in checks)
        self.expect(checks, "no sample came")
        self.expect(not self.wrong, f"{self.wrong} scans were wrong")
        status = self.status
        self.expect(not status["bad_chip_samples"], "a sound chip was marked as bad")
        told = status["samples"] + status["lost_samples"]
        self.expect(
            told == round(status["seconds"] * status["rate_hz"]),
            "some scans were neither delivered nor marked as lost",
        )
        first = checks[0][1] if checks else 0
        monitor = check_pins(pico, limits, OUTPUTS, self.identity.next_index, first)
        self.pulses = monitor.pulses
        self.problems += monitor.out_of_policy + pico.violations
