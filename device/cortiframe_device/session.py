"""What the device remembers of the host that it is serving."""

from micropython import const

from cortiframe_device.quick import Quick
from cortiframe_protocol.viper import micropython, ptr32

_REMEMBERED = const(64)  # twice the protocol's window of decisions
# The state, after the latest decision's number in each of those slots.
_DECISIONS = const(_REMEMBERED)
_BEAT = const(_REMEMBERED + 1)


class Session(Quick):
    def __init__(self, number: int) -> None:
        super().__init__(_REMEMBERED + 2)
        self.number = number  # 0 until a host has said HELLO
        self.field = min(number, 0x3FFFFFFF) or -1  # as the port gives it
        self.configured = False
        self.command = 0  # the number of the latest command
        self.ack = b""  # and its acknowledgement, for when it is repeated
        # Waiting to be sent.
        self.reply = b""
        self.pings = self.ping_padding = 0

    def decisions(self) -> int:
        return self._state[_DECISIONS]

    @micropython.viper
    def is_new(self, decision: int) -> bool:
        """True the first time that a decision's number is given, and never again."""
        s = ptr32(self._state)
        slot = decision & _REMEMBERED - 1
        if decision <= s[slot]:
            return False
        s[slot] = decision
        s[_DECISIONS] += 1
        return True

    @micropython.viper
    def is_alive(self, beat: int) -> bool:
        """A repeated heartbeat is no sign of life."""
        s = ptr32(self._state)
        if beat <= s[_BEAT]:
            return False
        s[_BEAT] = beat
        return True
