"""An LSL stream as the source of a run."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.amplifier.numbering import Numbering
from cortiframe.amplifier.stamped import StampedSource
from cortiframe.errors import CortiframeError
from cortiframe.files import channels as naming
from cortiframe.files.channel_kinds import TRIGGER, role_of
from cortiframe.lsl.library import find_stream, load, search
from cortiframe.lsl.own_markers import OwnMarkers
from cortiframe.signals import default_names
from cortiframe.streams import Block, Event

_BRAIN_TYPES = ("", "eeg", "ecog", "seeg", "ieeg", "dbs", "lfp")
_TRIGGER_TYPES = ("stim", "trigger", "marker", "markers")
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # as MNE-LSL states units
_SILENCE_S = 5.0
_NO_ROWS = np.empty((0, 0))


class LslSource(StampedSource):
    """A Lab Streaming Layer stream as the `Source` of a run.

    It has no outputs; join it to a gate with `cortiframe.amplifier.Gated` to fire. If the stream
    ends, a new one with the same name and channels is taken up, after a gap.

    Parameters
    ----------
    name : str
        The stream's name. Only this computer is searched, unless `allow_network` was called.
    channels : str or sequence of str, optional
        Names, or text such as ``"1-64"``; by default the channels that hold brain signals.
    unit : {"uV", "mV", "V"}, optional
        The unit of the samples, as for `open_signal`.
    timeout_s : float, default 5.0
        The longest to look for the stream, in s.
    markers : bool, default True
        Also record the marker stream that is named after it, such as ``NAME-markers``. The codes
        of its trigger channels are recorded in either case.
    reconnect_s : float, default 30.0
        The run ends when no sample has come for this long, in s.

    Attributes
    ----------
    notes : list of str
        What the user should know about how the stream is read.
    """

    def __init__(
        self,
        name: str,
        *,
        channels: naming.Selection | None = None,
        unit: str | None = None,
        timeout_s: float = 5.0,
        markers: bool = True,
        reconnect_s: float = 30.0,
    ) -> None:
        self._lsl = lsl = load()
        if unit and not naming.uv_per_unit(unit):
            raise CortiframeError(f"{unit!r} is not a unit of voltage; use uV, mV or V")
        found = find_stream(name, timeout_s)
        if not (rate_hz := found.nominal_srate()) or found.channel_format() == lsl.cf_string:
            raise CortiframeError(f"the LSL stream {name!r} holds markers, not sampled signals")
        self._name, self._timeout_s, self._reconnect_s = name, timeout_s, reconnect_s
        self._failures = (lsl.util.LostError, lsl.util.TimeoutError)
        self._uid = found.uid()
        try:
            self._inlet, self._layout = self._connect(found)
        except self._failures as error:
            raise CortiframeError(f"the LSL stream {name!r} does not answer") from error
        listed = _channels(self._layout[1])
        self._codes: dict[int, float | None] = {
            column: None for column, channel in enumerate(listed) if channel.aside == TRIGGER
        }
        numbering = Numbering(rate_hz, stamps=-1)
        super().__init__(f"the LSL stream {name}", rate_hz, listed, numbering, channels, unit)
        self._own = OwnMarkers(found, timeout_s) if markers else None
        if self._own and self._own.found:
            self.notes.append(f"Its markers come from {self._own.found.name()}.")
        self._heard_at = 0.0
        self._restarted = False
        self._successor: tuple[Any, Any] | None = None  # what the seeker has found
        self._seeker = threading.Thread()

    def start(self) -> None:
        if self._own:
            self._own.start()
        with suppress(*self._failures):  # it is then sought, like one that ends later
            self._inlet.open_stream(_SILENCE_S)
        self._heard_at = perf_counter()

    def read(self, timeout_s: float) -> list[Block | Event]:
        rows, items = self._pull(timeout_s), list[Block | Event]()
        now, health = perf_counter(), self.health
        if len(rows):
            self._heard_at, self._successor = now, None
            items += [] if health.connected else self._resume(rows, now)
        elif health.connected and (not self._inlet or now - self._heard_at > _SILENCE_S):
            health.connected = False
            items += self._deliver(rows, last=True)
            cause = f"the LSL stream has {'gone silent' if self._inlet else 'ended'}"
            items.append(Event("disconnected", self._numbering.next, {"cause": cause}))
        elif not (health.connected or self._ending):
            self._seek()
            self._ending = now - self._heard_at > self._reconnect_s
        return items + self._deliver(rows)

    def close(self) -> None:
        if self._own:
            self._own.close()
        if self._seeker.is_alive():
            self._seeker.join()
        if self._inlet:
            self._inlet.close_stream()

    def _connect(self, found: Any) -> tuple[Any, Any]:
        """An inlet, and what a stream must share with it to take its place."""
        # LSL's own recovery would hide the gap, and works only for a stream that has a source_id.
        inlet = self._lsl.StreamInlet(found, max_buflen=60, recover=False)
        return inlet, (found.nominal_srate(), _described(inlet.info(self._timeout_s)))

    def _pull(self, timeout_s: float) -> Floats:
        """What has come, with the time stamps as the last column."""
        if not self._inlet:
            time.sleep(timeout_s)
            return _NO_ROWS
        values, stamps = [], []
        try:
            # A chunk would wait until it is full, so wait for one sample only.
            first, stamp = self._inlet.pull_sample(timeout_s)
            if first:
                values, stamps = [first], [stamp]
                rest, later = self._inlet.pull_chunk(0.0)
                values, stamps = values + rest, stamps + later
        except self._lsl.util.LostError:
            self._inlet = None
        return np.column_stack([np.array(values, float), stamps]) if values else _NO_ROWS

    def _seek(self) -> None:
        """Look for a new outlet, without holding up the loop."""
        if self._seeker.is_alive():
            return
        if not self._successor:
            self._seeker = threading.Thread(target=self._find_successor, name="lsl", daemon=True)
            self._seeker.start()
            return
        (inlet, layout), self._successor = self._successor, None
        if layout != self._layout:
            raise CortiframeError(
                f"{self.info.name} is back with another rate or other channels; start a new run"
            )
        self._inlet, self._restarted = inlet, True

    def _find_successor(self) -> None:
        silent = self._uid if self._inlet else ""  # that one may yet speak again
        for found in search(f"name='{self._name}' and nominal_srate>0 and uid!='{silent}'")[:1]:
            with suppress(*self._failures):
                inlet, layout = self._connect(found)
                inlet.open_stream(self._timeout_s)
                self._successor, self._uid = (inlet, layout), found.uid()

    def _resume(self, rows: Floats, now: float) -> list[Event]:
        restarted, self._restarted, head = self._restarted, False, self._numbering.next
        self.health.connected = True
        self.health.reconnects += 1
        events = [Event("reconnected", head, {"restarted": restarted})]
        if restarted and head:
            by_clock = self.clock.sample_at(now) + 1 - len(rows) - head
            cause = "the LSL stream restarted; the length is by the clock"
            events.append(self._numbering.resume(rows[0, -1], by_clock, cause))
        return events

    def _markers(self, start: int, rows: Floats) -> Iterator[Event]:
        for column, code in self._codes.items():
            codes = np.nan_to_num(rows[:, column])
            changed = np.diff(codes, prepend=codes[0] if code is None else code) != 0
            for at in np.flatnonzero(changed & (codes != 0)).tolist():
                yield Event("marker", start + at, {"text": f"{codes[at]:.10g}"})
            self._codes[column] = codes[-1]
        if self._own:
            yield from self._own.place(start, rows[:, -1])


def _described(info: Any) -> list[tuple[str, str, str]]:
    """Each channel's label, unit and type."""
    rows = []
    node = info.desc().child("channels").child("channel")
    for fallback in default_names(info.channel_count()):
        label, unit, kind = (node.child_value(key) for key in ("label", "unit", "type"))
        rows.append((label or fallback, _POWERS_OF_TEN.get(unit, unit), kind.lower()))
        node = node.next_sibling()
    return rows


def _channels(rows: list[tuple[str, str, str]]) -> list[naming.Channel]:
    names, units, kinds = zip(*rows, strict=True)
    listed = naming.named_channels(names, units)
    typed = any(kind in _BRAIN_TYPES for kind in kinds)
    for channel, kind in zip(listed, kinds, strict=True):
        if role_of(channel.name) == TRIGGER or kind in _TRIGGER_TYPES:
            channel.aside = TRIGGER
        elif typed and kind not in _BRAIN_TYPES:
            channel.aside = f"of the type {kind}"
        elif typed:
            channel.kind = kind
    return listed
