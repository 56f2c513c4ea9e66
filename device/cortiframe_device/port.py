"""The USB serial port, as frames. Prints would share it, so the firmware makes none."""

import select
import sys

from cortiframe_protocol.framing import Decoder, Encoder
from cortiframe_protocol.messages import MAX_COMMAND


class Port:
    def __init__(self) -> None:
        self.encoder = Encoder()
        self.decoder = Decoder(MAX_COMMAND)
        self._input = sys.stdin.buffer
        self._output = sys.stdout.buffer
        self._readable = select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._received = memoryview(bytearray(2 * MAX_COMMAND))
        self._unsent: memoryview | None = None

    def receive(self) -> "list[bytes] | tuple[()]":
        """The payloads that have arrived. Never waits; allocates only if bytes came."""
        size = 0
        # A read waits until its buffer is full, and a poll promises only one byte.
        while size < len(self._received) and _ready(self._readable):
            self._input.readinto(self._byte)  # type: ignore[attr-defined]
            self._received[size] = self._byte[0]
            size += 1
        return self.decoder.feed(bytes(self._received[:size])) if size else ()

    def ready(self) -> bool:
        """Whether a frame may be sent. Goes on with one that a short write left unfinished."""
        if self._unsent is not None and _ready(self._writable):
            self.write(self._unsent)
        return self._unsent is None and _ready(self._writable)

    def write(self, frame: memoryview) -> None:
        """Can wait for up to a second if the host stops reading."""
        written = self._output.write(frame) or 0
        self._unsent = frame[written:] if written < len(frame) else None

    def send(self, payload: bytes) -> None:
        self.write(self.encoder.encode(payload))


def _ready(poller: "select.poll") -> bool:
    for _ in poller.ipoll(0):
        return True
    return False
