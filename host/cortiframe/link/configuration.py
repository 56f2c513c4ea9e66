"""Configuring a device, and refusing a stream that its link cannot carry."""

from dataclasses import dataclass

from cortiframe.errors import CortiframeError
from cortiframe.link.connection import Connection, Identity
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import frame_size

_INPUTS = {"electrodes": m.ELECTRODES, "test": m.TEST_SIGNAL, "shorted": m.SHORTED}
_HEADROOM = 1.15  # for status messages and resends
_SLUGGISH_S = 0.15  # no lack of bandwidth explains a short answer that takes this long


@dataclass(frozen=True)
class Configuration:
    rate_hz: float | None
    gain: int | None
    input: str
    packet_ms: float

    def __post_init__(self) -> None:
        if self.input not in _INPUTS:
            raise CortiframeError(f"the input {self.input!r} is not one of {', '.join(_INPUTS)}")
        if self.rate_hz is not None and not 1 <= self.rate_hz <= 1e6:
            raise CortiframeError(f"a device cannot sample at {self.rate_hz:g} Hz")
        if self.gain is not None and self.gain not in range(1, 256):
            raise CortiframeError(f"a device has no gain of {self.gain}")
        if not 0 <= self.packet_ms <= 100:
            raise CortiframeError(f"packets of {self.packet_ms:g} ms are outside 0 to 100 ms")

    def packet_scans(self, rate_hz: float) -> int:
        return max(1, min(255, int(self.packet_ms * rate_hz / 1000 + 1e-9)))

    def apply(self, connection: Connection, identity: Identity) -> Identity:
        """Configure the device, and return what it then says of itself."""
        connection.command(
            m.CONFIGURE,
            round((self.rate_hz or 0) * 1000),
            self.gain or 0,
            _INPUTS[self.input],
            self.packet_scans(self.rate_hz or identity.rate_hz),
        )
        return connection.hello()

    def check_link(self, connection: Connection, identity: Identity) -> float:
        """Refuse a link that is too slow in a few tries, and return its round trip in s."""
        scans = self.packet_scans(identity.rate_hz)
        packet = m.SAMPLES_HEADER + scans * (2 + identity.n_channels * identity.sample_bytes)
        needed = frame_size(packet) * identity.rate_hz / scans * _HEADROOM
        round_trip_s = _check_delay(connection)
        best = 0.0
        for _ in range(4):
            best = max(best, connection.measure_bytes_per_s(max(needed, 20_000)))
            if best >= needed:
                return round_trip_s
        raise CortiframeError(
            f"{identity.n_channels} channels of {8 * identity.sample_bytes} bits at "
            f"{identity.rate_hz:g} Hz need {needed / 1000:.1f} kB/s with room for resends, but "
            f"the link carries {best / 1000:.1f} kB/s; lower --rate, or use a faster link"
        )


def _check_delay(connection: Connection) -> float:
    if (delay_s := connection.measure_round_trip_s()) > _SLUGGISH_S:
        raise CortiframeError(
            f"the link holds bytes back and delivers them in lumps, about {delay_s * 1000:.0f} ms "
            "late; set the USB adapter's latency timer to 1 ms, or use the board's own USB port"
        )
    return delay_s
