"""Intan RHD2132 chips at register level, one for each chip select.

The amplifiers' low-pass shapes only the impedance test's signal. The DSP filter is not modelled.
"""

from math import cos, exp, log10, pi, sin, sqrt

from cortiframe_hil.board.records import ANALOG_ZERO, OPEN_SHIFT
from cortiframe_hil.board.world import World

_ROM = {40: 73, 41: 78, 42: 84, 43: 65, 44: 78, 60: 1, 61: 1, 62: 32, 63: 1}
_TEST_PF = (0.1, 1.0, 0.0, 10.0)
_OPEN_OHMS = 90_000_000  # about what the input's own 14 pF leave


class _Chip:
    def __init__(self, world: World, first_channel: int) -> None:
        self._world = world
        self._first_channel = first_channel
        self._registers = bytearray(18)
        self._written = 0  # a bit for each register: they power up with no defined value
        self._calibrating = 0
        self._calibrated = False
        self._older = self._newer = 0
        self._charges: list[tuple[int, float]] = []  # the test's latest: ns, and pC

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
            if address == 5:
                self._charges = []
            elif address == 6 and self._registers[5] & 0x41 == 0x41:
                volts = ((word & 0xFF) - self._registers[6]) * 1.225 / 256
                charge = volts * _TEST_PF[self._registers[5] >> 3 & 3]
                self._charges = self._charges[-15:] + [(self._world.now, charge)]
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
        tested = self._charges and channel == self._registers[7]
        channel += self._first_channel
        if not powered or channel >= len(world.analog) - 1:
            return 0
        nanovolts = world.analog[channel] - ANALOG_ZERO
        if tested:
            is_open = world.analog[-1] >> OPEN_SHIFT == channel + 1
            ohms = _OPEN_OHMS if is_open else world.config["ohms"][channel]
            nanovolts += round(ohms * self._test_pa() / 1000)
        return max(-32768, min(32767, (nanovolts + 97) // 195)) & 0xFFFF

    def _test_pa(self) -> float:
        """The DAC's steps, as charges through the third-order Butterworth low-pass."""
        rh1 = 2200 + 600 * (self._registers[8] & 63) + 29_400 * (self._registers[9] & 31)
        # Intan's fit of that resistor to the cut-off, solved for the cut-off.
        root = sqrt(1.1892**2 - 4 * 0.04767 * (8.0968 - log10(rh1 / 0.973)))
        omega: float = 2 * pi * 10 ** ((1.1892 - root) / (2 * 0.04767))
        total = 0.0
        for at, charge in self._charges:
            t = omega * (self._world.now - at) / 1e9
            turn = sqrt(3) * t / 2
            total += charge * (exp(-t) - exp(-t / 2) * (cos(turn) - sin(turn) / sqrt(3)))
        return omega * total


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
