"""One run of the closed loop."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Self

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import LabelRule, Limits, Rule, Stimulus
from cortiframe._core.types import PathLike
from cortiframe._core.validation import check_stream
from cortiframe.errors import CortiframeError
from cortiframe.link import Device
from cortiframe.loop.acquisition import Acquisition
from cortiframe.loop.counters import Counters
from cortiframe.loop.electrode_check import ElectrodeCheck
from cortiframe.loop.listener import Listener
from cortiframe.loop.live_path import LivePath
from cortiframe.loop.reordering import InOrder
from cortiframe.recording.writer import Recorder, check_recording_path
from cortiframe.streams import Block, Event, Source
from cortiframe_kernels import active_path

if TYPE_CHECKING:
    from cortiframe.classification import Model

_POLL_S = 0.02


class Rig:
    """One run of the closed loop: it acquires, records, classifies and answers the device.

    Use it in a ``with`` block, which disarms and closes it. Nothing fires until `arm`.

    Parameters
    ----------
    source : str or Source
        A serial port, a pyserial URL, or a `Source`, which the rig then owns and closes.
    model : Model or path-like, optional
        Makes the decisions. Without one the rig only acquires and records.
    record : path-like, optional
        A new file for the samples, events and settings.
    rule : callable, optional
        Called with each `Decision`; returns a `Stimulus` or None.
    limits : Limits, optional
        What the device enforces while it is armed; by default ``Limits()``.
    blank_ms : float, default 20.0
        Detection is blanked during a stimulus and for this long after it, in ms.
    hold_ms : float, default 30.0
        The longest that decisions wait for samples that are being sent again, in ms.
    listeners : iterable of Listener, optional
        Each is told of the samples and events.
    settings : dict, optional
        Further facts to store in the recording.

    Attributes
    ----------
    info : StreamInfo
        The source's channels and rate.
    electrodes : ElectrodeCheck
        Its ``states`` say whether each channel is good.

    Examples
    --------
    >>> from cortiframe import Rig
    >>> from cortiframe_hil import Emulator
    >>> with Emulator(fast=True) as board, Rig(board.port, record="first.rec") as rig:
    ...     status = rig.run(seconds=1)
    >>> status["stopped_by"], status["lost_samples"], status["stimuli"]
    ('finished', 0, 0)
    """

    def __init__(
        self,
        source: str | Source,
        *,
        model: "Model | PathLike | None" = None,
        record: PathLike | None = None,
        rule: Rule | None = None,
        limits: Limits | None = None,
        blank_ms: float = 20.0,
        hold_ms: float = 30.0,
        listeners: Iterable[Listener] = (),
        settings: dict[str, Any] | None = None,
    ) -> None:
        with ExitStack() as stack:
            if not isinstance(source, str):
                stack.callback(source.close)
            if not (0 <= blank_ms < math.inf and 0 <= hold_ms < math.inf):
                raise CortiframeError("blank_ms and hold_ms must be numbers, 0 or more")
            if rule and model is None:
                raise CortiframeError("a stimulation rule needs a model to make the decisions")
            if record is not None:
                check_recording_path(record)
            if isinstance(model, str | os.PathLike):
                from cortiframe.classification import load_model

                model = load_model(model)
            if isinstance(source, str):
                source = Device(source)
                stack.callback(source.close)
            self.source, self.info, self.model = source, source.info, model
            self.limits = limits or Limits()
            check_stream(self.info.n_channels, self.info.rate_hz)
            self._path = self._live_path(blank_ms)
            if model and isinstance(rule, LabelRule):
                rule.check(model.labels, self.info.n_outputs, self.limits)
            stored = {
                "model": model.describe() if model else None,
                "rule": getattr(rule, "__qualname__", repr(rule)) if rule else None,
                "limits": asdict(self.limits),
                "blank_ms": blank_ms,
                "hold_ms": hold_ms,
                **(settings or {}),
            }
            self._recorder = None if record is None else Recorder(record, self.info, stored)
            if self._recorder:
                stack.callback(self._recorder.close)
            self._acquisition = Acquisition(source, self._recorder)
            stack.callback(self._acquisition.close)
            self._cleanup = stack.pop_all()
        self.electrodes = ElectrodeCheck(self.info)
        self._rule = rule
        self._order = InOrder(hold_ms * self.info.rate_hz / 1000)
        self._listeners = list(listeners)
        self._tally = Counters()
        self._news: list[Block | Event] = []
        self._n_decisions = 0
        self._arm_at_start: bool | None = None  # True for sham
        self._started = self._closed = False
        self._stopped_by: str | None = None
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        if kind:
            self.stop("interrupted" if kind is KeyboardInterrupt else "an error")
            with suppress(Exception):  # the first error is the one to see
                self.close()
        else:
            self.close()

    def __repr__(self) -> str:
        state = "armed" if self.source.health.armed else "disarmed"
        return f"<Rig: {self.info.name}, {state}, {self._acquisition.samples} samples>"

    def arm(self, *, sham: bool = False) -> None:
        """Let stimuli fire, until any fault. Before the run, it takes effect at the start.

        Parameters
        ----------
        sham : bool, default False
            Let stimuli pass the gate and be logged, but drive no pin.
        """
        with self._acquisition.lock:
            if self._started:
                if self.source.health.armed or self._acquisition.disarm_wanted:
                    self._acquisition.disarm_wanted = False
                    self.source.disarm()
                self.source.arm(self.limits, sham=sham)
            else:
                self._arm_at_start = sham

    def disarm(self) -> None:
        """Stop stimulating. Safe from any thread; returns at once, and acts within 0.1 s."""
        self._arm_at_start = None
        self._acquisition.disarm_wanted = self._started

    def stop(self, cause: str = "stopped") -> None:
        """End the run. Safe from any thread or a signal handler.

        Parameters
        ----------
        cause : str, default "stopped"
            What `status` gives as ``stopped_by``. The first cause is kept.
        """
        self._stopped_by = self._stopped_by or cause

    def run(self, seconds: float | None = None) -> dict[str, Any]:
        """Run to the end, and close. A rig runs once.

        Parameters
        ----------
        seconds : float, optional
            How many seconds of samples to take; by default until `stop` or the source's end.

        Returns
        -------
        dict
            The final `status`.
        """
        for _ in self.decisions(seconds):
            pass
        return self.status()

    def decisions(self, seconds: float | None = None) -> Iterator[Decision]:
        """Run as `run` does, handing over each decision.

        Parameters
        ----------
        seconds : float, optional
            How many seconds of samples to take; by default until `stop` or the source's end.

        Yields
        ------
        Decision
            Each one after it has been sent to the device. The loop waits while you handle it.
        """
        if self._started or self._closed:
            raise CortiframeError("a rig runs once; make a new one")
        acquisition = self._acquisition
        if seconds is not None:
            if not 0 < seconds < math.inf:
                raise CortiframeError(f"cannot run for {seconds:g} seconds")
            acquisition.limit = max(1, round(seconds * self.info.rate_hz))
        for listener in self._listeners:
            listener.on_start(self)
            self._cleanup.callback(listener.on_stop)
        if self._stopped_by:
            self.close()
            return
        acquisition.start()
        self._started = True
        if self._arm_at_start is not None:
            self.arm(sham=self._arm_at_start)
        while not self._stopped_by:
            yield from self._step()
            if acquisition.head >= acquisition.limit or self.source.done:
                self.stop("finished")
            if self._recorder and self._recorder.error:
                self.stop("the disk")
        yield from self._finish()
        self.close()

    def status(self) -> dict[str, Any]:
        """Report on the run so far.

        Returns
        -------
        dict
            JSON-ready counts, such as ``samples``, ``lost_samples``, ``decisions``, ``stimuli`` and
            ``refused`` (by cause); ``latency_ms``, the recent median from a decision's last sample
            to the device's acting on it; ``bad_channels``; ``stopped_by``; and the fields of
            `LinkHealth`.
        """
        acquisition, tally = self._acquisition, self._tally
        states = zip(self.info.channel_names, self.electrodes.states, strict=True)
        return {
            "seconds": acquisition.head / self.info.rate_hz,
            "samples": acquisition.samples,
            "lost_samples": acquisition.lost_samples,
            "bad_chip_samples": acquisition.bad_chip_samples,
            "skipped_samples": tally.skipped_samples,
            "decisions": self._n_decisions,
            "decisions_acknowledged": tally.acknowledged,
            "stimuli": tally.events["stimulus"],
            "sham_stimuli": tally.events["sham"],
            "refused": dict(tally.refusals),
            "faults": dict(tally.faults),
            "disarmed_by": dict(tally.disarms),
            "latency_ms": tally.latency_ms,
            "bad_channels": {name: state for name, state in states if state != "good"},
            "n_channels": self.info.n_channels,
            "rate_hz": self.info.rate_hz,
            "measured_rate_hz": self.source.clock.measured_rate_hz,
            **vars(self.source.health),
            "kernel": active_path(),
            "stopped_by": self._stopped_by,
        }

    def close(self) -> None:
        """Disarm, fetch what is outstanding and close. Raises what went wrong on the way."""
        if self._closed:
            return
        self._closed = True
        with self._cleanup:
            if self._started:
                self.stop()
                try:
                    for _ in self._finish():
                        pass
                finally:
                    self._note(Event("closed", self._acquisition.head, self.status()))
        if error := (self._recorder and self._recorder.error) or self._failure:
            raise error

    def _live_path(self, blank_ms: float) -> LivePath | None:
        if self.model is None:
            return None
        info = self.info
        stream = self.model.stream(
            rate_hz=info.rate_hz, channel_names=info.channel_names, uv_per_count=info.uv_per_count
        )
        return LivePath(stream, math.ceil(blank_ms * info.rate_hz / 1000), self._note)

    def _step(self) -> list[Decision]:
        ready = []
        items = self._acquisition.read(_POLL_S)
        for item in items:
            if isinstance(item, Block):
                ready += self._order.add(item)
            else:
                self._tally.add(item)
                if item.kind in ("lost", "dropped"):
                    ready += self._order.lose(*item.span)
        self._news += items
        return self._analyse(ready)

    def _finish(self) -> Iterator[Decision]:
        with self._acquisition.lock:
            self.source.stop()
        while not self._acquisition.drained:
            yield from self._step()
        yield from self._analyse(self._order.flush())
        if self._path:
            self._path.skip_to(self._acquisition.head)

    def _analyse(self, blocks: list[Block]) -> list[Decision]:
        decisions = []
        try:
            for block in blocks if self._path and not self._failure else ():
                for decision in self._path.process(block):  # type: ignore[union-attr]
                    self._answer(decision)
                    decisions.append(decision)
        except Exception as error:
            # The samples matter more: go on recording, disarmed, and raise it at the end.
            self._failure = error
            self.disarm()
            self._note(Event("fault", self._acquisition.head, {"cause": f"analysis: {error!r}"}))
        for block in blocks:
            for event in self.electrodes.add(block):
                self._note(event)
        news, self._news = self._news, []
        for item in news if self._listeners else ():
            self._tell(item)
        return decisions

    def _answer(self, decision: Decision) -> None:
        assert self.model is not None
        stimulus = self._rule(decision) if self._rule else None
        if stimulus is not None and not isinstance(stimulus, Stimulus):
            raise CortiframeError(f"the rule returned {stimulus!r}, not a Stimulus or None")
        self._n_decisions += 1
        label_index = self.model.labels.index(decision.label)
        with self._acquisition.lock:
            if stimulus and self._acquisition.disarm_wanted:
                self.source.disarm()
            self.source.answer(self._n_decisions, decision, label_index, stimulus)
        detail = {
            "decision": self._n_decisions,
            "decided_sample": decision.decided_sample,
            "label": decision.label,
            "confidence": decision.confidence,
        }
        self._note(Event("decision", decision.sample, detail))

    def _note(self, event: Event) -> None:
        self._acquisition.record(event)
        self._tally.add(event)
        self._news.append(event)

    def _tell(self, item: Block | Event) -> None:
        for listener in tuple(self._listeners):
            try:
                if isinstance(item, Block):
                    listener.on_block(item)
                else:
                    listener.on_event(item)
            except Exception as error:
                self._listeners.remove(listener)
                warnings.warn(f"{type(listener).__name__} was dropped: {error!r}", stacklevel=2)
