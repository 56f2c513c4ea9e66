"""What the operator wants of the gate, what it is doing, and arming it again after a fault."""

from cortiframe.amplifier.gated import STALLED, board_of
from cortiframe.errors import CortiframeError
from cortiframe.loop.acquisition import Acquisition
from cortiframe.loop.journal import Journal
from cortiframe.loop.stimulator import Stimulator
from cortiframe.streams import Event, Source

WELL_S = 2.0  # of samples without any trouble, before arming again
_PASSING = ("no heartbeat", "overrun", "disconnected", STALLED)  # any other needs a person


class Arming:
    """All times are in samples. Only `disarm` may be called without the acquisition's lock."""

    def __init__(
        self,
        source: Source,
        acquisition: Acquisition,
        journal: Journal,
        stimulator: Stimulator,
        most_rearms: int,
        baseline_s: float,
    ) -> None:
        self.wanted = self.sham = self.started = False
        self.lost: str | None = None  # the cause, while it is disarmed against the operator's wish
        self.rearms = 0
        self.longest_lost_s = 0.0
        self._source, self._acquisition, self._journal = source, acquisition, journal
        self._stimulator, self._most_rearms = stimulator, most_rearms
        self._rate_hz = source.info.rate_hz
        self._baseline = baseline_s * self._rate_hz
        self._owed = False  # the operator's arming has not been carried out yet
        self._barred: str | None = None  # a fault after which only the operator may arm
        self._cause: str | None = None  # of the latest disarming
        self._attempt: int | None = None  # the number of a re-arming whose event is still to come
        self._since: int | None = None  # when the arming that holds began, by the events
        self._armed_scans = self._lost_at = self._well_from = self._head = self._bad_chip = 0
        self._unreported = 0  # armings whose event is still to come
        self._troubled = False

    @property
    def armed_s(self) -> float:
        since = self._since
        open_scans = 0 if since is None else max(0, self._acquisition.head - since)
        return (self._armed_scans + open_scans) / self._rate_hz

    @property
    def will_rearm(self) -> bool:
        allowed = self._owed or self.rearms < self._most_rearms
        return bool(self.lost) and allowed and not self._barred

    @property
    def settled(self) -> bool:
        """The gate is as the operator wants it, so `step` has nothing to do."""
        return (
            self._source.health.armed == self.wanted == (self._since is not None) and not self.lost
        )

    @property
    def baseline_left_s(self) -> float:
        left = self._baseline - self._acquisition.head if self.wanted else 0
        return max(0.0, left / self._rate_hz)

    def arm(self, sham: bool) -> None:
        """The operator arms: now, or when the run has started and its baseline is over."""
        now = self.started and self._acquisition.head >= self._baseline
        before, self.wanted = self.wanted, True
        try:
            if now:
                if self._source.health.armed or self._acquisition.disarm_wanted:
                    self._acquisition.disarm_now()
                    self._report("command")
                self._send(sham)
        except CortiframeError:
            # No re-arming may give more than both this call and the one before it asked for.
            self.wanted, self.sham = self.wanted and before, self.sham or sham
            raise
        self.sham, self._owed, self._barred, self._attempt = sham, not now, None, None
        self._bad_chip = self._acquisition.bad_chip_samples

    def disarm(self) -> None:
        """The operator disarms, which also ends all re-arming."""
        if self.lost:  # the device has nothing to report, but the recording should tell
            self._journal.note(Event("disarmed", self._acquisition.head, {"cause": "command"}))
        self.wanted, self.lost = False, None
        self._acquisition.disarm_wanted = self.started

    def bar(self, cause: str) -> None:
        """Disarm for a cause that no re-arming may override."""
        self._barred = self._cause = cause
        self._acquisition.disarm_wanted = True

    def start(self) -> None:
        self.started = True
        if self.wanted and not self._baseline:
            self._send(self.sham)
            self._owed = False

    def stop(self) -> None:
        """The run ends. What it has lost by now stays in its status."""
        self.step(may_arm=False)
        self._source.health.armed = False
        self._report("command")

    def review(self, event: Event) -> list[Event]:
        """Take an event, and return those to record in its place: one for each change of arming."""
        kind, sample, detail = event
        if kind == "armed":
            if self._unreported:
                self._unreported, self._cause = self._unreported - 1, None
            if self._since is not None:
                return []
            self._since, attempt, self._attempt = sample, self._attempt, None
            if attempt:
                self.rearms = attempt
                return [event._replace(detail=detail | {"rearm": attempt})]
        elif kind in ("disarmed", "fault", "disconnected", "lost"):
            self._troubled, self._well_from = True, max(self._well_from, sample)
            cause = "disconnected" if kind == "disconnected" else detail.get("cause", kind)
            if kind != "lost" and cause not in (*_PASSING, "command"):
                self._barred = self._barred or cause
            if kind == "disarmed":
                return self._disarmed(event)
            if kind == "disconnected":
                self._unreported, self._cause = 0, cause
                return [event, *self._disarmed(Event("disarmed", sample, {"cause": cause}))]
        return [event]

    def step(self, may_arm: bool) -> None:
        """Called by the loop only, so that a loop that is stuck never arms."""
        acquisition, health = self._acquisition, self._source.health
        head, before, self._head = acquisition.head, self._head, acquisition.head
        if acquisition.bad_chip_samples > self._bad_chip:
            self._bad_chip, self._barred = acquisition.bad_chip_samples, "chip failed"
        if self._troubled or head - before > self._rate_hz:
            self._troubled, self._well_from = False, max(self._well_from, head)
        self._report("the source" if self.wanted and not self._barred else "command")
        if health.armed or not self.wanted or self._stimulator.dose.spent or head < self._baseline:
            self.lost, self._owed = None, self._owed and not health.armed
            return
        if self._owed and not (self.lost or self._barred):
            if may_arm:
                self._try(None)
            return
        if not (self._barred or self._cause):
            if health.connected and not self._unreported:  # the user disarmed the source itself
                self.wanted = False
            return
        if not self.lost:
            self._lost_at = head
        self.lost = self._barred or self._cause
        self.longest_lost_s = max(self.longest_lost_s, (head - self._lost_at) / self._rate_hz)
        if not self.will_rearm:
            if self._most_rearms and self._barred:
                self._journal.warn(f"no re-arming after this fault: {self._barred}", aloud=False)
            elif self._most_rearms:
                self._journal.warn(f"no re-arming is left of {self._most_rearms}", aloud=False)
        elif may_arm and health.connected and head - self._well_from >= WELL_S * self._rate_hz:
            self._try(None if self._owed else self.rearms + 1)

    def _try(self, attempt: int | None) -> None:
        self._attempt = attempt
        try:
            self._send(self.sham)
        except CortiframeError as error:
            self._troubled = True
            if not self.lost:
                self._lost_at = self._head
                self.lost = self._cause = "could not arm"
            self._journal.warn(f"could not arm: {error}")
        else:
            self._owed, self.rearms = False, attempt or self.rearms

    def _send(self, sham: bool) -> None:
        health = self._source.health
        self._source.arm(self._stimulator.remainder(), sham=sham)
        health.armed, health.sham, self.lost, self._cause = True, sham, None, None
        self._unreported += 1
        self._report("command", sham)
        if not self.wanted:  # the operator disarmed meanwhile, from another thread
            self._acquisition.disarm_wanted = True

    def _report(self, cause: str, sham: bool = False) -> None:
        """Note a change of arming on behalf of a source that may not report its own."""
        armed, head = self._source.health.armed, self._acquisition.head
        if armed != (self._since is not None) and not board_of(self._source):
            change = Event("disarmed", head, {"cause": cause})
            for event in self.review(Event("armed", head, {"sham": sham}) if armed else change):
                self._journal.note(event)

    def _disarmed(self, event: Event) -> list[Event]:
        if self._since is None:  # the device's late word on an arming that is known to be lost
            return []
        self._armed_scans += max(0, int(min(event.sample, self._acquisition.limit)) - self._since)
        self._since = None
        cause = event.detail.get("cause", "command")
        if cause != "command":
            self._cause = cause
        elif self.wanted and self._barred:  # the host gave the command, but the operator did not
            return [event._replace(detail={"cause": self._barred})]
        return [event]
