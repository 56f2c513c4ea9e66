"""One or two Intan RHD2132, each with its own chip select, scanned by the board's clock.

Every command is a 16-bit word between two edges of chip select, and its result comes back two
words later.
"""

from time import sleep_us

from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_device.front_end import FrontEnd
from cortiframe_protocol.messages import ELECTRODES, IMPEDANCE_OF, WEAKER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.board import Settings

_CONVERT = const(0x00)
_CALIBRATE = const(0x55)
_WRITE = const(0x80)
_READ = const(0xC0)
_ROM_NAME = const(40)  # five registers that spell INTAN
_ROM_CHIP_ID = const(63)
_BAUD = const(4_000_000)
_MIN_RATE = const(250)
_MAX_RATE = const(1000)
_ROM_READS = const(3)  # they push the last samples out, and the first shows that the chip lives
_DAC = const(6)
_SINE = (128, 218, 255, 218, 128, 38, 1, 38)  # the test DAC's steps of 1.225 V / 256, one a scan
_TEST_RATE = const(1000)  # which makes a sine of 125 Hz, clear of the mains' harmonics
# What its fundamental drives through 10 pF: 2π 125 Hz × 0.6084 V, and 0.9745 for the steps.
_TEST_PA = const(4656)
# Upper cut-off in Hz, then registers 8 to 11.
_UPPER = ((300, 6, 9, 2, 11), (200, 24, 13, 7, 16), (150, 44, 17, 8, 21), (100, 38, 26, 5, 31))


class Rhd2132(FrontEnd):
    sample_bytes = 2

    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings, settings["cs"][: (settings["channels"] + 31) // 32], _BAUD, 0)
        self.take_pins()
        self.step = (195, 1000)
        self._upper_hz = _UPPER[0][0]
        for chip, select in enumerate(self.selects):
            count = min(32, self.channels - 32 * chip)
            first = self.raw_bytes + 4  # the first result, two words on
            self.runs.append((first, 2 * count))
            self.checks.append((first + 2 * count, 0xFFFF, ord("I")))
            commands = [_CONVERT | channel for channel in range(count)]
            commands += [_READ | _ROM_NAME] * _ROM_READS
            selects = [select]
            self.transfers += [(selects, 2, command << 8) for command in commands]

    def configure(self, rate_mhz: int, gain: int, source: int) -> None:
        if not 1 <= self.channels <= 32 * len(self.selects):
            raise Refusal(f"two RHD2132 have 1 to 64 channels, not {self.channels}")
        if not _MIN_RATE * 1000 <= rate_mhz <= _MAX_RATE * 1000:
            raise Refusal(
                f"the RHD2132 driver runs at {_MIN_RATE} to {_MAX_RATE} Hz, not {rate_mhz / 1000:g}"
            )
        tests = source & 0xC0 == IMPEDANCE_OF
        if gain or not (tests or source == ELECTRODES):
            raise Refusal("the RHD2132 has one gain, and no test signal or shorted input")
        if tests and rate_mhz != _TEST_RATE * 1000:
            raise Refusal(f"the RHD2132 tests impedances at {_TEST_RATE} Hz")
        # The widest band that ends at or below 0.4 of the rate; half that hides the DAC's steps.
        upper = next(row for row in _UPPER if row[0] * (5000 if tests else 2500) <= rate_mhz)
        self._upper_hz = upper[0]
        weaker = source & WEAKER
        # The DAC on, through 1 pF or 10 pF; its level; the channel.
        test = (0x49 if weaker else 0x59, _SINE[0], source & 31) if tests else (0, 0, 0)
        # 0-3 converter, with bias currents for a scan's burst of 300,000 conversions a second;
        # 4 MISO shared, two's complement, no DSP; 5-7 impedance test; 8-11 upper cut-off;
        # 12-13 lower cut-off 1 Hz; 14-17 all powered.
        values = (0xDE, 4, 18, 0x02, 0x40) + test + upper[1:] + (44, 6) + (0xFF,) * 4
        for number, select in enumerate(self.selects, 1):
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
        self.pace(rate_mhz)
        self.test = {}
        if tests:
            picoamps = _TEST_PA // 10 if weaker else _TEST_PA
            self.test = {"test_scans": len(_SINE), "test_pa": picoamps, "upper_hz": upper[0]}

    def cycle(self) -> "list[dict[int, int]]":
        """In a test, each chip's last command of a scan steps its DAC."""
        if not self.test:
            return super().cycle()
        last = [offset // 2 for offset, _, _ in self.checks]  # the words that bring the checks
        return [dict.fromkeys(last, (_WRITE | _DAC) << 8 | level) for level in _SINE]

    def timing(self, command_ns: int) -> "dict[str, int]":
        return {
            "delay_ns": 318_309_886 // self._upper_hz,  # a third-order Butterworth's: 1 / (pi f)
            "high_pass_mhz": 1000,
            "skew_ns": command_ns,
            "chip_channels": 32,
            "chip_skew_ns": (32 + _ROM_READS) * command_ns,
        }

    def _exchange(self, select: int, commands: list[tuple[int, int]]) -> bytes:
        """The low byte of each command's result."""
        flushed = commands + [(_READ | _ROM_CHIP_ID, 0)] * 2
        return bytes([self._transfer((select,), bytes(word))[1] for word in flushed][2:])
