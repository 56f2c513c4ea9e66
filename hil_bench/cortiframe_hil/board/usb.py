"""The RP2's USB serial port, as `sys.stdin`, `sys.stdout` and `select` show it."""

from cortiframe_hil.board import records
from cortiframe_hil.board.world import NEVER, World

POLLIN = 1
POLLOUT = 4
_GIVE_UP_NS = 500_000_000  # a write that makes no progress for this long returns short
_READY = ((None, 0),)


class Usb:
    def __init__(self, world: World) -> None:
        self.buffer = self
        self.interrupt_char = 3
        self._world = world
        self._window: int = world.config["usb_window"]
        self._at = 0

    def kbd_intr(self, char: int) -> None:
        self.interrupt_char = char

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

    def readinto(self, target: bytearray) -> int:
        for i in range(len(target)):
            while not self.readable():
                self._world.wait(NEVER)
            target[i] = self._world.received[self._at]
            self._at += 1
            if target[i] == self.interrupt_char:
                raise KeyboardInterrupt
        return len(target)

    def write(self, data: memoryview) -> int:
        world = self._world
        done = 0
        give_up = world.sync() + _GIVE_UP_NS
        while done < len(data):
            if self.writable():
                size = min(len(data) - done, self._window - world.in_flight)
                world.send(records.SERIAL, data[done : done + size])
                world.in_flight += size
                done += size
                give_up = world.now + _GIVE_UP_NS
            elif world.now < give_up:
                world.wait(give_up)
            else:
                world.report(records.SHORT_WRITE, 0, 0, 0)
                break
        return done


class Poll:
    def register(self, usb: Usb, events: int) -> None:
        self._ready = usb.readable if events == POLLIN else usb.writable

    def ipoll(self, timeout: int) -> tuple[object, ...]:
        return _READY if self._ready() else ()
