"""Stimuli scheduled ahead, single shams and the dose, at the wire and the pins."""

import json

import pytest

from cortiframe.errors import CortiframeError
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import Encoder


def timed(host, delay=0, options=0, sample=None):
    host.number += 1
    sample = host.head if sample is None else sample
    host.link.send(m.TIMED_DECISION, host.number, sample, 0, 0, 0, 1000, 0, 1, delay, options)
    host.listen(3, until=lambda: host.codes(m.ANSWERED, host.number))
    return host.codes(m.ANSWERED, host.number)[0]


def ended(host):
    host.listen(3, until=lambda: host.codes(m.ENDED, host.number))
    (pulses,) = [e[4] for e in host.events if e[0] == m.ENDED and e[3] == host.number]
    host.listen(0.03)  # the refractory time
    return pulses


def test_a_delay_counts_from_the_sample_and_not_from_the_message(host):
    host.arm()
    samples = []
    for delay in (200_300, 250_900):
        samples.append(host.head - 3)
        assert timed(host, delay, sample=samples[-1]) == m.FIRED
        assert ended(host) == 1
    first, second = host.device.pins.pulses
    apart = (samples[1] - samples[0]) * 2000 + 50_600
    assert second.onset_us - first.onset_us == pytest.approx(apart, abs=2)
    answers = [event for event in host.events if event[0] == m.ANSWERED]
    assert [event[2] for event in answers] == [samples[0] + 101, samples[1] + 126]
    assert [event[4] for event in answers] == [200_300, 250_900]


def test_an_exact_stimulus_is_never_given_after_its_time(host):
    host.arm()
    assert timed(host, 1000, m.EXACT, sample=host.head - 1) == m.LATE
    assert timed(host, 1000) == m.FIRED
    ended(host)
    assert timed(host, 250_000, m.EXACT) == m.FIRED
    assert ended(host) == 1
    assert [event[4] for event in host.events if event[0] == m.ANSWERED][-1] == 250_000


def test_a_waiting_stimulus_holds_off_others_and_dies_with_the_arming(host):
    host.arm()
    assert timed(host, 10_000_001) == m.INVALID
    assert timed(host, 5_000_000) == m.FIRED
    assert host.decide() == m.REFRACTORY
    host.link.command(m.DISARM)
    host.number -= 1
    assert ended(host) == 0
    assert host.device.pins.pulses == []


def test_the_dose_outlasts_rearming_and_shams_do_not_spend_it(host):
    host.link.command(m.DOSE, 2, 0)
    outcomes = []
    for options in (0, m.CONTROL, 0, 0, m.CONTROL):
        host.arm()
        outcomes.append(timed(host, options=options))
        host.listen(0.04)
        host.link.command(m.DISARM)
    assert outcomes == [m.FIRED, m.SHAMMED, m.FIRED, m.OVER_DOSE, m.OVER_DOSE]
    assert len(host.device.pins.pulses) == 2


def test_the_limit_for_a_minute_cannot_be_lifted_while_armed(host):
    host.link.command(m.DOSE, m.UNLIMITED, 1)
    host.arm()
    assert host.decide() == m.FIRED
    ended(host)
    with pytest.raises(CortiframeError, match="it is armed"):
        host.link.command(m.DOSE, m.UNLIMITED, 0)
    assert host.decide() == m.OVER_RATE


@pytest.mark.parametrize("wants", [b"", b"\1"])
def test_details_come_only_to_a_host_that_asks(host, wants):
    host.listen(0.05)
    host.link._port.write(Encoder().encode(m.pack(m.HELLO, host.link.session, 1) + wants))
    infos = []
    while not infos:
        infos = [payload for payload in host.link.receive(0.1) if payload[0] == m.INFO]
    _, *details = m.tail(infos[0]).split(b"\0")
    assert [json.loads(text)["max_pulse_us"] for text in details] == [100_000] * len(wants)


def test_the_end_of_a_stimulus_is_never_reported_before_its_last_scan(connect):
    host = connect(8)
    host.link.command(m.STOP)
    host.link.command(m.CONFIGURE, 0, 0, 0, 40)  # long packets, so that scans wait unsettled
    host.link.command(m.START)
    host.arm()
    host.listen(0.2)
    for _ in range(5):
        assert host.decide(width=7000) == m.FIRED
        ended(host)
    onsets, ends = ([e[2] for e in host.events if e[0] == kind] for kind in (m.ANSWERED, m.ENDED))
    assert min(end - onset for onset, end in zip(onsets, ends, strict=True)) >= 3
