"""The gate's rules at their edges, seen only at the wire and the pins."""

from itertools import cycle, islice

import numpy as np
import pytest

from cortiframe.errors import CortiframeError
from cortiframe_protocol import messages as m

SCAN_US = 2000


@pytest.fixture
def host(connect):
    """On a board whose computing takes no time, so that its edges are exact on a busy computer."""
    return connect(8, hurry=False, fast=True)


def events(host, kind):
    """(code, sample, decision, value) of each event of one kind."""
    return [event[1:] for event in host.events if event[0] == kind]


def wait_for(host, kind, **settings):
    host.listen(10, until=lambda: events(host, kind), **settings)
    return events(host, kind)[0]


def assert_arm_is_refused(host):
    with pytest.raises(CortiframeError, match="refused"):
        host.arm()
    assert host.decide() == m.NOT_ARMED
    assert (events(host, m.WAS_ARMED), host.device.pins.armed) == ([], False)


@pytest.mark.parametrize(
    ("name", "allowed", "beyond", "words"),
    [
        ("deadline", 1_000_000, 1_000_001, "deadline"),
        ("pulse", 100_000, 100_001, "longest pulse"),
        ("refractory", 10_000, 9_999, "refractory"),
        ("duty", 500, 501, "duty"),
        ("duty", 1, 0, "duty"),
        ("timeout", 400, 401, "heartbeat timeout"),
    ],
)
def test_no_host_gets_past_a_ceiling_of_the_board(host, name, allowed, beyond, words):
    with pytest.raises(CortiframeError, match=words):
        host.arm(**{name: beyond})
    assert host.decide() == m.NOT_ARMED
    host.arm(**{name: allowed})
    assert host.decide() == m.FIRED


def test_it_does_not_arm_while_stopped(host):
    host.link.command(m.STOP)
    assert_arm_is_refused(host)


@pytest.mark.parametrize(("chip", "cause"), [(1, m.STALLED), (2, m.CHIP_FAILED)])
def test_it_does_not_arm_while_stalled_or_with_a_dead_chip(connect, chip, cause):
    host = connect(16, fast=True, faults=[f"dead-chip={chip}"])  # the first chip paces the rest
    assert wait_for(host, m.FAULT)[0] == cause
    assert_arm_is_refused(host)


def test_a_stall_disarms(connect):
    host = connect(8, hurry=False, fast=True, faults=["dead-chip=1"])
    host.arm()
    assert wait_for(host, m.WAS_DISARMED)[0] == m.STALLED


def test_a_second_arm_cannot_loosen_the_limits(host):
    host.arm(pulse=1000)
    with pytest.raises(CortiframeError, match="armed already"):
        host.arm(pulse=2000)
    assert host.decide(width=2000) == m.TOO_LONG


def test_the_widest_pulse_and_the_longest_train_fire_and_nothing_beyond(host):
    host.arm(pulse=5000)
    assert host.decide(width=99) == m.INVALID
    assert host.decide(width=5001) == m.TOO_LONG
    assert host.decide(width=5000, interval=1_995_250, count=2) == m.TOO_LONG
    assert host.decide(width=5000, interval=1_995_000, count=2) == m.FIRED


def test_the_deadline_is_kept_to_within_a_scan(host):
    deadline = 50 * SCAN_US - 1
    host.arm(deadline=deadline)
    near = []  # the outcomes within a scan of the deadline
    host.listen(10, until=lambda: host.head > 52)
    for age in islice(cycle(range(52, 37, -1)), 2000):
        outcome = host.decide(width=100, age=age)
        age_us = events(host, m.ANSWERED)[-1][3]
        if abs(age_us - deadline) > 100:  # an edge comes a little after its check
            assert (outcome == m.LATE) == (age_us > deadline)
        near += [outcome] * (abs(age_us - deadline) < SCAN_US)
        if min(near.count(m.FIRED), near.count(m.LATE)) >= 3:
            break
    assert {m.FIRED, m.LATE} <= set(near)
    assert host.device.pins.out_of_policy == []


@pytest.mark.parametrize(
    ("limits", "count", "period_us"),
    [
        ({"refractory": 10_900}, 1, 1000 + 10_900),
        ({"refractory": 10_900}, 3, 9000 + 10_900),
        ({"duty": 67}, 1, 1000 / 0.067),
        ({"duty": 97}, 3, 3000 / 0.097),
    ],
    ids=["refractory", "refractory after a train", "duty", "duty of a train"],
)
def test_a_host_that_never_lets_up_gets_the_whole_rest_and_no_more(host, limits, count, period_us):
    host.arm(**limits)
    outcomes = []
    while outcomes.count(m.FIRED) < 12:
        outcomes.append(host.decide(interval=4000, count=count))
        assert outcomes[-1] in (m.FIRED, m.REFRACTORY, m.OVER_DUTY)
        assert len(outcomes) < 20_000
    onsets = [pulse.onset_us for pulse in host.device.pins.pulses[::count]]
    assert np.diff(onsets).min() >= period_us - 1
    fired_at = 0
    for outcome, sample, *_ in events(host, m.ANSWERED):
        fired_at = sample if outcome == m.FIRED else fired_at
        assert (sample - fired_at) * SCAN_US < period_us + 3 * SCAN_US


@pytest.mark.parametrize("command", [m.DISARM, m.STOP], ids=["disarm", "stop"])
def test_a_command_to_end_drops_the_pin_and_the_rest_of_the_train(host, command):
    host.arm(pulse=100_000)
    assert host.decide(width=100_000, interval=101_000, count=19, output=3) == m.FIRED
    host.link.command(command)
    delivered = wait_for(host, m.ENDED)[3]
    host.listen(0.15)
    pins = host.device.pins
    assert (pins.high, pins.armed) == (set(), False)
    assert len(pins.pulses) == delivered < 19


def test_only_heartbeats_keep_it_armed_and_only_for_the_timeout(host):
    host.arm(timeout=100)
    for _ in range(40):
        host.number += 1
        host.link.send(m.DECISION, host.number, host.head, 0, 0, m.NO_OUTPUT, 0, 0, 0)
        host.listen(0.005, beat=False)
    cause, disarmed_at, *_ = wait_for(host, m.WAS_DISARMED, beat=False)
    armed_us = (disarmed_at - events(host, m.WAS_ARMED)[0][1]) * SCAN_US
    assert cause == m.NO_HEARTBEAT
    assert 100_000 - SCAN_US <= armed_us <= 120_000


def test_an_old_arm_that_comes_again_does_not_arm(host):
    host.arm()
    host.link.command(m.DISARM)
    host.link.send(m.ARM, 3, 0, 300_000, 50_000, 10_000, 500, 400)
    assert host.decide() == m.NOT_ARMED


def test_a_decision_of_long_ago_that_comes_again_does_not_fire(host):
    for _ in range(200):
        host.decide(output=m.NO_OUTPUT)
    host.arm()
    for number in (1, 100, 200):
        host.link.send(m.DECISION, number, host.head, 0, 0, 0, 1000, 0, 1)
    host.decide(output=m.NO_OUTPUT)
    assert (len(events(host, m.ANSWERED)), host.device.pins.pulses) == (201, [])


def test_another_sessions_decision_does_not_fire(host):
    host.arm()
    host.link.session += 1
    host.link.send(m.DECISION, 5, host.head, 0, 0, 0, 1000, 0, 1)
    host.link.session -= 1
    host.decide(output=m.NO_OUTPUT)
    assert (len(events(host, m.ANSWERED)), host.device.pins.pulses) == (1, [])


def test_with_56_events_unconfirmed_it_neither_decides_nor_arms(host):
    for number in range(1, 58):
        host.link.send(m.DECISION, number, host.head, 0, 0, m.NO_OUTPUT, 0, 0, 0)
        host.listen(3, beat=False, until=lambda n=number: len(host.events) >= min(n, 56))
    with pytest.raises(CortiframeError, match="refused"):
        host.arm()
    host.listen(0.05)
    assert len(host.events) == 56
    host.arm()
