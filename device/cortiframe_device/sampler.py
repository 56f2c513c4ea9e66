"""Starts and stops sampling, and settles each scan: its index, its flags and its chips' health."""

import gc
from array import array

from machine import Pin
from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_device.chip_rules import broken_rule
from cortiframe_device.gate import Gate
from cortiframe_device.quick import Quick, ticks_us
from cortiframe_device.ring import RAW_AT, Ring
from cortiframe_device.rp2_scanner import Scanner
from cortiframe_protocol.messages import BAD_CHIP, CHIP_FAILED, SCANS_MISSED, STALLED
from cortiframe_protocol.viper import micropython, ptr8, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.board import Settings
    from cortiframe_device.front_end import FrontEnd

_STALL_US = const(100_000)
_TICKS = const(0x3FFFFFFF)
_FUTURE = const(0x20000000)
_OLDEST_US = const(1 << 28)  # older scans are all called this old, so that ticks can tell
_MOST_MISSED = const(1 << 22)
_NO_MORE = const(0xFF)
# The state.
_SIZE = const(0)  # of a record
_END = const(1)  # of the ring
_RUNNING = const(2)
_BEGUN = const(3)  # a scan has come since the start
_PERIOD_US = const(4)
_PERIOD_REST_NS = const(5)
_NEWEST = const(6)  # the ticks at which the newest settled scan began
_BAD_CHIP = const(7)  # the number, from 1, of the first chip that failed in that scan
_STALLED = const(8)


class Sampler(Quick):
    """While it runs, nothing here allocates unless scans have been lost."""

    def __init__(self, settings: "Settings", front: "FrontEnd", ring: Ring, gate: Gate) -> None:
        super().__init__(9)
        self._state[_SIZE], self._state[_END] = ring.record_bytes, ring.end
        self._state[_PERIOD_US] = 1
        self.running = False
        self._settings = settings
        self._front = front
        self._ring = ring
        self._gate = gate
        self._scanner = Scanner(settings)
        self._missed = 0
        for pin in settings["inputs"]:
            Pin(pin, Pin.IN, Pin.PULL_DOWN)
        # A record's levels start from MISO's pin.
        bits = [(pin - settings["miso"]) % 32 for pin in settings["inputs"]]
        self._input_bits = bytes(bits + [_NO_MORE])
        checks = [(RAW_AT + offset, mask, value) for offset, mask, value in front.checks]
        self._checks = array("I", [word for check in checks for word in check] + [0])

    def configure(self, rate_mhz: int, gain: int, source: int) -> None:
        settings, size = self._settings, self._ring.scan_bytes
        rule = broken_rule(settings)
        if rule:
            raise Refusal(f"rig.json breaks the rule that {rule}")
        self._front.configure(rate_mhz, gain, source)
        most_hz = settings["work_per_s"] // (settings["work_a_scan"] + size)
        if rate_mhz > 1000 * most_hz:
            raise Refusal(
                f"this board can send {self._front.channels} channels at up to {most_hz} Hz, "
                f"not {rate_mhz / 1000:g}; lower the rate"
            )

    def timing(self) -> "dict[str, int]":
        timing = self._front.timing(self._scanner.command_ns)
        timing.update(self._settings.get("timing", {}))  # what a bench does otherwise
        return timing

    def start(self) -> None:
        s = self._state
        s[_PERIOD_US], s[_PERIOD_REST_NS] = divmod(self._front.period_ns, 1000)
        s[_BEGUN] = s[_BAD_CHIP] = s[_STALLED] = 0
        self._ring.clear()
        self._scanner.prepare(self._front, self._ring)
        gc.collect()  # so that none is needed until it stops
        s[_NEWEST] = ticks_us()
        self.running = s[_RUNNING] = True
        self._front.start()
        self._scanner.start()

    def stop(self) -> None:
        if self.running:
            self._scanner.stop()
            self._front.stop()
            self.running = self._state[_RUNNING] = False
            self.sync()

    def healthy(self) -> bool:
        return self.running and not (self._state[_BAD_CHIP] or self._state[_STALLED])

    @micropython.viper
    def sync(self):  # type: ignore[no-untyped-def]
        """Settle what the scanner has written since the last call, and tell the gate of faults."""
        s = ptr32(self._state)
        now = int(ticks_us())
        count = int(self._ring.arrived())
        if count:
            s[_STALLED] = 0
            self._settle(count)
        elif s[_RUNNING] > s[_STALLED]:
            silence = (now - s[_NEWEST]) & _TICKS
            if silence > _STALL_US + 8 * s[_PERIOD_US] and silence < _FUTURE:
                s[_STALLED] = 1
                self._gate.fault(STALLED, 0)

    @micropython.viper
    def ticks_of(self, behind: int) -> int:
        """When the scan began that lies `behind` below the head, from 1."""
        s = ptr32(self._state)
        periods = behind - 1
        age = _OLDEST_US
        if periods < 1 << 20 and periods < _OLDEST_US // s[_PERIOD_US]:
            age = periods * s[_PERIOD_US] + periods * s[_PERIOD_REST_NS] // 1000
        return (s[_NEWEST] - age) & _TICKS

    @micropython.viper
    def scans_before(self, ticks: int) -> int:
        """How many scans from the head on will have begun by then."""
        s = ptr32(self._state)
        wait = (ticks - s[_NEWEST]) & _TICKS
        return wait // s[_PERIOD_US] if wait < _FUTURE else 0

    @micropython.viper
    def _settle(self, count: int):  # type: ignore[no-untyped-def]
        s = ptr32(self._state)
        ring = self._ring
        data = ptr8(ring.data)
        bits = ptr8(self._input_bits)
        checks = ptr32(self._checks)
        stimulated = bool(self._gate.in_flags)
        at = int(ring.cursor())
        head = int(ring.head)
        index = head
        failed = 0
        for _ in range(count):
            now = (data[at] << 24 | data[at + 1] << 16 | data[at + 2] << 8 | data[at + 3]) & _TICKS
            elapsed = (now - s[_NEWEST]) & _TICKS
            if 2 * (elapsed - s[_PERIOD_US]) > s[_PERIOD_US] or s[_BEGUN] == 0:
                index += int(self._scans_lost(elapsed))
            flags = int(self._gate.flags(s[_NEWEST], now)) if stimulated else 0
            s[_NEWEST] = now
            i = 0
            while bits[i] != _NO_MORE:
                flags |= (data[at + 7 - (bits[i] >> 3)] >> (bits[i] & 7) & 1) << i
                i += 1
            i = 0
            while checks[i]:
                word = at + checks[i]
                if (data[word] << 8 | data[word + 1]) & checks[i + 1] != checks[i + 2]:
                    break
                i += 3
            bad = i // 3 + 1 if checks[i] else 0
            if bad:
                flags |= int(BAD_CHIP)
                if bad != s[_BAD_CHIP]:
                    failed = bad
            s[_BAD_CHIP] = bad
            data[at + 1] = index >> 16 & 0xFF
            data[at + 2] = index >> 8 & 0xFF
            data[at + 3] = index & 0xFF
            data[at + 6] = flags >> 8
            data[at + 7] = flags & 0xFF
            index += 1
            at = 0 if at + s[_SIZE] == s[_END] else at + s[_SIZE]
        ring.advance(count, index - head)
        if index - head > count and bool(self._missed):
            self._gate.fault(SCANS_MISSED, self._missed)
            self._missed = 0
        if failed:
            self._gate.fault(CHIP_FAILED, failed)

    def _scans_lost(self, elapsed_us: int) -> int:
        """The scans between two records. Each keeps its index, so later ones keep their times."""
        s = self._state
        lapped, self._ring.lapped = self._ring.lapped, 0
        if not s[_BEGUN]:
            s[_BEGUN] = 1
            return lapped
        period_ns = s[_PERIOD_US] * 1000 + s[_PERIOD_REST_NS]
        lost = min((elapsed_us * 1000 + period_ns // 2) // period_ns - 1, _MOST_MISSED)
        if lost <= lapped + lapped // 32:  # the chip's clock may be 3% off the board's
            return lapped
        self._missed += lost - lapped  # no data-ready edge announced them
        return lost
