"""One to eight daisy-chained TI ADS1299 (datasheet SBAS499), on one clock and one chip select."""

from time import sleep_ms, sleep_us

from machine import Pin
from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_device.front_end import FrontEnd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.board import Settings

_START = const(0x08)
_STOP = const(0x0A)
_RDATAC = const(0x10)
_SDATAC = const(0x11)
_RREG = const(0x20)
_WREG = const(0x40)
_ID = const(0x00)
_CONFIG1 = const(0x01)
_MISC1 = const(0x15)
_CHIP_BYTES = const(27)  # a status word and eight samples, of 24 bits each
_COMMAND_BAUD = const(1_000_000)  # slow enough to leave 4 clocks for each command byte
_MOST_BITS_PER_S = const(6_000_000)  # four fifths of what the scanner can clock
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_MUX = (0, 5, 1)  # for the inputs ELECTRODES, TEST_SIGNAL and SHORTED


class Ads1299(FrontEnd):
    sample_bytes = 3

    def __init__(self, settings: "Settings") -> None:
        super().__init__(settings, settings["cs"][:1], _COMMAND_BAUD, phase=1)
        self._clock: int = settings["clock_hz"]
        self.step = (4_500_000, 24 << 23)
        self.ready_pin = settings["drdy"]
        self.hold_us = 4_000_000 // self._clock + 1  # 4 clocks
        chips = (self.channels + 7) // 8
        self.transfers = [(self.selects, chips * _CHIP_BYTES, None)]
        for chip in range(chips):
            self.checks.append((chip * _CHIP_BYTES, 0xF000, 0xC000))  # a status word starts 1100
            self.runs.append((chip * _CHIP_BYTES + 3, 3 * min(8, self.channels - 8 * chip)))
        self._reset = Pin(settings["reset"], Pin.OUT, value=1)
        Pin(settings["drdy"], Pin.IN, Pin.PULL_UP)
        sleep_ms((1000 << 18) // self._clock + 1)  # power-on reset: 2^18 clocks

    def configure(self, rate_mhz: int, gain: int, source: int) -> None:
        gain = gain or 24
        code = self._rate_code(rate_mhz)
        if not 1 <= self.channels <= 64:
            raise Refusal(f"an ADS1299 chain has 1 to 64 channels, not {self.channels}")
        if gain not in _GAINS:
            raise Refusal(f"the ADS1299 has no gain {gain}; it has {_GAINS}")
        if source >= len(_MUX):
            raise Refusal(f"the ADS1299 has no input {source}")

        self._reset(0)
        sleep_us(self.hold_us)
        self._reset(1)
        sleep_us(5 * self.hold_us)  # 18 clocks
        self._send(_SDATAC)  # it wakes in RDATAC, where registers cannot be reached
        chip_id = self._read_registers(_ID, 1)[0]
        if chip_id & 0x1F != 0x1E:
            raise Refusal(f"no ADS1299 answers (ID 0x{chip_id:02x}); check its power and wiring")
        # CONFIG1 daisy chain and rate; CONFIG2 internal test signal; CONFIG3 internal reference,
        # bias driver off, since every chip gets the same registers; LOFF off; CH1SET to CH8SET.
        channel = _GAINS.index(gain) << 4 | _MUX[source]
        values = bytes([0x90 | code, 0xD0, 0xE0, 0x00] + [channel] * 8)
        self._send(_WREG | _CONFIG1, len(values) - 1, *values)
        self._send(_WREG | _MISC1, 0, 0x20)  # SRB1 is every channel's reference
        if self._read_registers(_CONFIG1, len(values)) != values:
            raise Refusal("the ADS1299 did not keep its registers; check the SPI wiring")
        sleep_ms(150)  # the reference settles
        self.rate = (self._clock, 128 << code)
        self.step = (4_500_000, gain << 23)

    def timing(self, command_ns: int) -> "dict[str, int]":
        return {"delay_ns": 3 * self.period_ns // 2}  # the sinc³ filter's; all channels at once

    def start(self) -> None:
        self._send(_RDATAC)
        self._send(_START)

    def stop(self) -> None:
        super().stop()
        self._send(_SDATAC)
        self._send(_STOP)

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

    def _read_registers(self, first: int, count: int) -> bytes:
        return self._send(_RREG | first, count - 1, *bytes(count))[2:]

    def _send(self, *data: int) -> bytes:
        return self._transfer(self.selects, bytes(data))
