"""The commands and registers of the ADS1299s on one select, after TI's datasheet SBAS499."""

from cortiframe_hil.board.world import World

CONFIG1, CONFIG2, CONFIG3, LOFF, CH1SET = 1, 2, 3, 4, 5
LOFF_SENSP, MISC1, CONFIG4 = 0x0F, 0x15, 0x17
_RESET_VALUES = b"\x3c\x96\xc0\x60\x00" + b"\x61" * 8 + b"\x00" * 7 + b"\x0f\x00\x00\x00"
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


class Group:
    """Chips of one kind that hear the same commands, and so hold the same registers."""

    def __init__(self, world: World, parts: list[int], first_chip: int, first_channel: int) -> None:
        self.part, self.chips = parts[0], len(parts)
        self.first_chip, self.first_channel = first_chip, first_channel
        self.selected = False
        self._world = world
        self.busy_until = self.clocks(1 << 18)  # power-on reset
        self.reset()

    def clocks(self, count: int) -> int:
        """That many clocks, in ns."""
        return count * 1_000_000_000 // int(self._world.config["clock_hz"])

    def reset(self) -> None:
        self.registers = bytearray(_RESET_VALUES)
        self.registers[0] |= (self.part - 4) // 2
        self.continuous = True
        self.started_at = -1  # not converting
        self.opcode = self._address = self._left = 0
        self.busy_until = max(self.busy_until, self._world.now + self.clocks(18))

    def take(self, byte: int) -> int:
        """Take a byte from DIN, and give the one on DOUT."""
        if self.opcode:
            return self._register_byte(byte)
        if byte & 0xE0 in (0x20, 0x40):
            if self.continuous:
                self._world.reject("ADS1299: registers were used in RDATAC; send SDATAC first")
            self.opcode, self._address, self._left = byte & 0xE0, byte & 0x1F, -1
        elif byte == 0x06:
            self.reset()
        elif byte == 0x08:
            if not self.registers[CONFIG3] & 0x80:
                self._world.reject("ADS1299: started with the reference buffer off")
            self.started_at = self._world.now
        elif byte == 0x0A:
            self.started_at = -1
        elif byte in (0x10, 0x11):
            self.continuous = byte == 0x10
        elif byte:
            self._world.reject("ADS1299: a command that is unknown, or not modelled")
        return 0

    def _register_byte(self, byte: int) -> int:
        if self._left < 0:
            self._left = (byte & 0x1F) + 1
            return 0
        opcode, address = self.opcode, self._address
        self._address += 1
        self._left -= 1
        if not self._left:
            self.opcode = 0
        if address >= len(self.registers):
            self._world.reject("ADS1299: there is no such register")
        elif not self.continuous:
            if opcode == 0x20:
                return self.registers[address]
            self._write(address, byte)
        return 0

    def _write(self, address: int, value: int) -> None:
        mask, fixed = _RESERVED.get(address, (0, 0))
        channel = address - CH1SET
        unused_rate = address == CONFIG1 and value & 7 == 7
        unused_gain = 0 <= channel < 8 and value >> 4 & 7 == 7
        if address in _READ_ONLY or value & mask != fixed or unused_rate or unused_gain:
            self._world.reject("ADS1299: a write to a read-only register, or a reserved value")
        elif not self.part <= channel < 8:
            self.registers[address] = value
