"""A stand-in for another maker's amplifier: an LSL outlet whose inputs see an emulated gate."""

import math
import threading
import uuid
from time import perf_counter
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cortiframe._core.types import Floats
from cortiframe.errors import CortiframeError
from cortiframe.lsl.library import load
from cortiframe.simulation import Rhythm
from cortiframe_hil.emulator import Emulator

#: Each strikes once, and is a number of ms.
AMPLIFIER_FAULTS = {
    "stall": 600,  # it sends nothing, and then all that it has held back
    "dropout": 600,  # its samples are lost
    "restart": 600,  # so is its outlet, and a new one takes its name
    "backlog": 120,  # from then on its samples come this much later
}
ONSET_S = 1.0  # after a reader has connected
CHANNELS = ("Oz", "count", "wire")
_WIRE_UV, _NOISE_UV = 1000.0, 5.0


class MockAmplifier:
    """An amplifier on Lab Streaming Layer, with a delay, lumps and a clock of its own.

    ``Oz`` holds an alpha rhythm in noise, ``count`` each sample's number, and ``wire`` 1 mV while
    the gate's output 0 is high. Samples are stamped when they are sent, so the stamps do not tell
    the delay. It needs the ``lsl`` extra.

    Parameters
    ----------
    gate : Emulator
        The board whose pins it sees, which must run in real time.
    rate_hz : float, default 500.0
        The rate that it states, in Hz.
    delay_ms : float, default 20.0
        The time from a lump's last sample to its sending, in ms.
    lump_ms : float, default 16.0
        The length of a lump, in ms.
    drift_ppm : float, default 100.0
        How much faster than stated it samples, in parts per million.
    timer : bool, default False
        A timer cuts the lumps, as in a USB adapter, so that the last sample of each waits for up
        to a period more. Otherwise each lump has the same number of samples.
    fault : {"stall", "dropout", "restart", "backlog"}, optional
        What happens 1 s after a reader has connected. For 0.6 s it holds its samples back, loses
        them, or has no outlet; or its delay grows by 120 ms.
    seed : int, default 0
        Seeds the rhythm and the noise.

    Attributes
    ----------
    name : str
        The stream's name, which is new each time.
    rhythm : Rhythm
        The truth of ``Oz``, in s from `started_s`.
    started_s, struck_s : float
        When sample 0 was taken and when the fault struck, by `time.perf_counter`.
    saw_armed : bool
        Whether the gate was still armed when a fault's silence ended.
    """

    def __init__(
        self,
        gate: Emulator,
        *,
        rate_hz: float = 500.0,
        delay_ms: float = 20.0,
        lump_ms: float = 16.0,
        drift_ppm: float = 100.0,
        timer: bool = False,
        fault: str | None = None,
        seed: int = 0,
    ) -> None:
        if fault not in (None, *AMPLIFIER_FAULTS):
            raise CortiframeError(
                f"the amplifier has no fault {fault!r}; choose from {', '.join(AMPLIFIER_FAULTS)}"
            )
        self.name = f"mock-{uuid.uuid4().hex[:8]}"
        self.rhythm = Rhythm(10, 30, seed)
        self._lsl, self._pins, self._fault = load(), gate.pins, fault
        self._stated_hz, self._rate_hz = rate_hz, rate_hz * (1 + drift_ppm / 1e6)
        self._delay_s, self._lump_s = delay_ms / 1000, lump_ms / 1000
        if not timer:
            self._lump_s = max(1, round(self._lump_s * rate_hz)) / self._rate_hz
        self._random = np.random.default_rng(seed)
        self._outlet = self._open()
        self.started_s, self.struck_s = perf_counter(), math.inf
        self.saw_armed = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="amplifier", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the stream."""
        self._closing.set()
        self._thread.join()
        self._outlet = None

    def time_of(self, count: ArrayLike) -> Floats:
        """Say when samples were truly taken.

        Parameters
        ----------
        count : array_like
            Their numbers, as the channel ``count`` has them.

        Returns
        -------
        ndarray
            The times by `time.perf_counter`, in s.
        """
        return self.started_s + np.asarray(count) / self._rate_hz

    def _open(self) -> Any:
        info = self._lsl.StreamInfo(
            self.name, "EEG", len(CHANNELS), self._stated_hz, "double64", ""
        )
        info.set_channel_labels(list(CHANNELS))
        info.set_channel_units("microvolts")
        return self._lsl.StreamOutlet(info)

    def _run(self) -> None:
        sent = lumps = 0
        while True:
            lumps += 1
            cut_s = self.started_s + lumps * self._lump_s
            if self._closing.wait(cut_s + self._delay_now_s() - perf_counter()):
                return
            stop = math.floor(lumps * self._lump_s * self._rate_hz + 1e-6) + 1
            if not self._struck():
                self._outlet = self._outlet or self._open()
                if stop > sent:
                    self._outlet.push_chunk(self._sample(sent, stop))
                sent = stop
                continue
            self.saw_armed = self._pins.armed
            sent = sent if self._fault == "stall" else stop
            self._outlet = None if self._fault == "restart" else self._outlet

    def _delay_now_s(self) -> float:
        grown = self._fault == "backlog" and perf_counter() >= self.struck_s
        return self._delay_s + grown * AMPLIFIER_FAULTS["backlog"] / 1000

    def _struck(self) -> bool:
        """Whether a fault keeps it from sending now."""
        if not self._fault:
            return False
        if self.struck_s == math.inf and self._outlet.have_consumers():
            self.struck_s = perf_counter() + ONSET_S
        since_ms = 1000 * (perf_counter() - self.struck_s)
        return self._fault != "backlog" and 0 <= since_ms < AMPLIFIER_FAULTS[self._fault]

    def _sample(self, start: int, stop: int) -> Floats:
        counts = np.arange(start, stop)
        times_s = self.time_of(counts)
        oz, wire = self._random.normal(0, _NOISE_UV, (2, len(counts)))
        for pulse in self._pins.pulses[-4:]:
            width_s = math.inf if pulse.width_us is None else pulse.width_us / 1e6
            high = (times_s >= pulse.host_s) & (times_s < pulse.host_s + width_s)
            wire += _WIRE_UV * high * (pulse.output == 0)
        return np.column_stack([oz + self.rhythm.uv(times_s - self.started_s), counts, wire])
