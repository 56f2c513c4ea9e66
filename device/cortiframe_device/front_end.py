"""What every driver has: an SPI bus for setting its chips up, and a description of one scan."""

from time import sleep_us

from machine import SPI, Pin

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from cortiframe_device.board import Settings


class FrontEnd:
    """The scanner makes the transfers. The bytes that they read, end to end, are the raw scan."""

    sample_bytes = 0
    ready_pin: "int | None" = None  # its falling edge starts a scan; without one, a timer does
    hold_us = 0  # how long a chip stays selected after the last bit

    def __init__(self, settings: "Settings", selects: list[int], baud: int, phase: int) -> None:
        self.channels: int = settings["channels"]
        self.selects = selects
        self.rate = (round(settings["rate_hz"] * 1000), 1000)  # Hz, as a fraction
        self.step = (1, 1)  # µV a count, as a fraction
        #: Each is the select pins, the bytes to read, and a 16-bit command to send or None.
        self.transfers: list[tuple[list[int], int, int | None]] = []
        #: Where the samples lie in the raw scan: an offset and a length for each run of them.
        self.runs: list[tuple[int, int]] = []
        #: For each chip: an offset in the raw scan, a mask, and what 16 bits there must be.
        self.checks: list[tuple[int, int, int]] = []
        #: For each chip that senses leads: the offset of 16 bits whose middle eight are set for
        #: leads that are off, a mask of those eight, and the channel of the lowest.
        self.leads: list[tuple[int, int, int]] = []
        #: The test current, as INFO's details state it, if the input has one.
        self.test: dict[str, int] = {}
        self._settings = settings
        self._baud, self._phase = baud, phase

    @property
    def period_ns(self) -> int:
        return self.rate[1] * 1_000_000_000 // self.rate[0]

    @property
    def raw_bytes(self) -> int:
        return sum([size for _, size, _ in self.transfers])

    def configure(self, rate_mhz: int, gain: int, source: int) -> None:
        """Check that the chips are there, and program them. Raises `Refusal`."""
        raise NotImplementedError

    def pace(self, rate_mhz: int) -> None:
        """Take the nearest rate that the board's timer can give: a period of whole µs."""
        self.rate = (1_000_000, (1_000_000_000 + rate_mhz // 2) // rate_mhz)

    def timing(self, command_ns: int) -> "dict[str, int]":
        """When each channel is sampled, as INFO states it, given the time that a command takes."""
        raise NotImplementedError

    def cycle(self) -> "list[dict[int, int]]":
        """For each of 2ⁿ scans that follow each other round: other commands, by transfer."""
        return [{}]

    def start(self) -> None:
        """Have the chips convert. The scanner then takes the pins."""

    def stop(self) -> None:
        self.take_pins()

    def take_pins(self) -> None:
        settings = self._settings
        self._pins = {pin: Pin(pin, Pin.OUT, value=1) for pin in self.selects}
        self._spi = SPI(
            0,
            baudrate=self._baud,
            polarity=0,
            phase=self._phase,
            sck=Pin(settings["sck"]),
            mosi=Pin(settings["mosi"]),
            miso=Pin(settings["miso"]),
        )

    def _transfer(self, selects: "Sequence[int]", data: bytes) -> bytes:
        answer = bytearray(len(data))
        for pin in selects:
            self._pins[pin](0)
        self._spi.write_readinto(data, answer)
        sleep_us(self.hold_us)
        for pin in selects:
            self._pins[pin](1)
        sleep_us(self.hold_us)
        return bytes(answer)
