"""The host's end of the link, against a scripted board and a clock that the test sets."""

import pytest

from cortiframe import CortiframeError, Decision, Device, Limits, Stimulus
from cortiframe.link import connection
from cortiframe.link import device as device_module
from cortiframe.link.port import LinkLost
from cortiframe.streams import Block, Event
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import Decoder, Encoder

FIRST = 2**32 - 50  # the board's index of the host's sample 0
DECISION = Decision(40, 90, "a", 1.0, 1000.0)


class Board:
    """Stands in for the port: one channel at 1000 Hz. It greets and acknowledges by itself."""

    def __init__(self):
        self.now = 100.0
        self.plugged = self.acknowledges = True
        self.session = self.state = 0
        self.index, self.rate_hz = FIRST, 1000
        self._heard, self._outbox, self._decoder = [], b"", Decoder()

    def write(self, data):
        for message in map(m.unpack, self._decoder.feed(bytes(data))):
            self._heard.append(message)
            kind, self.session = message[:2]
            if kind == m.HELLO:
                fields = (m.VERSION, self.session, self.state, m.wrap(self.index), 1, 2)
                self.say(m.INFO, *fields, self.rate_hz, 1, 1, 1, 400, 4, 4, tail=b"pico\nchip")
            elif kind == m.PROBE:
                for _ in range(message[3]):
                    self.say(m.PING, 0, tail=bytes(message[2]))
            elif kind <= m.EXIT and self.acknowledges:
                self.state = {m.START: m.STREAMING, m.STOP: 0}.get(kind, self.state)
                self.say(m.ACK, self.session, message[2], 0)

    def read(self, timeout_s):
        if not self.plugged:
            raise LinkLost("unplugged")
        data, self._outbox = self._outbox, b""
        self.now += 1e-7 if data else timeout_s
        return data

    def close(self):
        pass

    def heard(self, kind):
        """The fields after the session, of each such message."""
        return [message[2:] for message in self._heard if message[0] == kind]

    def say(self, kind, *fields, tail=b""):
        self._outbox += Encoder().encode(m.pack(kind, *fields) + tail)

    def sample(self, scans, arrives=True):
        self.now += scans / 1000
        if arrives:
            self.say(m.SAMPLES, m.wrap(self.index), tail=bytes(4 * scans))
        self.index += scans

    def status(self, oldest=FIRST, next_event=0, session=None):
        fields = (self.state, m.wrap(self.index), m.wrap(oldest), next_event, 0, 0, 0, 0)
        self.say(m.STATUS, self.session if session is None else session, *fields)

    def answer(self, event_number, decision):
        self.say(m.EVENT, event_number, m.ANSWERED, m.NOTED, m.wrap(self.index), decision, 0)


@pytest.fixture
def board(monkeypatch):
    board = Board()
    monkeypatch.setattr(connection, "Port", lambda *_: board)
    for module in (connection, device_module):
        monkeypatch.setattr(module, "perf_counter", lambda: board.now)
    return board


@pytest.fixture
def device(board):
    """Started, with samples 0 to 99 received."""
    device = Device("scripted")
    device.start()
    news(device)
    board.sample(100)
    assert news(device) == [("block", 0, 100)]
    return device


def news(device):
    """What a read gives: spans of samples with their kind, and the kinds of other events."""

    def brief(item):
        if isinstance(item, Block):
            return "block", item.start, item.stop
        return ("lost", *item.span) if item.kind == "lost" else item.kind

    return [brief(item) for item in device.read(0)]


def unplug(board, device, seconds, *, restart):
    news(device)
    board.plugged = False
    assert news(device) == ["disconnected"]
    board.now += seconds
    board.plugged = True
    if restart:
        board.state, board.index = 0, 7
    return news(device) + news(device)


@pytest.mark.parametrize("sham", [False, True])
def test_arm_carries_each_of_the_users_limits(board, device, sham):
    limits = Limits(
        deadline_ms=41.5, max_pulse_ms=1.001, refractory_ms=63, max_duty=0.0299, heartbeat_ms=250
    )
    device.arm(limits, sham=sham)
    assert [fields[1:] for fields in board.heard(m.ARM)] == [(sham, 41_500, 1001, 63_000, 29, 250)]


def test_only_its_own_acknowledgement_ends_a_command(board, device):
    board.acknowledges = False
    (last,) = board.heard(m.START)[-1]
    board.say(m.ACK, board.session, last, 0)
    board.say(m.ACK, board.session + 1, last + 1, 0)
    with pytest.raises(CortiframeError, match="silent"):
        device.arm(Limits())
    assert len(board.heard(m.ARM)) > 1
    assert len(set(board.heard(m.ARM))) == 1
    assert not device.health.armed


def test_a_decision_names_its_last_sample_and_its_stimulus(board, device):
    device.answer(1, DECISION, 3, Stimulus(output=2, width_ms=0.5, count=4, interval_ms=7))
    assert board.heard(m.DECISION) == [(1, m.wrap(FIRST + 90), 3, 65535, 2, 500, 7000, 4)]


def test_no_decision_is_sent_32_past_the_oldest_unanswered(board, device):
    for number in range(1, 41):
        device.answer(number, DECISION, 0, None)
    for event_number, (answered, newest) in enumerate([(2, 32), (1, 34)]):
        board.answer(event_number, answered)
        news(device)
        assert max(board.heard(m.DECISION))[0] == newest


def test_events_are_taken_once_and_in_turn(board, device):
    taken = []
    for event_number in (1, 0, 0, 2, 1):
        board.answer(event_number, event_number + 1)
        taken += [event.detail["decision"] for event in device.read(0)]
    device.heartbeat()
    assert taken == [1, 2]
    assert board.heard(m.HEARTBEAT) == [(1, m.wrap(FIRST + 100), 2)]


def test_only_what_has_left_the_ring_is_given_up(board, device):
    board.sample(30, arrives=False)
    board.status(oldest=FIRST + 110)
    assert news(device) == [("lost", 100, 110)]
    assert board.heard(m.RESEND) == [(m.wrap(FIRST + 110), 20)]
    board.say(m.RESENT, m.wrap(FIRST + 105), tail=bytes(4 * 25))
    assert news(device) == [("block", 110, 130)]
    assert device.health.resent_samples == 20


@pytest.mark.parametrize("missing", ["samples", "an answer", "an event"])
def test_a_stopped_device_is_not_done_while_something_is_missing(board, device, missing):
    if missing == "samples":
        board.sample(5, arrives=False)
    elif missing == "an answer":
        device.answer(1, DECISION, 0, None)
    device.stop()
    board.status(next_event=missing == "an event")
    news(device), news(device)
    assert not device.done
    board.say(m.RESENT, m.wrap(FIRST + 100), tail=bytes(4 * 5))
    board.answer(0, 1)
    board.status(next_event=1)
    news(device)
    assert device.done


def test_what_never_comes_at_the_end_is_written_off(board, device):
    board.sample(5, arrives=False)
    device.answer(1, DECISION, 0, None)
    device.stop()
    news(device)
    board.now += 10
    board.status()
    assert news(device) == [("lost", 100, 105), "unanswered"]
    assert device.done


@pytest.mark.parametrize("scans", [1, 6])
@pytest.mark.parametrize("down_ms", [130, 2500])
def test_a_restarts_gap_is_as_long_as_the_board_was_down(board, device, down_ms, scans):
    assert unplug(board, device, down_ms / 1000, restart=True) == ["reconnected"]
    board.sample(scans)
    back = 100 + down_ms
    assert news(device) == [("lost", 100, back), ("block", back, back + scans)]
    device.answer(1, Decision(back, back, "a", 1.0, 1000.0), 0, None)
    assert board.heard(m.DECISION)[0][1] == 7


def test_a_restarted_board_gets_no_old_decision_and_its_events_count_from_0(board, device):
    for number in (1, 2):
        device.answer(number, DECISION, 0, Stimulus())
    board.answer(0, 1)
    news(device)
    assert unplug(board, device, 1, restart=True) == ["unanswered", "reconnected"]
    sent = board.heard(m.DECISION)
    board.sample(1)
    board.say(m.EVENT, 0, m.WAS_ARMED, 0, 8, 0, 0)
    assert device.read(0)[-1] == Event("armed", 1101, {"sham": False})
    assert board.heard(m.DECISION) == sent


def test_a_board_that_kept_running_is_disarmed_on_its_return(board, device):
    device.arm(Limits())
    assert unplug(board, device, 0.05, restart=False) == ["reconnected"]
    assert (len(board.heard(m.DISARM)), device.health.armed) == (1, False)


def test_another_device_on_the_port_is_refused(board, device):
    board.rate_hz = 500
    with pytest.raises(CortiframeError, match="another device"):
        unplug(board, device, 1, restart=True)


@pytest.mark.parametrize("sign", ["silence", "another session"])
def test_a_board_that_has_gone_no_longer_counts_as_armed(board, device, sign):
    device.arm(Limits())
    news(device)
    board.now += 1.4
    assert news(device) == []
    if sign == "silence":
        board.now += 0.2
    else:
        board.status(session=0)
    assert news(device) == ["disconnected"]
    assert not device.health.armed


def test_no_greeting_holds_a_ctrl_c(board, monkeypatch):
    written = []
    write = board.write
    monkeypatch.setattr(board, "write", lambda data: written.append(bytes(data)) or write(data))
    for _ in range(300):  # one in twenty would, by chance
        connection.Connection("scripted").hello()
    assert len(set(written)) == 300
    assert b"\x03" not in b"".join(written)


def overrun(board, turn):
    """All that released firmware says once it is wedged: no status, and no sample."""
    board.say(m.EVENT, turn, m.FAULT, m.OVERRUN, m.wrap(board.index), 0, 2)


def damage(board, turn):
    board.status()
    board._outbox += b"\x05junk\x00" * 16


@pytest.mark.parametrize(
    ("talk", "cause"),
    [(overrun, "overruns"), (damage, "damaged"), (lambda board, _: board.status(), "front end")],
)
def test_a_device_that_talks_but_sends_no_samples_is_given_up(board, device, talk, cause):
    def chat(turns):
        for turn in turns:
            board.now += 0.1
            talk(board, turn)
            device.read(0)

    chat(range(45))
    with pytest.raises(CortiframeError, match=cause):
        chat(range(45, 55))


def test_a_host_that_was_asleep_does_not_blame_the_device(board, device):
    for _ in range(60):
        board.now += 60
        board.status()
        assert news(device) == []
        board.sample(1)
        assert len(news(device)) == 1


def test_a_device_that_restarts_whenever_it_samples_is_given_up(board, device):
    for _ in range(3):
        assert "reconnected" in unplug(board, device, 3, restart=True)
    with pytest.raises(CortiframeError, match="restarts each time"):
        unplug(board, device, 3, restart=True)
