"""ADS1299, -6 and -4 chips on one bus, after TI's datasheet SBAS499.

They are wired as `config["chips"]` says. What the datasheet forbids, or what cannot work with
that wiring, is reported as a violation.
"""

from array import array

from cortiframe_hil.board import ads1299_registers as r
from cortiframe_hil.board.records import ANALOG_ZERO, OPEN_SHIFT
from cortiframe_hil.board.world import NEVER, World
from cortiframe_protocol.viper import micropython, ptr8, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_GAINS = (1, 2, 4, 6, 8, 12, 24)
_TEST_NV = 4_500_000_000 // 2400
_LEAD_OFF_NA = (6, 24, 6000, 24_000)


class Ads1299Chain:
    def __init__(self, world: World) -> None:
        self.baud = self.mode = 0
        self.dead = 0  # this chip shifts out zeros, and so do those behind it in a chain
        self.muted = 0
        self.on_ready: Any = None
        self.due = NEVER
        self._world = world
        self._clock: int = world.config["clock_hz"]
        self._channels: int = world.config["channels"]
        self._ohms = array("I", world.config["ohms"])
        self._wired = wired = world.config["chips"]
        self._srb2 = int(wired["reference"] == "srb2")  # the electrodes are then on INxN
        parts, last = wired["parts"], wired["selects"] - 1
        self._groups = [
            r.Group(world, parts[i : None if i == last else i + 1], i, sum(parts[:i]))
            for i in range(last + 1)
        ]
        self._reset_at = self._last_bit_at = self._count = 0
        self._started_at = -1
        world.sources.append(self)

    def reset_pin(self, level: int) -> None:
        now, first = self._world.now, self._groups[0]
        if not level:
            self._reset_at = now
        elif now - self._reset_at < first.clocks(2) and self._reset_at:
            self._world.reject("ADS1299: RESET was low for less than 2 clocks")
        for group in self._groups:
            group.reset()
        self._follow_first()

    def select(self, line: int, level: int) -> None:
        if line < len(self._groups):
            group = self._groups[line]
            if level and group.selected and self._world.now - self._last_bit_at < group.clocks(4):
                self._world.reject("ADS1299: CS rose less than 4 clocks after the last bit")
            group.selected = not level
            group.opcode = 0

    def transfer(self, data: bytes | None, answer: bytearray) -> None:
        world, first = self._world, self._groups[0]
        selected = [group for group in self._groups if group.selected]
        if not selected or self.mode != 1 or self.baud > 20_000_000:
            world.reject("ADS1299: SPI needs CS low, mode 1 and at most 20 MHz")
        self._last_bit_at = world.now
        if data is None:
            self._read_scan(selected, answer)
            return
        if len(data) > 1 and 8_000_000_000 // self.baud < first.clocks(4):
            world.reject("ADS1299: a command byte needs 4 clocks to be decoded")
        clocked = self._wired["clock"] != "first" or first.registers[r.CONFIG1] & 0x20
        for group in selected:
            if group is not first and not clocked:
                continue  # it decodes nothing
            if world.now < group.busy_until:
                world.reject("ADS1299: used while it was still resetting")
            heard = group is first or not self._wired["chained"]
            for i, byte in enumerate(data):
                value = group.take(byte)
                if heard and self.dead != group.first_chip + 1:
                    answer[i] |= value
        self._follow_first()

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

    def _follow_first(self) -> None:
        """DRDY is chip 1's."""
        started_at = self._groups[0].started_at
        if started_at != self._started_at:
            self._started_at, self._count = started_at, 0
            self._schedule()
            if started_at >= 0:
                self._check_settings()

    def _check_settings(self) -> None:
        reject, first = self._world.reject, self._groups[0]
        for group in self._groups:
            registers = group.registers
            other_rate = (registers[r.CONFIG1] ^ first.registers[r.CONFIG1]) & 7
            if group.started_at != first.started_at or other_rate:
                reject("ADS1299: the chips do not convert together")
            drivers = group.chips if registers[r.CONFIG3] & 0x04 else 0
            if drivers != int(self._wired["bias"] and group is first):
                reject("ADS1299: the bias electrode needs one driver, on the chip wired to it")
            srb1 = registers[r.MISC1] >> 5 & 1
            for setting in registers[r.CH1SET : r.CH1SET + group.part]:
                if not setting & 0x87 and (srb1, setting >> 3 & 1) != (1 - self._srb2, self._srb2):
                    reject("ADS1299: a channel is not switched to the reference electrode")

    def _schedule(self) -> None:
        """The filter settles for four periods; then a conversion comes every period."""
        first = self._groups[0]
        clocks = (self._count + 4 << 7 + (first.registers[r.CONFIG1] & 7)) + 9
        seconds = clocks // self._clock
        due = self._started_at + seconds * 1_000_000_000 + first.clocks(clocks % self._clock)
        self._world.schedule(self, due if self._started_at >= 0 else NEVER)

    def _read_scan(self, selected: list[r.Group], answer: bytearray) -> None:
        world, chained = self._world, self._wired["chained"]
        if len(selected) != (len(self._groups) if chained else 1):
            world.reject("ADS1299: a chain is read with all selected, and a shared MISO with one")
            return
        size = 0
        for group in selected:
            size += group.chips * (3 + 3 * group.part) if group.continuous else 0
        if len(answer) != size:
            world.reject("ADS1299: data were read outside RDATAC, or not as a whole scan")
        elif size * 8 * (self._clock >> 7 + (selected[0].registers[r.CONFIG1] & 7)) > self.baud:
            world.reject("ADS1299: the scan cannot shift out before the next one")
        else:
            at = 0
            for group in selected:
                self._shift_out(group, answer, at)
                at += group.chips * (3 + 3 * group.part)
            self._silence(selected, answer)

    def _silence(self, selected: list[r.Group], answer: bytearray) -> None:
        """Zeros from a dead chip on, or after one whose DAISY_EN turns the chain off."""
        at, ended = 0, False
        for group in selected:
            for chip in range(group.first_chip, group.first_chip + group.chips):
                if ended or chip + 1 == self.dead:
                    answer[at:] = bytes(len(answer) - at)
                    return
                ended = bool(group.registers[r.CONFIG1] & 0x40)
                at += 3 + 3 * group.part

    def _shift_out(self, group: r.Group, answer: bytearray, at: int) -> None:
        registers = group.registers
        config2, loff = registers[r.CONFIG2], registers[r.LOFF]
        shift = 7 + (registers[r.CONFIG1] & 7)
        test = _TEST_NV << (config2 >> 2 & 1) if config2 & 0x10 else 0
        if config2 & 3 != 3 and self._count << shift >> 20 - (config2 & 1) & 1:
            test = -test
        excited = registers[r.LOFF_SENSP + self._srb2]
        nanoamps = self._lead_off_na(loff, shift) if excited else 0
        for column in range(group.part):
            setting = registers[r.CH1SET + column]
            # Codes a nV, times 2^32: the full scale is 4.5 V / gain.
            scale = 0 if setting & 0x80 else (_GAINS[setting >> 4 & 7] << 55) // 4_500_000_000
            mux = setting & 7
            level = test if mux == 5 else nanoamps * (excited >> column & 1) if mux == 0 else 0
            self._convert(group, answer, at, column, scale, mux, level)
        # A steady current takes an open input past the comparator's threshold.
        off = (self._world.analog[-1] >> OPEN_SHIFT) - 1 - group.first_channel
        senses = registers[r.CONFIG4] & 0x02 and not loff & 3
        if senses and 0 <= off < group.chips * group.part:
            bits = (excited & 1 << off % group.part) << 4
            at += off // group.part * (3 + 3 * group.part) + self._srb2
            answer[at] |= bits >> 8
            answer[at + 1] |= bits & 0xFF

    def _lead_off_na(self, loff: int, shift: int) -> int:
        """The current into an electrode, as the converter sees it. INxN's source is a sink."""
        size = _LEAD_OFF_NA[loff >> 2 & 3] * (1 - 2 * self._srb2)
        if not loff & 3:
            return size
        half = (1 << 17 - shift, 1 << 15 - shift, 2)[(loff & 3) - 1]  # of a period, in samples
        # The sinc³ filter weighs the last three periods 1 : 4 : 1.
        last = [1 - 2 * ((self._count - back) // half & 1) for back in range(3)]
        return size * (last[0] + 4 * last[1] + last[2]) // 6

    @micropython.viper
    def _convert(  # type: ignore[no-untyped-def]
        self, group: object, answer: object, at: int, column: int, scale: int, mux: int, level: int
    ):
        """One input of each chip. `level` is nA into the electrode, or else the input's nV."""
        out = ptr8(answer)
        analog = ptr32(self._world.analog)
        ohms = ptr32(self._ohms)
        channels = int(self._channels)
        sign = 1 - 2 * int(self._srb2)
        part = int(group.part)  # type: ignore[attr-defined]
        channel = int(group.first_channel) + column  # type: ignore[attr-defined]
        for _ in range(int(group.chips)):  # type: ignore[attr-defined]
            nanovolts = level if mux else 0
            if mux == 0 and channel < channels:
                nanovolts = int(analog[channel]) - int(ANALOG_ZERO) + level * int(ohms[channel])
                nanovolts *= sign
            code = (nanovolts * scale >> 31) + 1 >> 1
            code = 0x7FFFFF if code > 0x7FFFFF else -0x800000 if code < -0x800000 else code
            out[at] = 0xC0
            out[at + 1] = 0
            out[at + 2] = 0
            sample = at + 3 + 3 * column
            out[sample] = code >> 16 & 0xFF
            out[sample + 1] = code >> 8 & 0xFF
            out[sample + 2] = code & 0xFF
            at += 3 + 3 * part
            channel += part
