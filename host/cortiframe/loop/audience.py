"""Serves each listener from a thread of its own, so that none can reach the loop or the data."""

import threading
from collections.abc import Callable, Iterable
from copy import deepcopy
from queue import SimpleQueue
from time import perf_counter
from typing import Any

from cortiframe.loop.listener import Listener
from cortiframe.streams import Block, Event, StreamInfo

_BACKLOG_S = 30.0  # of samples; a listener that is further behind misses blocks
_BACKLOG_VALUES = 1 << 26
_MOST_EVENTS = 50_000  # waiting; then the listener is dropped
_STUCK_S = 3.0  # in one call; nothing waits for such a listener
_PACE_S = 0.025  # well within a heartbeat
_CLOSING_S = 10.0


class Audience:
    def __init__(
        self, listeners: Iterable[Listener], info: StreamInfo, warn: Callable[[str], None]
    ) -> None:
        self._most_scans = min(_BACKLOG_S * info.rate_hz, _BACKLOG_VALUES / info.n_channels)
        self._listeners, self._warn = list(listeners), warn
        self._seats: list[_Seat] = []

    def add(self, listener: Listener) -> None:
        self._listeners.append(listener)

    def start(self, rig: Any) -> None:
        for listener in self._listeners:
            self._seats.append(_Seat(listener, self._most_scans, self._warn))
            self._seats[-1].start(rig)

    def tell(self, items: list[Block | Event], *, ahead: bool, fast: bool) -> None:
        """Hand over the items. Only a source that is faster than life waits for a listener.

        It keeps in step for as long as it is `ahead` of the clock, and then only avoids a loss.
        """
        for seat in self._seats:
            for item in items:
                if seat.wants_blocks if isinstance(item, Block) else item.kind not in seat.ignored:
                    seat.put(item)
            if ahead or (fast and seat.lagging):
                seat.let_catch_up()

    def close(self, fast: bool) -> None:
        """Let each listener finish, and raise the first error of an `on_stop`."""
        for seat in self._seats:
            seat.end()
        give_up = perf_counter() + (float("inf") if fast else _CLOSING_S)
        for seat in self._seats:
            seat.join(give_up)
        for seat in self._seats:
            if seat.error:
                raise seat.error


class _Seat:
    """One listener, its queue and its thread. Each count is written by one thread only."""

    def __init__(self, listener: Listener, most_scans: float, warn: Callable[[str], None]) -> None:
        self.error: BaseException | None = None  # of on_start or on_stop
        self._listener, self._most_scans, self._warn = listener, most_scans, warn
        self._name = type(listener).__name__
        handler = getattr(getattr(listener, "on_block", None), "__func__", None)
        self.wants_blocks = handler is not Listener.on_block
        self.ignored = getattr(listener, "ignored_kinds", ())
        self._queue: SimpleQueue[Block | Event | None] = SimpleQueue()
        self._scans_in = self._scans_out = self._events_in = self._events_out = 0
        self._missed: Event | None = None
        self._dropped = self._stopping = False
        self._busy_since: float | None = None
        self._ready, self._caught_up = threading.Event(), threading.Event()

    @property
    def lagging(self) -> bool:
        behind = self._scans_in - self._scans_out > self._most_scans / 8
        return behind or self._events_in - self._events_out > _MOST_EVENTS / 8

    def start(self, rig: Any) -> None:
        self._thread = threading.Thread(target=self._run, args=(rig,), name=self._name, daemon=True)
        self._thread.start()
        self._ready.wait()
        error, self.error = self.error, None
        if error:
            raise error

    def put(self, item: Block | Event) -> None:
        if self._dropped:
            return
        if not isinstance(item, Block):
            self._put_event(item)
        else:
            # Once it has missed a block, it must make room for many, not for one at a time.
            room = self._most_scans / 2 if self._missed else self._most_scans
            if self._scans_in - self._scans_out > room:
                self._miss(item)
            else:
                self._own_up()
                self._scans_in += len(item.flags)
                self._queue.put(item)

    def let_catch_up(self) -> None:
        self._caught_up.clear()
        if not (self._idle or self._stuck):
            self._caught_up.wait(_PACE_S)

    def end(self) -> None:
        self._own_up()
        self._queue.put(None)

    def join(self, give_up: float) -> None:
        while self._thread.is_alive() and not self._stuck:
            if perf_counter() > give_up and not self._stopping:
                self._drop("it was still behind when the run had ended")
            self._thread.join(0.02)
        if self._thread.is_alive():
            self._drop("it does not return")

    @property
    def _idle(self) -> bool:
        done = self._scans_out == self._scans_in and self._events_out == self._events_in
        return done or self._dropped

    @property
    def _stuck(self) -> bool:
        since = self._busy_since
        patience_s = 6 * _CLOSING_S if self._stopping else _STUCK_S  # on_stop may save its work
        return since is not None and perf_counter() - since > patience_s

    def _put_event(self, event: Event) -> None:
        self._events_in += 1
        self._queue.put(event)
        if self._events_in - self._events_out > _MOST_EVENTS:
            self._drop("it does not keep up with the events")

    def _miss(self, block: Block) -> None:
        if self._missed and self._missed.span[1] == block.start:
            self._missed.detail["samples"] += len(block.flags)
        else:
            self._own_up()
            self._missed = Event("dropped", block.start, {"samples": len(block.flags)})
            self._warn(f"{self._name} is too slow, and misses samples; the recording has them all")

    def _own_up(self) -> None:
        if self._missed:
            self._put_event(self._missed)
            self._missed = None

    def _drop(self, why: str) -> None:
        if not self._dropped:
            self._dropped = True
            self._warn(f"{self._name} was dropped: {why}")

    def _run(self, rig: Any) -> None:
        try:
            self._listener.on_start(rig)
        except BaseException as error:
            self.error = error
            return
        finally:
            self._ready.set()
        while (item := self._queue.get()) is not None:
            if not self._dropped:
                self._deliver(item)
        self._stopping, self._busy_since = True, perf_counter()
        try:
            self._listener.on_stop()
        except BaseException as error:
            self.error = error

    def _deliver(self, item: Block | Event) -> None:
        self._busy_since = perf_counter()
        try:
            if isinstance(item, Block):
                self._listener.on_block(Block(item.start, item.counts.copy(), item.flags.copy()))
                self._scans_out += len(item.flags)
            else:
                self._listener.on_event(item._replace(detail=deepcopy(item.detail)))
                self._events_out += 1
        except BaseException as error:
            self._drop(repr(error))
        self._busy_since = None
        if self._idle and not self._caught_up.is_set():
            self._caught_up.set()
