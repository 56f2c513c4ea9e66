"""One or two Intan RHD2132, each with its own chip select, scanned from a hard timer.

Every command is a 16-bit word between two edges of chip select, and its result comes back two
words later.
"""

from time import sleep_us, ticks_diff, ticks_us

from machine import SPI, Pin, Timer
from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_protocol.messages import ELECTRODES
from cortiframe_protocol.viper import micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cortiframe_device.board import Settings

_CONVERT = const(0x00)
_CALIBRATE = const(0x55)
_WRITE = const(0x80)
_READ = const(0xC0)
_ROM_NAME = const(40)  # five registers that spell INTAN
_ROM_CHIP_ID = const(63)
_BAUD = const(12_000_000)
_MIN_RATE = const(250)
_MAX_RATE = const(1000)
# Upper cut-off in Hz, then registers 8 to 11.
_UPPER = ((300, 6, 9, 2, 11), (200, 24, 13, 7, 16), (150, 44, 17, 8, 21), (100, 38, 26, 5, 31))


class Rhd2132:
    sample_bytes = 2
    timer_paced = True
    step = (195, 1000)  # µV a count, as a fraction

    def __init__(self, settings: "Settings") -> None:
        self.channels: int = settings["channels"]
        self.rate = (round(settings["rate_hz"] * 1000), 1000)  # Hz, as a fraction
        chips = (self.channels + 31) // 32
        self._selects = tuple(Pin(pin, Pin.OUT, value=1) for pin in settings["cs"][:chips])
        self._command = bytearray(2)
        self._answer = bytearray(2)
        self._timer = Timer(-1)
        self._opcode = _CONVERT
        self._spi = SPI(
            0,
            baudrate=_BAUD,
            polarity=0,
            phase=0,
            sck=Pin(settings["sck"]),
            mosi=Pin(settings["mosi"]),
            miso=Pin(settings["miso"]),
        )
        self._transfer = self._spi.write_readinto  # bound once: binding allocates

    def configure(self, rate_mhz: int, gain: int, source: int) -> None:
        """Check that the chips are there, program them and calibrate their converters."""
        if not 1 <= self.channels <= 32 * len(self._selects):
            raise Refusal(f"two RHD2132 have 1 to 64 channels, not {self.channels}")
        if not _MIN_RATE * 1000 <= rate_mhz <= _MAX_RATE * 1000:
            raise Refusal(
                f"the RHD2132 driver runs at {_MIN_RATE} to {_MAX_RATE} Hz, not {rate_mhz / 1000:g}"
            )
        if gain or source != ELECTRODES:
            raise Refusal("the RHD2132 has one gain, and no test signal or shorted input")
        # The widest band that ends at or below 0.4 of the rate.
        upper = next(row for row in _UPPER if row[0] * 2500 <= rate_mhz)
        # 0-3 converter and bias currents for slow rates; 4 MISO shared, two's complement, no DSP;
        # 5-7 impedance test off; 8-11 upper cut-off; 12-13 lower cut-off 1 Hz; 14-17 all powered.
        values = (0xDE, 0x20, 0x28, 0x02, 0x40, 0, 0, 0) + upper[1:] + (44, 6) + (0xFF,) * 4
        for number, select in enumerate(self._selects, 1):
            self._exchange(select, [(_READ | _ROM_CHIP_ID, 0)] * 2)  # flushes the pipeline
            rom = list(range(_ROM_NAME, _ROM_NAME + 5))
            rom.append(_ROM_CHIP_ID)
            if self._exchange(select, [(_READ | at, 0) for at in rom]) != b"INTAN\x01":
                raise Refusal(f"no RHD2132 answers as chip {number}; check its power and wiring")
            self._exchange(select, [(_WRITE | at, value) for at, value in enumerate(values)])
            if self._exchange(select, [(_READ | at, 0) for at in range(18)]) != bytes(values):
                raise Refusal(f"RHD2132 {number} did not keep its registers; check the wiring")
            sleep_us(100)  # the reference settles
            self._exchange(select, [(_CALIBRATE, 0)] + [(_READ | _ROM_CHIP_ID, 0)] * 9)
        period_us = (1_000_000_000 + rate_mhz // 2) // rate_mhz
        scan_us = min([self._time_a_scan() for _ in range(3)])
        if scan_us * 10 > period_us * 6:  # the rest is for sending, or the board would hang
            raise Refusal(
                f"a scan of {self.channels} channels takes this board {scan_us} us, over 60% of "
                f"the {period_us} us between scans; lower the rate or the channels"
            )
        self.rate = (1_000_000, period_us)

    def start(self, on_scan: "Callable[[object], None]") -> None:
        self._timer.init(  # type: ignore[call-overload]
            period=self.rate[1], tick_hz=1_000_000, callback=on_scan, hard=True
        )

    def stop(self) -> None:
        self._timer.deinit()

    @micropython.viper
    def read(self, target: object, at: int) -> int:
        """Fetch a scan. Returns the first bad chip's number, or 0. Allocates nothing.

        Three reads of the ROM follow the conversions. They push the last samples out of the
        pipeline, and the answer to the first shows that the chip is alive and in step.
        """
        dst = ptr8(target)
        transfer = self._transfer
        command_buffer = self._command
        answer_buffer = self._answer
        command = ptr8(command_buffer)
        answer = ptr8(answer_buffer)
        command[1] = 0
        opcode = int(self._opcode)
        left = int(self.channels)
        chip = 0
        bad = 0
        while left > 0:
            select = self._selects[chip]
            chip += 1
            count = 32 if left > 32 else left
            left -= count
            word = 0
            while word < count + 3:
                command[0] = opcode | word if word < count else _READ | _ROM_NAME
                select(0)
                transfer(command_buffer, answer_buffer)
                select(1)
                if word >= 2 and word < count + 2:
                    dst[at] = answer[0]
                    dst[at + 1] = answer[1]
                    at += 2
                word += 1
            if bad == 0 and (answer[0] != 0 or answer[1] != 0x49):
                bad = chip
        return bad

    def _time_a_scan(self) -> int:
        """A dry run, with register reads in place of the conversions."""
        scratch = bytearray(2 * self.channels)
        self._opcode = _READ
        start = ticks_us()
        self.read(scratch, 0)
        self._opcode = _CONVERT
        return ticks_diff(ticks_us(), start)

    def _exchange(self, select: Pin, commands: list[tuple[int, int]]) -> bytes:
        """The low byte of each command's result."""
        results = bytearray()
        for command in commands + [(_READ | _ROM_CHIP_ID, 0)] * 2:
            select(0)
            self._spi.write_readinto(bytes(command), self._answer)
            select(1)
            results.append(self._answer[1])
        return bytes(results[2:])
