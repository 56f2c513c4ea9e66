"""Stands in for the firmware's `rp2_usb`: the port as the RP2's MicroPython makes it behave."""

from cortiframe_hil.board import peripherals, records

_GIVE_UP_NS = 500_000_000  # a write that makes no progress for this long returns short


def kbd_intr(char: int) -> None:
    Usb.interrupt_char = char


class Usb:
    interrupt_char = 3

    def __init__(self, settings: object) -> None:
        self._world = peripherals.world
        self._window: int = self._world.config["usb_window"]
        self._at = 0
        self._stuck = False

    def close(self) -> None:
        """There is no timer to stop."""

    def readable(self) -> bool:
        world = self._world
        if self._at == world.n_received:
            self._at = world.n_received = 0
            world.listen(0)
            world.take_pause()
            world.sync()
        return self._at < world.n_received

    def writable(self) -> bool:
        world = self._world
        while world.fast and world.in_flight >= self._window:
            world.listen(1000)  # in fast mode the board's time waits for the host
        return world.in_flight < self._window

    def read(self, target: bytearray, most: int) -> int:
        if not self.readable():
            return 0
        count = min(most, self._world.n_received - self._at)
        for i in range(count):
            target[i] = self._world.received[self._at + i]
            if target[i] == self.interrupt_char:
                raise KeyboardInterrupt
        self._at += count
        return count

    def write(self, frame: bytearray, start: int, stop: int) -> int:
        world = self._world
        if self._stuck and not self.writable():
            return start
        give_up = world.sync() + _GIVE_UP_NS
        while start < stop:
            if self.writable():
                size = min(stop - start, self._window - world.in_flight)
                world.send(records.SERIAL, memoryview(frame)[start : start + size])
                world.in_flight += size
                start += size
                give_up = world.now + _GIVE_UP_NS
            elif world.now < give_up:
                world.wait(give_up)
            else:
                world.report(records.SHORT_WRITE, 0, 0, 0)
                break
        self._stuck = start < stop
        return start

    def wake_after(self, scans: int) -> None:
        """Every scan ends a sleep here."""

    def sleep(self, data: bytearray, at: int, value: int, most_us: int) -> bool:
        world = self._world
        end = world.sync() + most_us * 1000
        while not self.readable() and data[at] << 8 | data[at + 1] != value and world.now < end:
            world.idle()
        return self.readable()
