"""One turn of the loop: read, classify, answer, look after the arming, then tell the listeners."""

from collections.abc import Iterable, Iterator, Sequence

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import Limits, Rule, Stimulus
from cortiframe.errors import CortiframeError
from cortiframe.loop.acquisition import Acquisition
from cortiframe.loop.aiming import Aim
from cortiframe.loop.arming import Arming
from cortiframe.loop.audience import Audience
from cortiframe.loop.counters import Counters
from cortiframe.loop.disk_watch import DiskWatch
from cortiframe.loop.electrode_check import ElectrodeCheck
from cortiframe.loop.journal import Journal
from cortiframe.loop.listener import Listener
from cortiframe.loop.live_path import Classifier, LivePath
from cortiframe.loop.reordering import InOrder
from cortiframe.loop.stimulator import Stimulator
from cortiframe.loop.yoke import Yoke
from cortiframe.recording import Recorder
from cortiframe.streams import Block, Event, Source

_POLL_S = 0.02
_FAILED = "error in the rule or model"


class Cycle:
    """Holds the parts of a run, and turns them. `Rig` describes the settings."""

    def __init__(
        self,
        source: Source,
        recorder: Recorder | None,
        *,
        classifier: Classifier | None,
        labels: Sequence[str],
        rule: Rule | None,
        yoke: Yoke | None,
        aim: Aim | None,
        balance: Sequence[str],
        limits: Limits,
        listeners: Iterable[Listener],
        seed: int,
        rearm: int,
        baseline_s: float,
        blank_ms: float,
        hold_ms: float,
    ) -> None:
        info = source.info
        self.source, self.labels, self.rule, self.yoke = source, labels, rule, yoke
        self.acquisition = acquisition = Acquisition(source, recorder, self._review)
        self.journal = journal = Journal(acquisition)
        self.disk = DiskWatch(recorder, journal.warn)
        self.order = InOrder(hold_ms * info.rate_hz / 1000)
        blanked = classifier is not None or yoke
        self.path = LivePath(classifier, info, blank_ms, journal.note) if blanked else None
        self.stimulator = Stimulator(source, acquisition, journal, limits, seed, aim, balance)
        self.arming = Arming(source, acquisition, journal, self.stimulator, rearm, baseline_s)
        self.electrodes = ElectrodeCheck(info)
        self.audience = Audience(listeners, info, journal.warn)
        self.counters = Counters()
        self.failure: Exception | None = None
        self.ending = False

    def start(self) -> None:
        self.acquisition.start()
        self.disk.start()
        with self.acquisition.lock:
            self.arming.start()

    def close(self) -> None:
        self.disk.close()
        self.acquisition.close()

    def step(self) -> list[Decision]:
        ready = []
        items = self.acquisition.read(_POLL_S)
        for item in items:
            if isinstance(item, Block):
                ready += self.order.add(item)
            elif item.kind in ("lost", "dropped"):
                ready += self.order.lose(*item.span)
            elif item.kind == "channel":
                self.electrodes.hear(item)
        self.journal.news.extend(items)
        decisions = self._analyse(ready)
        if (self.yoke or not self.arming.settled) and not self.ending:
            self._steer()
        self.publish()
        return decisions

    def finish(self) -> Iterator[Decision]:
        """Stop the source, and take what is outstanding."""
        with self.acquisition.lock:
            if not self.ending:
                self.ending = True
                self.arming.stop()
            self.source.stop()
        while not self.acquisition.drained:
            yield from self.step()
        yield from self._analyse(self.order.flush())
        if self.path:
            self.path.finish(self.acquisition.head)
        self.publish()

    def publish(self) -> None:
        """Count what has happened, and pass it to the listeners."""
        news = self.journal.news
        items = [news.popleft() for _ in range(len(news))]
        for item in items:
            if not isinstance(item, Block):
                self.counters.add(item)
        self.audience.tell(items, ahead=self.acquisition.ahead, fast=self.acquisition.fast)

    def _review(self, event: Event) -> list[Event]:
        if event.kind == "warning" and "text" in event.detail:  # the summary must have it too
            self.journal.warn(event.detail["text"])
            return []
        return [last for each in self.stimulator.review(event) for last in self.arming.review(each)]

    def _steer(self) -> None:
        acquisition = self.acquisition
        with acquisition.lock:
            self.arming.step(may_arm=acquisition.head < acquisition.limit)
            if self.yoke and 0 < acquisition.head < acquisition.limit:
                for cue, stimulus in self.yoke.due(acquisition.head - 1, self.source.info.rate_hz):
                    self.stimulator.send(cue, 0, stimulus, None)

    def _analyse(self, blocks: list[Block]) -> list[Decision]:
        decisions = []
        for block in blocks:
            if self.path and self.failure:
                self.path.pass_over(block.stop, _FAILED)
            elif self.path:
                try:
                    for decision in self.path.process(block):
                        self._answer(decision, block)
                        decisions.append(decision)
                except Exception as error:
                    self._fail(error)
        for block in blocks:
            for event in self.electrodes.add(block):
                self.journal.note(event)
        return decisions

    def _answer(self, decision: Decision, block: Block) -> None:
        with self.acquisition.lock:
            cue = self.stimulator.pacing.cue(decision)
        stimulus = self.rule(cue) if self.rule and cue else None
        if stimulus is not None and not isinstance(stimulus, Stimulus):
            raise CortiframeError(f"the rule returned {stimulus!r}, not a Stimulus or None")
        label_index = self.labels.index(decision.label)
        last = min(max(decision.decided_sample, block.start), block.stop - 1)
        flags = int(block.flags[last - block.start])
        with self.acquisition.lock:
            number = self.stimulator.send(cue or decision, label_index, stimulus, flags)
        detail = {
            "decision": number,
            "decided_sample": decision.decided_sample,
            "label": decision.label,
            "confidence": decision.confidence,
        }
        if decision.fraction:
            detail["fraction"] = decision.fraction
        self.journal.note(Event("decision", decision.sample, detail))

    def _fail(self, error: Exception) -> None:
        """The samples matter more: go on recording, disarmed, and raise it at the end."""
        self.failure = error
        self.arming.bar(_FAILED)
        self.journal.note(Event("fault", self.acquisition.head, {"cause": f"analysis: {error!r}"}))
        self.journal.warn(
            f"the rule or the model raised {error!r}; the run is disarmed, and only records now"
        )
