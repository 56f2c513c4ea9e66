"""A chain of ADS1299 at register level, after TI's datasheet SBAS499.

The chips share clock, chip select and DIN, so they hold the same registers; data shift out
chip after chip. What the datasheet forbids is reported as a violation.
"""

from cortiframe_hil.board.records import ANALOG_ZERO
from cortiframe_hil.board.world import NEVER, World
from cortiframe_protocol.viper import micropython, ptr8, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RESET_VALUES = b"\x3e\x96\xc0\x60\x00" + b"\x61" * 8 + b"\x00" * 7 + b"\x0f\x00\x00\x00"
_READ_ONLY = (0x00, 0x12, 0x13)
# Register: (the mask of its reserved bits, the value that they must have).
_RESERVED = {
    0x01: (0x98, 0x90),
    0x02: (0xE8, 0xC0),
    0x03: (0x60, 0x60),
    0x04: (0x10, 0x00),
    0x15: (0xDF, 0x00),
    0x16: (0xFF, 0x00),
    0x17: (0xF5, 0x00),
}
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_TEST_NV = 4_500_000_000 // 2400


class Ads1299Chain:
    def __init__(self, world: World) -> None:
        self.baud = self.mode = 0
        self.dead = 0  # this chip and those behind it shift out zeros
        self.muted = 0
        self.on_ready: Any = None
        self.due = NEVER
        self._world = world
        self._clock: int = world.config["clock_hz"]
        self._channels: int = world.config["channels"]
        self._scan_bytes = (self._channels + 7) // 8 * 27
        self._selected = False
        self._busy_until = self._clocks(1 << 18)  # power-on reset
        self._reset_at = self._last_bit_at = self._started_at = self._count = 0
        world.sources.append(self)
        self._reset()

    def reset_pin(self, level: int) -> None:
        now = self._world.now
        if not level:
            self._check_ready()
            self._reset_at = now
        elif self._reset_at:
            if now - self._reset_at < self._clocks(2):
                self._world.reject("ADS1299: RESET was low for less than 2 clocks")
            self._reset()
            self._busy_until = now + self._clocks(18)

    def select(self, line: int, level: int) -> None:
        if line == 0:
            if level and self._selected and self._world.now - self._last_bit_at < self._clocks(4):
                self._world.reject("ADS1299: CS rose less than 4 clocks after the last bit")
            self._selected = not level
            self._opcode = 0

    def transfer(self, data: bytes | None, answer: bytearray) -> None:
        world = self._world
        self._check_ready()
        if not self._selected or self.mode != 1 or self.baud > 20_000_000:
            world.reject("ADS1299: SPI needs CS low, mode 1 and at most 20 MHz")
        self._last_bit_at = world.now
        if data is None:
            if not self._continuous or len(answer) != self._scan_bytes:
                world.reject("ADS1299: data were read outside RDATAC, or not as a whole scan")
            elif len(answer) * 8 * (self._clock >> 7 + (self.registers[1] & 7)) > self.baud:
                world.reject("ADS1299: the scan cannot shift out before the next one")
            else:
                self._shift_out(answer)
            return
        if len(data) > 1 and 8_000_000_000 // self.baud < self._clocks(4):
            world.reject("ADS1299: a command byte needs 4 clocks to be decoded")
        for i, byte in enumerate(data):
            value = self._byte(byte)
            answer[i] = 0 if self.dead == 1 else value

    def fire(self) -> None:
        """A conversion is ready."""
        world = self._world
        world.load_analog()
        world.converted = True
        self._count += 1
        self._schedule()
        if self.muted:
            self.muted -= 1
        elif self.on_ready and self.dead != 1:
            self.on_ready()

    def _clocks(self, count: int) -> int:
        return count * 1_000_000_000 // self._clock

    def _check_ready(self) -> None:
        if self._world.now < self._busy_until:
            self._world.reject("ADS1299: used while it was still resetting")

    def _reset(self) -> None:
        self.registers = bytearray(_RESET_VALUES)
        self._continuous = True
        self._opcode = self._address = self._left = 0
        self._world.schedule(self, NEVER)

    def _schedule(self) -> None:
        """The filter settles for four periods; then a conversion comes every period."""
        clocks = (self._count + 4 << 7 + (self.registers[1] & 7)) + 9
        seconds = clocks // self._clock
        due = self._started_at + seconds * 1_000_000_000 + self._clocks(clocks % self._clock)
        self._world.schedule(self, due)

    def _byte(self, byte: int) -> int:
        if self._opcode:
            return self._register_byte(byte)
        if byte & 0xE0 in (0x20, 0x40):
            if self._continuous:
                self._world.reject("ADS1299: registers were used in RDATAC; send SDATAC first")
            self._opcode, self._address, self._left = byte & 0xE0, byte & 0x1F, -1
        elif byte == 0x06:
            self._reset()
            self._busy_until = self._world.now + self._clocks(18)
        elif byte == 0x08:
            if not self.registers[3] & 0x80:
                self._world.reject("ADS1299: started with the reference buffer off")
            self._started_at, self._count = self._world.now, 0
            self._schedule()
        elif byte == 0x0A:
            self._world.schedule(self, NEVER)
        elif byte in (0x10, 0x11):
            self._continuous = byte == 0x10
        elif byte:
            self._world.reject("ADS1299: a command that is unknown, or not modelled")
        return 0

    def _register_byte(self, byte: int) -> int:
        if self._left < 0:
            self._left = (byte & 0x1F) + 1
            return 0
        opcode, address = self._opcode, self._address
        self._address += 1
        self._left -= 1
        if not self._left:
            self._opcode = 0
        if address >= len(self.registers):
            self._world.reject("ADS1299: there is no such register")
        elif not self._continuous:
            if opcode == 0x20:
                return self.registers[address]
            self._write(address, byte)
        return 0

    def _write(self, address: int, value: int) -> None:
        mask, fixed = _RESERVED.get(address, (0, 0))
        unused_rate = address == 1 and value & 7 == 7
        unused_gain = 5 <= address <= 12 and value >> 4 & 7 == 7
        if address in _READ_ONLY or value & mask != fixed or unused_rate or unused_gain:
            self._world.reject("ADS1299: a write to a read-only register, or a reserved value")
        else:
            self.registers[address] = value

    def _shift_out(self, answer: bytearray) -> None:
        config1, config2 = self.registers[1], self.registers[2]
        chips = len(answer) // 27
        alive = 1 if config1 & 0x40 else chips  # DAISY_EN high turns the chain off
        if self.dead:
            alive = min(alive, self.dead - 1)
        test = _TEST_NV << (config2 >> 2 & 1) if config2 & 0x10 else 0
        clocks = self._count << 7 + (config1 & 7)
        if config2 & 3 != 3 and clocks >> 20 - (config2 & 1) & 1:
            test = -test
        for column in range(8):
            setting = self.registers[5 + column]
            # Codes a nV, times 2^32: the full scale is 4.5 V / gain.
            scale = 0 if setting & 0x80 else (_GAINS[setting >> 4 & 7] << 55) // 4_500_000_000
            self._convert(answer, column, alive, scale, setting & 7, test)

    @micropython.viper
    def _convert(  # type: ignore[no-untyped-def]
        self, answer: object, column: int, alive: int, scale: int, mux: int, test: int
    ):
        """One input of every chip."""
        out = ptr8(answer)
        analog = ptr32(self._world.analog)
        channels = int(self._channels)
        chip = 0
        while chip * 8 < channels:
            channel = chip * 8 + column
            nanovolts = test if mux == 5 else 0
            if mux == 0 and channel < channels:
                nanovolts = int(analog[channel]) - int(ANALOG_ZERO)
            code = (nanovolts * scale >> 31) + 1 >> 1 if chip < alive else 0
            code = 0x7FFFFF if code > 0x7FFFFF else -0x800000 if code < -0x800000 else code
            at = chip * 27
            out[at] = 0xC0 if chip < alive else 0
            at += 3 + 3 * column
            out[at] = code >> 16 & 0xFF
            out[at + 1] = code >> 8 & 0xFF
            out[at + 2] = code & 0xFF
            chip += 1
