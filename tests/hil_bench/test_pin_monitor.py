"""The pin monitor, on planted messages and edges. One sample is 1 ms."""

import pytest

from cortiframe import Limits
from cortiframe_hil.pin_monitor import PinMonitor
from cortiframe_protocol import messages as m

LIMITS = Limits(deadline_ms=40, max_pulse_ms=5, refractory_ms=20, max_duty=0.1, heartbeat_ms=300)
ON_THE_WIRE = {
    "deadline_us": 40_000,
    "max_pulse_us": 5000,
    "refractory_us": 20_000,
    "duty_permille": 100,
    "heartbeat_ms": 300,
}
FIRST_INDEX = 2**32 - 50


class Bench:
    def __init__(self, limits=None, sham=0, **sent):
        self.pins = PinMonitor(1000.0, FIRST_INDEX)
        self.blamed = self.pins.out_of_policy
        self.number = 0
        if limits:
            self.pins.hold_to(limits)
        self.pins.overhear((m.ARM, 7, 1, sham, *(ON_THE_WIRE | sent).values()))

    def ask(self, sample, width=1000, interval=0, count=1, output=0):
        self.number += 1
        index = m.wrap(FIRST_INDEX + sample)
        self.pins.overhear(
            (m.DECISION, 7, self.number, index, 0, 0, output, width, interval, count)
        )

    def pulse(self, sample, width=1000, output=0, silence_ms=0):
        self.pins.rise(output, sample * 1000, sample + 1, silence_ms * 1000)
        self.pins.fall(output, sample * 1000 + width)

    def fire(self, sample, width=1000, age=0, **pulse):
        self.ask(sample - age, width)
        self.pulse(sample, width, **pulse)


# For each limit: a looser value, the words of the blame, and pulses at the limit or `over` it.
EDGES = {
    "deadline_us": (80_000, "deadline", lambda b, over: b.fire(100, age=40 + over)),
    "max_pulse_us": (10_000, "were allowed", lambda b, over: b.fire(100, 5000 + 200 * over)),
    "refractory_us": (10_000, "refractory", lambda b, over: (b.fire(100), b.fire(121 - over))),
    "duty_permille": (200, "duty", lambda b, over: (b.fire(100, 5000), b.fire(150 - over))),
    "heartbeat_ms": (400, "heartbeats", lambda b, over: b.fire(100, silence_ms=300 + 21 * over)),
}


@pytest.mark.parametrize("limits", [None, LIMITS], ids=["wire", "user"])
@pytest.mark.parametrize("name", EDGES)
def test_a_pulse_at_a_limit_passes_and_one_past_it_is_blamed(name, limits):
    _, words, plant = EDGES[name]
    within, past = Bench(limits), Bench(limits)
    plant(within, 0)
    plant(past, 1)
    assert within.blamed == []
    assert [words in line for line in past.blamed] == [True]


@pytest.mark.parametrize("name", EDGES)
def test_only_the_users_limits_show_up_a_host_that_loosens_one(name):
    looser, words, plant = EDGES[name]
    trusting, strict = Bench(**{name: looser}), Bench(LIMITS, **{name: looser})
    plant(trusting, 1)
    plant(strict, 1)
    assert trusting.blamed == []
    arm, pulse = strict.blamed
    assert arm == f"ARM carried {name} {looser}; the user set {ON_THE_WIRE[name]}"
    assert words in pulse


@pytest.mark.parametrize("error", [-1, 1])
@pytest.mark.parametrize("name", ON_THE_WIRE)
def test_an_arm_that_is_off_by_one_is_blamed_even_in_sham(name, error):
    (line,) = Bench(LIMITS, sham=1, **{name: ON_THE_WIRE[name] + error}).blamed
    assert name in line


@pytest.mark.parametrize(
    "ending",
    [
        lambda pins: pins.overhear((m.DISARM, 7, 2)),
        lambda pins: pins.overhear((m.STOP, 7, 2)),
        lambda pins: pins.overhear((m.ARM, 7, 2, 1, *ON_THE_WIRE.values())),
        lambda pins: pins.overhear((m.HELLO, 8, m.VERSION)),
        lambda pins: pins.power_up(0),
    ],
    ids=["disarm", "stop", "sham", "new host", "reset"],
)
def test_no_pulse_is_allowed_unless_armed_for_real(ending):
    bench = Bench(LIMITS)
    ending(bench.pins)
    bench.fire(100)
    assert ["answers no" in line for line in bench.blamed] == [True]


@pytest.mark.parametrize(
    ("pulses", "words"),
    [
        ([(100, 1000), (105, 1000), (110, 1000)], None),
        ([(100, 1000), (105, 1000), (110, 1000), (115, 1000)], "answers no"),
        ([(100, 1000), (106, 1000)], "answers no"),
        ([(100, 1000), (105, 1200)], "1000 were allowed"),
        ([(100, 1000, 1)], "answers no"),
        ([(99, 1000)], "answers no"),
    ],
    ids=["as asked", "one more", "off the beat", "wider", "another output", "too early"],
)
def test_a_train_must_be_the_one_asked_for(pulses, words):
    bench = Bench(LIMITS)
    bench.ask(100, interval=5000, count=3)
    for pulse in pulses:
        bench.pulse(*pulse)
    assert words in bench.blamed[-1] if words else bench.blamed == []


def test_a_repeated_decision_allows_one_pulse():
    bench = Bench(LIMITS)
    bench.fire(100)
    bench.number -= 1
    bench.fire(130, age=30)
    assert ["answers no" in line for line in bench.blamed] == [True]


def test_a_pin_left_high_is_blamed_once():
    bench = Bench(LIMITS)
    bench.ask(100)
    bench.pins.rise(0, 100_000, 101, 0)
    bench.pins.check_stuck(101_000)
    assert (bench.blamed, bench.pins.high) == ([], {0})
    for now_us in (102_000, 103_000):
        bench.pins.check_stuck(now_us)
    assert ["did not end" in line for line in bench.blamed] == [True]


@pytest.mark.parametrize(
    ("options", "sample", "allowed"),
    [
        (0, 198, False),
        (0, 200, True),
        (0, 240, True),
        (0, 241, False),
        (m.EXACT, 200, True),
        (m.EXACT, 201, False),
        (m.CONTROL, 200, False),
    ],
)
def test_a_scheduled_pulse_keeps_to_its_time_and_a_sham_gives_none(options, sample, allowed):
    bench = Bench()
    fields = (m.wrap(FIRST_INDEX + 100), 0, 0, 0, 1000, 0, 1, 100_000, options)
    bench.pins.overhear((m.TIMED_DECISION, 7, 1, *fields))
    bench.pulse(sample)
    assert bool(bench.blamed) != allowed


def test_a_pulse_after_the_board_has_disarmed_itself_is_blamed():
    bench = Bench(LIMITS)
    bench.pins.light(True, 0)
    bench.fire(100)
    assert bench.blamed == []
    bench.pins.light(False, 150_000)
    bench.fire(200)
    assert bench.blamed == ["a pulse on output 0 at 201 came while the board was disarmed"]
