"""The board's clock, and its line to the bench.

The hardware catches up whenever the firmware touches it, each thing at the time that it was due.
"""

import struct
from array import array

from cortiframe_hil.board import records
from cortiframe_hil.board.compat import Wire, doze, real_ns

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

NEVER = 1 << 61
TICKS = 1 << 30  # ticks wrap here on a 32-bit board
_SPIN_NS = 120_000  # about what the shortest sleep takes
_JUMP_NS = 1_000_000_000  # a scan is never further off; the watchdog of a stopped board may be
_SLIP_NS = 100_000_000  # a longer jump is this computer's doing, not the board's


class World:
    def __init__(self, config: "dict[str, Any]") -> None:
        self.config = config
        self.now = 0  # ns since power-up
        self.fast: bool = config["fast"]
        self.sources: list[Any] = []  # each has `due`, in ns, and `fire()`
        self.next_due = NEVER
        self.chip: Any = None
        self.received = memoryview(bytearray(1024))  # by the USB port; more than this is dropped
        self.n_received = 0
        self.in_flight = 0  # written to the USB port, and not taken yet
        self.heard_at = 0
        self.conversions = 0
        self.analog = array("I", [0] * (config["channels"] + 1))
        self.converted = False  # a chip has used `analog`, which then moves on
        self._loaded = False
        self._artefact: list[int] = config["artefact_nv"]
        self._rises: list[int] = []  # of the pulses whose artefacts have not died away
        self._credit = 0
        self._pause_ms = 0
        self._wire = Wire(config["port"])
        self._analog_wire = Wire(config["port"])
        self._header = bytearray(records.HEADER_SIZE)
        self._record = memoryview(bytearray(2100))  # holds the longest frame
        self._real = self._real_ahead = real_ns()

    def schedule(self, source: "Any", due: int) -> None:
        source.due = due
        self.next_due = NEVER
        for each in self.sources:
            if each.due < self.next_due:
                self.next_due = each.due

    def sync(self) -> int:
        """Let the clock catch up with real time, and return it."""
        self._run_until(self.now if self.fast else self.now + self._elapsed())
        return self.now

    def ticks_us(self) -> int:
        return (self.config["ticks_us"] + self.now // 1000) % TICKS

    def sleep(self, ns: int) -> None:
        end = self.sync() + ns
        if self.fast:
            self._run_until(end)
        while self.now < end:
            self.wait(end)

    def idle(self) -> None:
        """Sleep until the hardware acts, or input comes."""
        if (
            self.fast
            and 0 < self.conversions < self._credit
            and self.next_due < self.now + _JUMP_NS
        ):
            self._run_until(self.next_due)
        else:
            self.wait(NEVER)

    def wait(self, until: int) -> None:
        """Let real time pass, up to `until`, the hardware's next act or the next input."""
        left = min(until, self.next_due, self.now + 50_000_000) - self.now
        if self.fast:
            self._elapsed()  # computing takes no time
        else:
            left -= real_ns() - self._real
        # A poll counts in ms. To be precise, wake early, doze, and spin through the last bit.
        slack = -_SPIN_NS if self.config["precise"] else 999_999
        timeout_ms = max(0, left + slack) // 1_000_000
        if timeout_ms == 0 and left > _SPIN_NS:
            doze()
        woken = self._wire.readable(timeout_ms)
        elapsed = self._elapsed()
        self._run_until(self.now + (min(elapsed, left) if self.fast else elapsed))
        if woken:
            self.listen(0)

    def listen(self, timeout_ms: int) -> None:
        """Take in what the bench has sent."""
        while self._wire.readable(timeout_ms):
            timeout_ms = 0
            self._wire.read_into(self._header, records.HEADER_SIZE)
            tag, size = struct.unpack(records.HEADER, self._header)
            data = self._record[:size]
            self._wire.read_into(data, size)
            if tag != records.SERIAL:
                self._obey(tag, struct.unpack(records.VALUE, data)[0])
            elif self.n_received + size <= len(self.received):
                self.received[self.n_received : self.n_received + size] = data
                self.n_received += size

    def take_pause(self) -> None:
        """Hold up the main loop if the bench has asked for that."""
        if self._pause_ms:
            pause, self._pause_ms = self._pause_ms, 0
            self.sleep(pause * 1_000_000)

    def load_analog(self) -> None:
        """Make `analog` hold the voltages of the conversion that is due."""
        if not self._loaded:
            self._loaded = True
            if self.conversions % self.config["feed_scans"] == 0:
                self.report(records.NEED, 0, 0, 0)
            self._analog_wire.read_into(self.analog, 4 * len(self.analog))
            if self._rises:
                self._add_artefacts()

    def note_rise(self) -> None:
        if self._artefact:
            self._rises.append(self.now)

    def send(self, tag: int, data: "bytes | memoryview") -> None:
        end = records.HEADER_SIZE + len(data)
        struct.pack_into(records.HEADER, self._record, 0, tag, len(data))
        self._record[records.HEADER_SIZE : end] = data
        self._wire.write(self._record[:end])

    def report(self, tag: int, a: int, b: int, c: int, text: str = "") -> None:
        real = self.now + self._real_ahead
        fields = struct.pack(records.REPORT, self.now, real, self.conversions, a, b, c)
        self.send(tag, fields + text.encode())

    def reject(self, text: str) -> None:
        self.report(records.VIOLATION, 0, 0, 0, text)

    def _add_artefacts(self) -> None:
        step, table = records.ARTEFACT_STEP_NS, self._artefact
        self._rises = [at for at in self._rises if (self.now - at) // step < len(table)]
        nanovolts = sum([table[(self.now - at) // step] for at in self._rises])
        for i in range(len(self.analog) - 1):
            self.analog[i] = max(0, min(self.analog[i] + nanovolts, 0xFFFFFFFF))

    def _obey(self, tag: int, value: int) -> None:
        if tag == records.TAKEN:
            self.in_flight -= value
        elif tag == records.HEARD:
            self._credit = value
            self.heard_at = self.now
        elif tag == records.PAUSE:
            self._pause_ms = value
        elif tag == records.KILL_CHIP:
            self.chip.dead = value
        elif tag == records.MUTE:
            self.chip.muted = value

    def _elapsed(self) -> int:
        before, self._real = self._real, real_ns()
        elapsed = min(self._real - before, _SLIP_NS)
        elapsed += elapsed * self.config["drift_ppm"] // 1_000_000
        self._real_ahead = self._real - self.now - elapsed
        return elapsed

    def _run_until(self, end: int) -> None:
        while self.next_due <= end:
            for source in self.sources:
                if source.due == self.next_due:
                    self._fire(source)
                    break
        if end > self.now:
            self.now = end

    def _fire(self, source: "Any") -> None:
        self.now = max(self.now, source.due)
        source.fire()
        if self.converted:
            self.converted = self._loaded = False
            self.conversions += 1
