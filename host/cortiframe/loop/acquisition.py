"""Reads the source and records it, even while whatever comes after is stuck."""

import math
import threading
from collections.abc import Callable
from time import perf_counter

from cortiframe.recording import Recorder
from cortiframe.streams import Block, Event, Source
from cortiframe_protocol.messages import BAD_CHIP, MISSED

_RESCUE_S = 0.05  # the loop has been away this long: read on its behalf
_BACKLOG_S = 10.0  # older samples are recorded, but never analysed


class Acquisition:
    """While the loop is away, a second thread keeps reading.

    That thread sends no heartbeats, so a stuck loop costs no sample and disarms the device.
    Hold `lock` to use the source. `review` is called under it with each of the source's events,
    and returns those to record in its place.
    """

    def __init__(
        self, source: Source, recorder: Recorder | None, review: Callable[[Event], list[Event]]
    ) -> None:
        self.lock = threading.RLock()
        self.limit: float = math.inf  # samples from here on are dropped
        self.head = 0  # the sample after the newest known
        self.samples = self.lost_samples = self.bad_chip_samples = 0
        self.disarm_wanted = False
        self.ahead = False  # the samples are outrunning the clock, as no real device's can
        self.fast = False  # they have done so beyond doubt
        self._review = review
        self._source = source
        self._recorder = recorder
        self._backlog: list[Block | Event] = []
        self._backlog_from = 0
        self._read_at = self._started_at = perf_counter()
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._rescue, name="rescue", daemon=True)

    def start(self) -> None:
        self._started_at = perf_counter()
        self._source.start()
        if self._recorder:
            self._recorder.start()
        self._thread.start()

    def read(self, timeout_s: float) -> list[Block | Event]:
        with self.lock:
            self._source.heartbeat()
            if self._backlog:
                items, self._backlog = self._backlog, []
            elif self._error:
                error, self._error = self._error, None
                raise error
            else:
                items = self._take(timeout_s)
            self._backlog_from = self.head
            self._read_at = perf_counter()
        lead_s = self.samples / self._source.info.rate_hz - 1.1 * (self._read_at - self._started_at)
        self.ahead, self.fast = lead_s > 0.1, self.fast or lead_s > 1
        return items

    def sample_at(self, time_s: float | None) -> int:
        """The sample that was being taken at a `perf_counter` time, or that is now."""
        clock, now = self._source.clock, perf_counter()
        time_s = now if time_s is None else time_s
        if clock.running and not self.fast:
            sample = clock.sample_at(time_s)
        else:
            sample = self.head - (now - time_s) * self._source.info.rate_hz
        return round(max(0, min(sample, self.limit - 1)))

    def record(self, item: Block | Event) -> None:
        if self._recorder:
            self._recorder.add(item)

    @property
    def drained(self) -> bool:
        with self.lock:
            return self._source.done and not self._backlog

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()

    def disarm_now(self) -> None:
        """Hold `lock`."""
        self._source.disarm()
        self._source.health.armed = self.disarm_wanted = False

    def _take(self, timeout_s: float) -> list[Block | Event]:
        if self.disarm_wanted:
            self.disarm_now()
        items: list[Block | Event] = []
        for item in self._source.read(timeout_s):
            if isinstance(item, Block):
                if item.stop > self.limit:
                    self.head = int(self.limit)
                    item = item.between(0, self.head)
                if not len(item.flags):
                    continue
                self._count(item)
            elif item.kind == "lost":
                stop = int(min(item.span[1], self.limit))
                self.head = max(self.head, stop)
                if stop <= item.sample:
                    continue
                item.detail["samples"] = stop - item.sample
                self.lost_samples += stop - item.sample
            for each in (item,) if isinstance(item, Block) else self._review(item):
                self.record(each)
                items.append(each)
        return items

    def _count(self, block: Block) -> None:
        flags = block.flags.tolist()
        self.head = max(self.head, block.start + len(flags))
        self.samples += len(flags)
        if max(flags) >= MISSED:
            missed = sum(flag & MISSED > 0 for flag in flags)
            self.samples -= missed
            self.lost_samples += missed
            self.bad_chip_samples += sum(flag & BAD_CHIP > 0 for flag in flags)

    def _rescue(self) -> None:
        most = _BACKLOG_S * self._source.info.rate_hz
        while not self._closing.wait(_RESCUE_S):
            while self._needed() and self.lock.acquire(blocking=False):
                try:
                    items = self._take(0)
                    for item in items:
                        if isinstance(item, Block) and self.head - self._backlog_from > most:
                            self._drop(item)
                        else:
                            self._backlog.append(item)
                except Exception as error:
                    self._error = error
                finally:
                    self.lock.release()
                self._closing.wait(0.001)

    def _drop(self, block: Block) -> None:
        """Say that the loop will not see a block, so that nothing waits for it."""
        last = self._backlog[-1] if self._backlog else None
        if isinstance(last, Event) and last.kind == "dropped" and last.span[1] == block.start:
            last.detail["samples"] += len(block.flags)
        else:
            self._backlog.append(Event("dropped", block.start, {"samples": len(block.flags)}))

    def _needed(self) -> bool:
        over = self._closing.is_set() or self._error or self._source.done
        return not over and perf_counter() - self._read_at > _RESCUE_S
