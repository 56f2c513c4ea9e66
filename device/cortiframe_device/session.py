"""What the device remembers of the host that it is serving."""

from array import array

from cortiframe_protocol.messages import DECISION_WINDOW


class Session:
    def __init__(self, number: int) -> None:
        self.number = number  # 0 until a host has said HELLO
        self.configured = False
        self.command = 0  # the number of the latest command
        self.ack = b""  # and its acknowledgement, for when it is repeated
        self.beat = 0
        self.decisions = 0
        self.stimulus = 0  # the decision whose stimulus has not been reported as ended
        # Waiting to be sent.
        self.reply: bytes | None = None
        self.status_due = False
        self.pings = self.ping_padding = 0
        self._answered = array("I", bytes(4 * 2 * DECISION_WINDOW))

    def is_new(self, decision: int) -> bool:
        """True the first time that a decision's number is given, and never again."""
        slot = decision % len(self._answered)
        if decision <= self._answered[slot]:
            return False
        self._answered[slot] = decision
        self.decisions += 1
        return True
