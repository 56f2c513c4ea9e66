"""One to eight daisy-chained TI ADS1299 (datasheet SBAS499), on one clock and one chip select."""

from time import sleep_ms, sleep_us

from machine import SPI, Pin
from micropython import const

from cortiframe_device.board import Refusal
from cortiframe_protocol.viper import micropython, ptr8

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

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
_DATA_BAUD = const(12_000_000)
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_MUX = (0, 5, 1)  # for the inputs ELECTRODES, TEST_SIGNAL and SHORTED


class Ads1299:
    sample_bytes = 3
    timer_paced = False

    def __init__(self, settings: "Settings") -> None:
        self.channels: int = settings["channels"]
        self._clock: int = settings["clock_hz"]
        self.rate = (round(settings["rate_hz"] * 1000), 1000)  # Hz, as a fraction
        self.step = (4_500_000, 24 << 23)  # µV a count, as a fraction
        self._buffer = bytearray((self.channels + 7) // 8 * _CHIP_BYTES)
        self._wait_us = 4_000_000 // self._clock + 1  # 4 clocks
        self._cs = Pin(settings["cs"][0], Pin.OUT, value=1)
        self._reset = Pin(settings["reset"], Pin.OUT, value=1)
        self._drdy = Pin(settings["drdy"], Pin.IN, Pin.PULL_UP)
        self._spi = SPI(
            0,
            baudrate=_COMMAND_BAUD,
            polarity=0,
            phase=1,
            sck=Pin(settings["sck"]),
            mosi=Pin(settings["mosi"]),
            miso=Pin(settings["miso"]),
        )
        sleep_ms((1000 << 18) // self._clock + 1)  # power-on reset: 2^18 clocks

    def configure(self, rate_mhz: int, gain: int, source: int) -> None:
        """Reset the chips, check that they are there and program them."""
        gain = gain or 24
        code = self._rate_code(rate_mhz)
        if not 1 <= self.channels <= 64:
            raise Refusal(f"an ADS1299 chain has 1 to 64 channels, not {self.channels}")
        if gain not in _GAINS:
            raise Refusal(f"the ADS1299 has no gain {gain}; it has {_GAINS}")
        if source >= len(_MUX):
            raise Refusal(f"the ADS1299 has no input {source}")

        self._reset(0)
        sleep_us(self._wait_us)
        self._reset(1)
        sleep_us(5 * self._wait_us)  # 18 clocks
        self._transfer(bytes((_SDATAC,)))  # it wakes in RDATAC, where registers cannot be reached
        chip_id = self._read_registers(_ID, 1)[0]
        if chip_id & 0x1F != 0x1E:
            raise Refusal(f"no ADS1299 answers (ID 0x{chip_id:02x}); check its power and wiring")
        # CONFIG1 daisy chain and rate; CONFIG2 internal test signal; CONFIG3 internal reference,
        # bias driver off, since every chip gets the same registers; LOFF off; CH1SET to CH8SET.
        channel = _GAINS.index(gain) << 4 | _MUX[source]
        values = bytes([0x90 | code, 0xD0, 0xE0, 0x00] + [channel] * 8)
        self._transfer(bytes((_WREG | _CONFIG1, len(values) - 1)) + values)
        self._transfer(bytes((_WREG | _MISC1, 0, 0x20)))  # SRB1 is every channel's reference
        if self._read_registers(_CONFIG1, len(values)) != values:
            raise Refusal("the ADS1299 did not keep its registers; check the SPI wiring")
        sleep_ms(150)  # the reference settles
        self.rate = (self._clock, 128 << code)
        self.step = (4_500_000, gain << 23)

    def start(self, on_scan: "Callable[[object], None]") -> None:
        self._transfer(bytes((_RDATAC,)))
        self._transfer(bytes((_START,)))
        self._spi.init(baudrate=_DATA_BAUD, polarity=0, phase=1)
        self._drdy.irq(on_scan, Pin.IRQ_FALLING, hard=True)

    def stop(self) -> None:
        self._drdy.irq(None)
        self._spi.init(baudrate=_COMMAND_BAUD, polarity=0, phase=1)
        self._transfer(bytes((_SDATAC,)))
        self._transfer(bytes((_STOP,)))

    def read(self, target: bytearray, at: int) -> int:
        """Fetch a scan. Returns the first bad chip's number, or 0. Allocates nothing."""
        self._cs(0)
        self._spi.readinto(self._buffer)
        sleep_us(self._wait_us)
        self._cs(1)
        return self._unpack(target, at)

    @micropython.viper
    def _unpack(self, target: object, at: int) -> int:
        """Drop the status words, checking that each starts with 1100."""
        src = ptr8(self._buffer)
        dst = ptr8(target)
        end = at + 3 * int(self.channels)
        chip = 0
        bad = 0
        while at < end:
            i = chip * _CHIP_BYTES
            chip += 1
            if bad == 0 and src[i] >> 4 != 0xC:
                bad = chip
            i += 3
            stop = at + 24 if at + 24 < end else end
            while at < stop:
                dst[at] = src[i]
                at += 1
                i += 1
        return bad

    def _rate_code(self, rate_mhz: int) -> int:
        rates = [self._clock * 1000 // (128 << code) for code in range(7)]
        for code, rate in enumerate(rates):
            if abs(rate - rate_mhz) * 10_000 <= rate:
                bits = len(self._buffer) * 8 * rate // 1000
                if 2 * bits > _DATA_BAUD:
                    raise Refusal(
                        f"{self.channels} channels at {rate // 1000} Hz need {bits} bit/s of "
                        f"SPI, over half of its {_DATA_BAUD}; lower the rate"
                    )
                return code
        choices = ", ".join([f"{rate / 1000:g}" for rate in reversed(rates)])
        raise Refusal(f"the ADS1299 has no rate of {rate_mhz / 1000:g} Hz; it has {choices}")

    def _read_registers(self, first: int, count: int) -> bytes:
        return self._transfer(bytes((_RREG | first, count - 1)) + bytes(count))[2:]

    def _transfer(self, data: bytes) -> bytes:
        answer = bytearray(len(data))
        self._cs(0)
        self._spi.write_readinto(data, answer)
        sleep_us(self._wait_us)
        self._cs(1)
        sleep_us(self._wait_us)
        return bytes(answer)
