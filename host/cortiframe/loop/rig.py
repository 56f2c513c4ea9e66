"""One run of the closed loop."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Self

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import Limits, Rule
from cortiframe._core.types import PathLike
from cortiframe._core.validation import check_stream
from cortiframe.amplifier import Gated
from cortiframe.errors import CortiframeError
from cortiframe.link import Device
from cortiframe.loop.cycle import Cycle
from cortiframe.loop.listener import Listener
from cortiframe.loop.preflight import check_settings, prepare
from cortiframe.loop.status import status_of
from cortiframe.loop.yoke import Yoke
from cortiframe.recording.writer import Recorder, check_recording_path
from cortiframe.streams import Event, Source

if TYPE_CHECKING:
    from cortiframe.classification import Model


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
    rearm : int, default 0
        How many times to arm again after a link or heartbeat fault, once all has been well for 2 s.
    baseline_s : float, default 0.0
        An `arm` takes effect no sooner than this many seconds of samples into the run.
    yoke : path-like, optional
        A recording whose stimuli are repeated at their times, in place of a rule's.
    seed : int, default 0
        Seeds the draws of shams, turns, jitter and random phases.
    subject, notes : str, optional
        Who is recorded, and any remarks, for the recording and its exports.
    balance : sequence of str, optional
        Labels that take turns, in shuffled blocks; the rule is asked only about the one whose turn
        it is. With a model of phases, ``"random"`` may be one, and stands for a random phase.
    stimulator_delay_ms : float, default 0.0
        The time from a pulse's edge to its effect, in ms. A pulse that is aimed at a phase comes
        that much earlier.

    Attributes
    ----------
    info : StreamInfo
        The source's channels and rate.
    electrodes : ElectrodeCheck
        Its ``states`` say whether each channel is good.
    notes : list of str
        Remarks on settings that may not do what is meant.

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
        rearm: int = 0,
        baseline_s: float = 0.0,
        yoke: PathLike | None = None,
        seed: int = 0,
        subject: str | None = None,
        notes: str | None = None,
        balance: Sequence[str] = (),
        stimulator_delay_ms: float = 0.0,
    ) -> None:
        with ExitStack() as stack:
            if not isinstance(source, str):
                stack.callback(source.close)
            numbers = {"blank_ms": blank_ms, "hold_ms": hold_ms, "baseline_s": baseline_s}
            others = {"rearm": rearm, "stimulator_delay_ms": stimulator_delay_ms}
            check_settings(numbers | others, bool(rule), model is not None, bool(yoke))
            if record is not None:
                check_recording_path(record)
            if isinstance(model, str | os.PathLike):
                from cortiframe.classification import load_model

                model = load_model(model)
            yoked = Yoke(yoke) if yoke else None
            if isinstance(source, str):
                source = Device(source)
                stack.callback(source.close)
            self.source, self.info, self.model = source, source.info, model
            self.limits = limits = limits or Limits()
            info = source.info
            if not info.n_channels:
                raise CortiframeError(
                    f"{info.name} has no channels; name an amplifier, and give this board as --gate"
                )
            check_stream(info.n_channels, info.rate_hz)
            stream, aim, balance, self._doubts, self.notes = prepare(
                source,
                model,
                rule,
                yoked,
                limits,
                balance=[balance] if isinstance(balance, str) else balance,
                blank_ms=blank_ms,
                stimulator_delay_ms=stimulator_delay_ms,
            )
            self._aim = aim
            stored = {
                "model": model.describe() if model else None,
                "rule": getattr(rule, "__qualname__", repr(rule)) if rule else None,
                "limits": asdict(limits),
                **numbers,
                "rearm": rearm,
                "yoke": yoke,
                "seed": seed,
                **({"balance": balance} if balance else {}),
                **(aim.settings if aim else {}),
                **(source.settings if isinstance(source, Gated) else {}),
                **{key: text for key, text in (("subject", subject), ("notes", notes)) if text},
                **(settings or {}),
            }
            kept = model if hasattr(model, "to_bytes") else None  # a stand-in has no file
            self._recorder = None if record is None else Recorder(record, info, stored, kept)
            if self._recorder:
                stack.callback(self._recorder.close)
            self._cycle = cycle = Cycle(
                source,
                self._recorder,
                classifier=stream,
                labels=model.labels if model else (),
                rule=rule,
                yoke=yoked,
                aim=aim,
                balance=balance,
                limits=limits,
                listeners=listeners,
                seed=seed,
                rearm=rearm,
                **numbers,
            )
            stack.callback(cycle.close)
            self._cleanup = stack.pop_all()
        self.electrodes = cycle.electrodes
        self._acquisition, self._arming, self._journal = (
            cycle.acquisition,
            cycle.arming,
            cycle.journal,
        )
        self._closed = False
        self._error: dict[str, str] = {}
        self._stopped_by: str | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None = None, *_: object) -> None:
        if kind:
            self._error = {"error": str(error)} if isinstance(error, Exception) else {}
            self.stop("interrupted" if kind is KeyboardInterrupt else "an error")
            with suppress(Exception):  # the first error is the one to see
                self.close()
        else:
            self.close()

    def __repr__(self) -> str:
        state = "armed" if self.source.health.armed else "disarmed"
        return f"<Rig: {self.info.name}, {state}, {self._acquisition.samples} samples>"

    def add_listener(self, listener: Listener) -> None:
        """Add a listener, before the run.

        Parameters
        ----------
        listener : Listener
            It is told of the samples and events, like those that the rig was made with.
        """
        if self._arming.started or self._closed:
            raise CortiframeError("a listener must be added before the run starts")
        self._cycle.audience.add(listener)

    def arm(self, *, sham: bool | None = None) -> None:
        """Let stimuli fire, until any fault. It waits for the run's start, and for its baseline.

        Parameters
        ----------
        sham : bool, optional
            Let stimuli pass the gate and be logged, but drive no pin. Without it the pulses are
            real, and there is a warning if the last arming was sham.
        """
        if sham is None and self._arming.sham:
            text = "arm() after a sham arming gives real pulses; say sham=True or sham=False"
            warnings.warn(text, stacklevel=2)
            self._journal.warn(text, aloud=False)
        with self._acquisition.lock:
            self._arming.arm(bool(sham))

    def disarm(self) -> None:
        """Stop stimulating, and re-arming. Safe from any thread; acts within 0.1 s."""
        self._arming.disarm()

    def mark(self, text: str, *, at: float | None = None) -> None:
        """Record a marker, which becomes an annotation with this text. Safe from any thread.

        Parameters
        ----------
        text : str
            A label, such as ``"tone"``.
        at : float, optional
            When it happened, by `time.perf_counter`, in s; by default now.
        """
        self._write("marker", text, at)

    def note(self, text: str, *, at: float | None = None) -> None:
        """Record a remark, which becomes the annotation ``note/TEXT``. Safe from any thread.

        Parameters
        ----------
        text : str
            The remark.
        at : float, optional
            When it happened, by `time.perf_counter`, in s; by default now.
        """
        self._write("note", text, at)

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
            How many seconds of samples to take; by default until `stop` or the source's end,
            or as many as the run that this one is yoked to.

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
            How many seconds of samples to take; by default until `stop` or the source's end,
            or as many as the run that this one is yoked to.

        Yields
        ------
        Decision
            Each one after it has been sent to the device. The loop waits while you handle it.
        """
        acquisition, cycle = self._acquisition, self._cycle
        if self._arming.started or self._closed:
            raise CortiframeError("a rig runs once; make a new one")
        if seconds is None and cycle.yoke:
            seconds = cycle.yoke.duration_s
        if seconds is not None:
            if not 0 < seconds < math.inf:
                raise CortiframeError(f"cannot run for {seconds:g} seconds")
            acquisition.limit = max(1, round(seconds * self.info.rate_hz))
        for text in self._doubts:
            self._journal.warn(text)
        cycle.audience.start(self)
        if self._stopped_by:
            self.close()
            return
        cycle.start()
        while not self._stopped_by:
            yield from cycle.step()
            if acquisition.head >= acquisition.limit or self.source.done:
                self.stop("finished")
            if self._recorder and self._recorder.error:
                self.stop("the disk")
        yield from cycle.finish()
        self.close()

    def status(self) -> dict[str, Any]:
        """Report on the run so far.

        Returns
        -------
        dict
            JSON-ready facts, such as ``samples``, ``lost_samples``, ``decisions``, ``stimuli``,
            ``armed_s``, ``blind_s`` and ``problems``, which lists the ways in which the run has not
            done its job, and the fields of `LinkHealth`. docs/api.md explains each.
        """
        return status_of(self._cycle, self._stopped_by)

    def close(self) -> None:
        """Disarm, fetch what is outstanding and close. Raises what went wrong on the way."""
        if self._closed:
            return
        self._closed = True
        cycle = self._cycle
        with ExitStack() as stack:  # the recording is closed before any listener is waited for
            stack.callback(self._journal.close)
            stack.callback(cycle.audience.close, self._acquisition.fast)
            stack.enter_context(self._cleanup)
            if self._arming.started:
                self.stop()
                try:
                    for _ in cycle.finish():
                        pass
                finally:
                    summary = self.status() | self._error
                    self._journal.note(Event("closed", self._acquisition.head, summary))
                    cycle.publish()
        if error := (self._recorder and self._recorder.error) or cycle.failure:
            raise error

    def _write(self, kind: str, text: str, at: float | None) -> None:
        if not (isinstance(text, str) and text.strip()):
            raise CortiframeError(f"a {kind} needs some text, not {text!r}")
        if at is not None and not math.isfinite(at):
            raise CortiframeError(f"a {kind} cannot be at the time {at}")
        if self._closed:
            raise CortiframeError(f"the run is over, so the {kind} {text!r} was not recorded")
        self._journal.note(Event(kind, self._acquisition.sample_at(at), {"text": text}))
