"""Chooses the scans that go out next: those asked for again, then the new ones."""

from struct import pack_into

from micropython import const

from cortiframe_device.port import Port
from cortiframe_device.ring import Ring
from cortiframe_protocol.framing import MAX_PAYLOAD
from cortiframe_protocol.messages import LAYOUTS, RESENT, SAMPLES, SAMPLES_HEADER, wrap

_MAX_REQUESTS = const(16)


class Streamer:
    def __init__(self, ring: Ring, port: Port) -> None:
        self.packet_scans = 1  # the fewest scans worth a packet
        self.next = ring.head
        self.overruns = 0  # scans overwritten before they were ever sent
        self._ring = ring
        self._port = port
        self._most = (MAX_PAYLOAD - SAMPLES_HEADER) // ring.scan_bytes
        self._requests: list[list[int]] = []

    def reset(self) -> None:
        self.next = self._ring.sync()
        self.overruns = 0
        self._requests.clear()

    def request(self, first: int, count: int) -> None:
        stop = min(first + count, self.next)
        waiting = any(stop == request[1] for request in self._requests)
        if not waiting and len(self._requests) < _MAX_REQUESTS:
            self._requests.append([first, stop])

    def skip_overrun(self) -> int:
        """Move past scans that were overwritten unsent, and return how many."""
        lost = max(0, self._ring.oldest() - self.next)
        self.next += lost
        self.overruns += lost
        return lost

    def send(self, flush: bool) -> bool:
        """Send one packet if there is one to send."""
        if self._requests:
            request = self._requests[0]
            first = max(request[0], self._ring.oldest())
            if first < request[1]:
                request[0] = first + self._send(RESENT, first, request[1] - first)
            else:
                self._requests.pop(0)
            return True
        waiting = self._ring.sync() - self.next
        if waiting < (1 if flush else min(self.packet_scans, self._most)):
            return False
        self.next += self._send(SAMPLES, self.next, waiting)
        return True

    def _send(self, kind: int, first: int, count: int) -> int:
        encoder = self._port.encoder
        count = self._ring.copy(first, min(count, self._most), encoder.payload, SAMPLES_HEADER)
        if count:
            pack_into(LAYOUTS[kind], encoder.payload, 0, kind, wrap(first))
            self._port.write(encoder.seal(SAMPLES_HEADER + count * self._ring.scan_bytes))
        return count
