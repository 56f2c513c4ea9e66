"""One host's conversation with a device: greeting, numbered commands and raw messages."""

import json
import secrets
import threading
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple, Self

from cortiframe.errors import CortiframeError
from cortiframe.link.port import LinkLost, Port
from cortiframe_kernels import unstuff
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import Decoder, Encoder

DEFAULT_BAUD = 3_000_000  # USB ignores it; a UART adapter does not
_RETRY_S = 0.05


class Identity(NamedTuple):
    """What a device says of itself."""

    board: str
    front_end: str
    n_channels: int
    channel_names: tuple[str, ...]  #: empty where the board has none
    sample_bytes: int
    rate_hz: float
    uv_per_count: float
    ring_scans: int
    n_inputs: int
    n_outputs: int
    state: int
    next_index: int
    details: dict[str, Any]  #: as protocol/SPEC.md lists them; empty from firmware that gives none

    @property
    def name(self) -> str:
        return f"{self.board} with {self.front_end if self.n_channels else 'no front end'}"

    @property
    def skew_s(self) -> tuple[float, ...]:
        """How long after the first channel each is sampled; empty if all are sampled together."""
        if not self.details.get("skew_ns"):
            return ()
        places = (divmod(i, self.details["chip_channels"]) for i in range(self.n_channels))
        steps = self.details["chip_skew_ns"], self.details["skew_ns"]
        return tuple((chip * steps[0] + channel * steps[1]) / 1e9 for chip, channel in places)

    def is_like(self, other: "Identity") -> bool:
        """Whether both say the same, apart from where they have got to."""
        return self._replace(state=0, next_index=0) == other._replace(state=0, next_index=0)


class Connection:
    def __init__(self, port: str, *, baud: int = DEFAULT_BAUD) -> None:
        self.name = port
        self.session = _draw_session()
        self.decoder = Decoder(unstuff=unstuff)
        self.bytes_read = 0
        self.transcript: bytearray | None = None  # if set, it gets every byte that is read
        self._baud = baud
        self._encoder = Encoder(m.MAX_COMMAND)
        self._sending = threading.Lock()  # a listener's thread may ask for an echo
        self._number = 0
        self._backlog: list[bytes] = []
        self._port = Port(port, baud)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._port.close()

    def reopen(self) -> None:
        self.close()
        self._port = Port(self.name, self._baud)

    def send(self, kind: int, *fields: int) -> None:
        with self._sending:
            self.write(self._encoder.encode(_payload(kind, self.session, *fields)))

    def write(self, data: bytes | memoryview) -> None:
        self._port.write(data)

    def receive(self, timeout_s: float) -> list[bytes]:
        if self._backlog:
            payloads, self._backlog = self._backlog, []
            return payloads
        return self._read(timeout_s)

    def hello(self, timeout_s: float = 3.0) -> Identity:
        """Greet the device. One that was another host's stops and disarms."""

        def answers(payload: bytes) -> bool:
            if payload[0] == m.INFO and payload[1:2] != bytes([m.VERSION]):
                raise CortiframeError(
                    f"the device on {self.name} speaks another version of the protocol than "
                    f"{m.VERSION}; run `cortiframe deploy`, or upgrade cortiframe"
                )
            message = m.unpack(payload)
            return message is not None and message[0] == m.INFO and message[2] == self.session

        return _identity(self._ask((m.HELLO, m.VERSION), answers, timeout_s))

    def command(self, kind: int, *fields: int, timeout_s: float = 3.0) -> None:
        """Send a numbered command until it is acknowledged; a refusal is raised."""
        self._number += 1
        expected = (m.ACK, self.session, self._number)
        payload = self._ask(
            (kind, self._number, *fields),
            lambda payload: (m.unpack(payload) or ())[:3] == expected,
            timeout_s,
        )
        if (m.unpack(payload) or ())[3]:
            cause = m.tail(payload).decode(errors="replace")
            raise CortiframeError(f"the device refused: {cause}")

    def measure_bytes_per_s(self, wanted: float) -> float:
        """Have the device send a quarter of a second at the rate `wanted`, and time it."""
        count = min(int(wanted / 4000) + 1, 1000)
        first = self.bytes_read
        started = last = perf_counter()
        self.send(m.PROBE, 1000, count)
        while self.bytes_read - first < 1000 * count and last - started < 0.5:
            before = self.bytes_read
            self._read(0.2)
            if self.bytes_read == before:
                break
            last = perf_counter()
        received = self.bytes_read - first
        self.send(m.PROBE, 0, 0)
        return received / (last - started) if received else 0.0

    def measure_round_trip_s(self) -> float:
        """The usual time until a short ping comes. Each one's length tells it from the last."""
        times = []
        for padding in range(3):
            started = perf_counter()
            self._ask((m.PROBE, padding, 1), partial(_is_ping, padding), 3.0)
            times.append(perf_counter() - started)
        return sorted(times)[1]

    def forget_backlog(self) -> None:
        self._backlog.clear()

    def _read(self, timeout_s: float) -> list[bytes]:
        data = self._port.read(timeout_s)
        self.bytes_read += len(data)
        if self.transcript is not None:
            self.transcript += data
        return self.decoder.feed(data) if data else []

    def _ask(
        self, message: tuple[int, ...], answers: Callable[[bytes], bool], timeout_s: float
    ) -> bytes:
        """Repeat a message until its answer comes. Whatever else comes waits for `receive`."""
        give_up, retry = perf_counter() + timeout_s, 0.0
        while (now := perf_counter()) < give_up:
            if now >= retry:
                self.send(*message)
                retry = now + _RETRY_S
            payloads = self._read(_RETRY_S / 5)
            self._backlog += payloads
            for payload in payloads:
                if answers(payload):
                    return payload
        raise LinkLost(
            f"the device on {self.name} stays silent (no answer in {timeout_s:g} s); check the "
            "port, and that `cortiframe deploy` has put the firmware on it"
        )


def _payload(kind: int, *fields: int) -> bytes:
    return m.pack(kind, *fields) + (bytes([m.WANTS_DETAILS]) if kind == m.HELLO else b"")


def _is_ping(padding: int, payload: bytes) -> bool:
    return payload[0] == m.PING and len(m.tail(payload)) == padding


def _draw_session() -> int:
    """One whose greeting holds no Ctrl-C, which would end firmware that is still starting."""
    while True:
        session = secrets.randbelow(2**30 - 1) + 1  # a small integer on the board
        if 0x03 not in Encoder(m.MAX_COMMAND).encode(_payload(m.HELLO, session, m.VERSION)):
            return session


def _identity(payload: bytes) -> Identity:
    _, _, _, state, index, channels, width, *rest = m.unpack(payload) or ()
    rate_top, rate_bottom, step_top, step_bottom, ring, inputs, outputs = rest
    lines, _, details = m.tail(payload).decode(errors="replace").partition("\0")
    board, front_end, *names = lines.split("\n")
    return Identity(
        board=board,
        front_end=front_end,
        n_channels=channels,
        channel_names=tuple(names) if len(names) == channels else (),
        sample_bytes=width,
        rate_hz=rate_top / rate_bottom,
        uv_per_count=step_top / step_bottom,
        ring_scans=ring,
        n_inputs=inputs,
        n_outputs=outputs,
        state=state,
        next_index=index,
        details=json.loads(details or "{}"),
    )
