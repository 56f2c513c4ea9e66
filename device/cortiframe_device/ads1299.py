"""One to eight TI ADS1299, -6 or -4 (datasheet SBAS499) on one clock.

Chip i has select i, and the last select serves all the chips that are left. Their data come
through a daisy chain, or each chip in turn drives MISO.
"""

from time import sleep_ms, sleep_us

from machine import Pin
from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_device.chip_rules import broken_rule, parts_of
from cortiframe_device.front_end import FrontEnd
from cortiframe_protocol.messages import ELECTRODES, IMPEDANCE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from cortiframe_device.board import Settings

_RESET = const(0x06)
_START = const(0x08)
_STOP = const(0x0A)
_RDATAC = const(0x10)
_SDATAC = const(0x11)
_RREG = const(0x20)
_WREG = const(0x40)
_ID = const(0x00)
_CONFIG1 = const(0x01)
_BIAS_SENSP = const(0x0D)
_LOFF_SENSP = const(0x0F)  # LOFF_SENSN follows it
_MISC1 = const(0x15)
_CONFIG4 = const(0x17)
_CLK_EN = const(0x20)
_UNUSED = const(0x81)  # a channel that is powered down and shorted
_AC_LEAD_OFF = const(0x06)  # a square wave of ±24 nA, with a period of 2^16 clocks
_AC_PA = const(30_558)  # its fundamental, 4/π of that
_COMMAND_BAUD = const(1_000_000)  # slow enough to leave 4 clocks for each command byte
_MOST_BITS_PER_S = const(6_000_000)  # four fifths of what the scanner can clock
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_MUX = (0, 5, 1, 0)  # for the inputs ELECTRODES, TEST_SIGNAL, SHORTED and IMPEDANCE


class Ads1299(FrontEnd):
    sample_bytes = 3

    def __init__(self, settings: "Settings") -> None:
        if broken_rule(settings):  # CONFIGURE will say which; any layout serves until then
            settings = dict(settings, parts=[], selects=1, chained=True)
        super().__init__(settings, settings["cs"][: settings["selects"]], _COMMAND_BAUD, phase=1)
        self._clock: int = settings["clock_hz"]
        self._parts = parts_of(settings)
        self._srb2: bool = settings["reference"] == "srb2"
        self._inverted = False
        self._shares_miso = len(self.selects) > 1 and not settings["chained"]
        self._excited = self._awake = False
        self.step = (4_500_000, 24 << 23)
        self.ready_pin = settings["drdy"]
        self.hold_us = 4_000_000 // self._clock + 1  # 4 clocks
        self._used: list[int] = []  # for each chip, a bit for each channel in use
        at = channel = 0
        for part in self._parts:  # a status word, which starts 1100, then samples; 24 bits each
            count = min(part, self.channels - channel)
            self._used.append((1 << count) - 1)
            self.checks.append((at, 0xF000, 0xC000))
            self.runs.append((at + 3, 3 * count))
            if settings["lead_off"]:
                self.leads.append((at + self._srb2, self._used[-1], channel))
            at += 3 + 3 * part
            channel += count
        self.transfers = [(self.selects, at, None)]
        self._hold_low()
        if self._shares_miso:  # these must not stay selected, since each then drives the line
            sizes = [3 + 3 * part for part in self._parts]
            self.transfers = [([pin], sizes[chip], None) for chip, pin in enumerate(self.selects)]
            self._wait_for_power()
            self._wake()

    def configure(self, rate_mhz: int, gain: int, source: int) -> None:
        gain = gain or 24
        code = self._rate_code(rate_mhz)
        if gain not in _GAINS:
            raise Refusal(f"the ADS1299 has no gain {gain}; it has {_GAINS}")
        if source >= len(_MUX):
            raise Refusal(f"the ADS1299 has no input {source}")
        settings = self._settings
        self._wake()
        if settings["reset"] is not None:
            reset = Pin(settings["reset"], Pin.OUT, value=0)
            sleep_us(self.hold_us)
            reset(1)
            sleep_us(5 * self.hold_us)  # 18 clocks
        for chip in range(len(self.selects)):
            self._reset(chip)
            self._program(chip, code, _GAINS.index(gain), source)
            if chip == 0 and settings["clock"] == "first":
                self._wait_for_power()  # the others have only now been given a clock
        sleep_ms(150)  # the reference settles
        self.rate = (self._clock, 128 << code)
        self.step = (4_500_000, gain << 23)
        self._excited = source == IMPEDANCE or (source == ELECTRODES and settings["lead_off"])
        self.test = {"test_scans": 512 >> code, "test_pa": _AC_PA} if source == IMPEDANCE else {}

    def timing(self, command_ns: int) -> "dict[str, int]":
        # The delay is the sinc³ filter's. All channels are sampled at once.
        return {"delay_ns": 3 * self.period_ns // 2, "inverted": self._inverted}

    def start(self) -> None:
        self._wake()
        for chip, pin in enumerate(self.selects):
            if self._excited:
                self._write(chip, _LOFF_SENSP + self._srb2, [self._used[chip]])
            self._send([pin], _RDATAC)
        self._send(self.selects, _START)  # all at once, so that they convert together

    def stop(self) -> None:
        super().stop()
        for pin in self.selects:
            self._send([pin], _SDATAC)
            self._send([pin], _STOP)
            if self._excited:  # no current flows unless it is sampling
                self._send([pin], _WREG | _LOFF_SENSP + self._srb2, 0, 0)

    def _hold_low(self) -> None:
        """The chips' inputs must be low until their supplies are up, which the board cannot see."""
        settings = self._settings
        for pin in self.selects + [settings["sck"], settings["mosi"], settings["reset"]]:
            if pin is not None:
                Pin(pin, Pin.OUT, value=0)
        Pin(settings["drdy"], Pin.IN, Pin.PULL_DOWN)
        self._awake = False

    def _wake(self) -> None:
        if not self._awake:
            self._awake = True
            self.take_pins()
            if self._settings["reset"] is not None:
                Pin(self._settings["reset"], Pin.OUT, value=1)
            Pin(self._settings["drdy"], Pin.IN, Pin.PULL_UP)
            self._wait_for_power()

    def _wait_for_power(self) -> None:
        sleep_ms((1000 << 18) // self._clock + 1)  # power-on reset: 2^18 clocks

    def _reset(self, chip: int) -> None:
        """Reset by command where the pin could not, and check that the chip is the part named."""
        select = [self.selects[chip]]
        self._send(select, _SDATAC)  # it wakes in RDATAC, where registers cannot be reached
        if self._settings["reset"] is None or (chip and self._settings["clock"] == "first"):
            self._send(select, _RESET)
            sleep_us(5 * self.hold_us)
            self._send(select, _SDATAC)
        chip_id = self._read(chip, _ID, 1)
        if chip_id is None:
            return
        if chip_id[0] & 0x1C != 0x1C or chip_id[0] & 3 == 3:
            if not self._shares_miso:
                self._hold_low()
            raise Refusal(
                f"no ADS1299 answers as chip {chip + 1} (ID 0x{chip_id[0]:02x}); "
                "check its power, clock and wiring"
            )
        part = 4 + 2 * (chip_id[0] & 3)
        if part != self._parts[chip]:
            raise Refusal(
                f"ADS1299 {chip + 1} has {part} channels, not {self._parts[chip]}; "
                "correct parts in rig.json"
            )

    def _program(self, chip: int, rate_code: int, gain_code: int, source: int) -> None:
        settings, used = self._settings, self._used[chip]
        clocks = chip == 0 and settings["clock"] == "first"
        bias = chip == 0 and settings["bias"]
        measures = _MUX[source] == 0
        self._inverted = self._srb2 and measures  # the reference is on the positive input
        channel = gain_code << 4 | self._inverted << 3 | _MUX[source]
        values = [
            0x90 | _CLK_EN * clocks | rate_code,  # CONFIG1
            0xD0,  # CONFIG2: the internal test signal
            0xEC if bias else 0xE0,  # CONFIG3: the internal reference; bias to mid-supply
            _AC_LEAD_OFF if source == IMPEDANCE else 0,  # LOFF: otherwise 6 nA, steady
        ]
        values += [channel if used >> i & 1 else _UNUSED for i in range(self._parts[chip])]
        self._write(chip, _CONFIG1, values)
        # Both sides of each channel, so that the bias follows only what they have in common.
        self._write(chip, _BIAS_SENSP, [used if bias and measures else 0] * 2)
        self._write(chip, _MISC1, [0 if self._srb2 else 0x20])
        comparators = source == ELECTRODES and settings["lead_off"]
        self._write(chip, _CONFIG4, [0x02 if comparators else 0])

    def _rate_code(self, rate_mhz: int) -> int:
        rates = [self._clock * 1000 // (128 << code) for code in range(7)]
        for code, rate in enumerate(rates):
            if abs(rate - rate_mhz) * 10_000 <= rate:
                bits = self.raw_bytes * 8 * rate // 1000
                if bits > _MOST_BITS_PER_S:
                    raise Refusal(
                        f"{self.channels} channels at {rate // 1000} Hz need {bits} bit/s of "
                        f"SPI, and there is time for {_MOST_BITS_PER_S}; lower the rate"
                    )
                return code
        choices = ", ".join([f"{rate / 1000:g}" for rate in reversed(rates)])
        raise Refusal(f"the ADS1299 has no rate of {rate_mhz / 1000:g} Hz; it has {choices}")

    def _write(self, chip: int, first: int, values: list[int]) -> None:
        self._send([self.selects[chip]], _WREG | first, len(values) - 1, *values)
        kept = self._read(chip, first, len(values))
        if kept is not None and kept != bytes(values):
            raise Refusal(f"ADS1299 {chip + 1} did not keep its registers; check the SPI wiring")

    def _read(self, chip: int, first: int, count: int) -> "bytes | None":
        """None for a chip whose DOUT does not reach MISO."""
        if chip and not self._shares_miso:
            return None
        return self._send([self.selects[chip]], _RREG | first, count - 1, *bytes(count))[2:]

    def _send(self, selects: "Sequence[int]", *data: int) -> bytes:
        return self._transfer(selects, bytes(data))
