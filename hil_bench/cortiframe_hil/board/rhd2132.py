"""Intan RHD2132 chips at register level, one for each chip select.

The amplifiers' analog filters and the DSP filter are not modelled.
"""

from cortiframe_hil.board.records import ANALOG_ZERO
from cortiframe_hil.board.world import World

_ROM = {40: 73, 41: 78, 42: 84, 43: 65, 44: 78, 60: 1, 61: 1, 62: 32, 63: 1}


class _Chip:
    def __init__(self, world: World, first_channel: int) -> None:
        self._world = world
        self._first_channel = first_channel
        self._registers = bytearray(18)
        self._written = 0  # a bit for each register: they power up with no defined value
        self._calibrating = 0
        self._calibrated = False
        self._older = self._newer = 0

    def exchange(self, word: int) -> int:
        """Take one command; give the result of the one before the last."""
        result, self._older = self._older, self._newer
        self._newer = self._execute(word)
        return result

    def _execute(self, word: int) -> int:
        kind, address = word >> 14, word >> 8 & 0x3F
        zero = 0 if self._registers[4] & 0x40 else 0x8000
        if self._calibrating:  # the nine commands after CALIBRATE only clock it
            self._calibrating -= 1
            return zero
        if kind == 0:
            return self._convert(address) ^ zero
        if kind == 3:
            return self._registers[address] if address < 18 else _ROM.get(address, 0)
        if kind == 2:
            if address == 4 and word & 0x80 and len(self._world.analog) > 33:
                self._world.reject("RHD2132: weak MISO is for a chip that has the line to itself")
            if address < 18:
                self._registers[address] = word & 0xFF
                self._written |= 1 << address
            else:
                self._world.reject("RHD2132: a write to a register that is not RAM")
            return 0xFF00 | word & 0xFF
        if word == 0x5500:
            if self._written != (1 << 18) - 1:
                self._world.reject("RHD2132: calibrated before every register was set")
            self._calibrating, self._calibrated = 9, True
        elif word == 0x6A00:
            self._calibrated = False
        else:
            self._world.reject("RHD2132: an unknown command")
        return zero

    def _convert(self, channel: int) -> int:
        world = self._world
        if not self._calibrated or channel > 31:
            world.reject("RHD2132: CONVERT before CALIBRATE, or of a channel that is not modelled")
            return 0
        world.load_analog()
        world.converted = True
        powered = self._registers[14 + channel // 8] >> channel % 8 & 1
        channel += self._first_channel
        if not powered or channel >= len(world.analog) - 1:
            return 0
        code = (world.analog[channel] - ANALOG_ZERO + 97) // 195
        return max(-32768, min(32767, code)) & 0xFFFF


class Rhd2132Pair:
    def __init__(self, world: World) -> None:
        self.baud = self.mode = 0
        self.dead = 0
        self.muted = 0  # there is no data-ready line to mute
        self._world = world
        self._chips = (_Chip(world, 0), _Chip(world, 32))
        self._low = 0  # a bit for each chip select
        self._clocked = False

    def select(self, line: int, level: int) -> None:
        self._low = self._low & ~(1 << line) if level else self._low | 1 << line
        self._clocked = False

    def transfer(self, data: bytes | None, answer: bytearray) -> None:
        if self.mode != 0 or self.baud > 25_000_000:
            self._world.reject("RHD2132: SPI needs mode 0 and at most 25 MHz")
        elif data is None or len(data) != 2 or self._clocked or self._low not in (1, 2):
            self._world.reject("RHD2132: one 16-bit word goes to one chip between edges of CS")
        else:
            self._clocked = True
            result = self._chips[self._low - 1].exchange(data[0] << 8 | data[1])
            if self.dead == self._low:
                result = 0
            answer[0] = result >> 8
            answer[1] = result & 0xFF
