"""Carrying time across, against planted arrivals."""

import json

import numpy as np
import pytest

from cortiframe import CortiframeError
from cortiframe.amplifier import AmplifierDelay
from cortiframe.amplifier.arrivals import Arrivals
from cortiframe.amplifier.delay import load_delay
from cortiframe.amplifier.gate_flags import GateFlags
from cortiframe.streams import Block
from cortiframe_benchmarks.amplifier_delay import find_echo
from cortiframe_protocol.messages import BAD_CHIP, STIMULATING

RATE = 250


def play(seconds, ppm=100, lump=4, late=lambda s: 0.0):
    """For each lump: the stream's time, the line's error in ms, and the line."""
    line, rng, now = Arrivals(RATE), np.random.default_rng(0), 0.0
    for newest in range(lump - 1, seconds * RATE, lump):
        stream_s = newest / RATE
        earliest = 1000 + stream_s / (1 + ppm / 1e6)
        wait = rng.exponential(0.001) + 0.03 * (rng.random() < 0.05)
        now = max(now, earliest + late(stream_s) + wait)
        line.look(None, now - 0.002)
        line.look(newest, now)
        yield stream_s, 1000 * (line.time_of(newest) - earliest), line


@pytest.mark.parametrize(("ppm", "lump"), [(100, 4), (-15_000, 4), (20_000, 12), (-300, 1)])
def test_the_line_follows_drift_under_lumps_and_jitter(ppm, lump):
    for s, error, line in play(60, ppm, lump):
        assert s < 3 or abs(error) < (2 if s < 5 else 1)
        assert not line.slip_s


@pytest.mark.parametrize(("ppm", "odd", "settled"), [(300, 0, 1), (-9000, 1, 1), (50_000, 1, 0)])
def test_a_wrong_rate_is_noticed(ppm, odd, settled):
    *_, (_, _, line) = play(6, ppm)
    assert (line.off_rate, line.settled) == (odd, settled)


def test_a_host_that_gets_busy_at_the_start_fakes_no_slope():
    extra_s = [0, 0, 0.004, 0.009, 0.009, 0.012, 0.012, 0.012]
    assert max(error for s, error, _ in play(2, late=lambda s: extra_s[int(4 * s)]) if s > 0.3) < 1


def test_the_allowance_covers_what_a_busy_host_adds_to_the_line():
    extra_s = [0.003, 0.009, 0.006, 0.012, 0.008]
    *_, (_, error, line) = play(10, late=lambda s: extra_s[int(4 * s) % 5])
    assert 2.5 < error < 1000 * line.allowance_s
    *_, (_, _, quiet) = play(10)
    assert quiet.allowance_s < 0.001


def test_a_hold_up_makes_no_sample_seem_fresher():
    for s, error, line in play(10, late=lambda s: max(0, 5.9 - s) * (s > 5)):
        assert s < 1 or abs(error) < 1
        assert not line.slip_s


@pytest.mark.parametrize("at_s", [1, 20])
def test_a_lasting_step_is_doubted_at_once_and_then_reported(at_s):
    slipped_s = 0
    for s, error, line in play(at_s + 6, late=lambda s: 0.04 * (s > at_s)):
        slipped_s, line.slip_s = slipped_s + line.slip_s, 0
        if s > at_s + 3:
            assert (line.settled, error) == (True, pytest.approx(40, abs=1.5))
        if at_s + 0.6 < s < at_s + 1.7:
            assert (line.settled, slipped_s) == (False, 0)
            assert line.behind_s == pytest.approx(0.04, abs=0.004)
    assert slipped_s == pytest.approx(0.04, abs=0.004)


def test_a_reader_that_was_away_does_not_blame_the_stream():
    *_, (_, _, line) = play(3, ppm=0)
    for newest in range(3 * RATE, 9 * RATE, RATE // 4):
        line.look(newest, 1000.1 + newest / RATE)
    assert (line.slip_s, line.time_of(newest)) == (
        0,
        pytest.approx(1000 + newest / RATE, abs=0.003),
    )


@pytest.mark.parametrize("scans_a_sample", [4, 0.25])
def test_one_scans_flag_is_never_lost_and_a_stimulus_is_marked_early(scans_a_sample):
    for scan in range(20, 40):
        gate, flags = GateFlags(), np.zeros(100, np.uint16)
        flags[scan] = 0b10 | STIMULATING | BAD_CHIP
        gate.add(Block(0, np.empty((100, 0), np.int32), flags))
        edges = np.arange(0, 60, scans_a_sample)
        half = len(edges) // 2  # the mapping moves on between the two blocks
        found = np.r_[gate.between(edges[: half + 1], 5), gate.between(edges[half:] + 1, 5)]
        times = np.r_[edges[1 : half + 1], edges[half + 1 :] + 1]
        assert -1 <= times[found & 0b10 > 0][0] - scan <= scans_a_sample + 1
        assert times[found & STIMULATING > 0][0] <= scan - 5 + scans_a_sample + 1
        assert not (found & BAD_CHIP).any()


@pytest.mark.parametrize(("delay_ms", "height"), [(3.3, 900), (47.0, -400), (310.0, 900)])
def test_the_echo_is_timed_through_a_filter_hum_and_a_gap(delay_ms, height):
    rng = np.random.default_rng(1)
    edges_s = 0.3 + 0.25 * np.arange(50) + rng.uniform(0, 0.15, 50)
    t = np.arange(14 * RATE) / RATE
    since = t[:, None] - edges_s - delay_ms / 1000
    wire = height * (np.tanh(since / 0.004) - np.tanh((since - 0.04) / 0.004)).sum(axis=1) / 2
    others = rng.normal(0, 10, (len(t), 3)) + 20 * np.sin(2 * np.pi * 50 * t)[:, None] + 1e5
    others[:, 0] += 5000 * np.sin(2 * np.pi * 12 * t)
    others[900:920] = np.nan
    assert find_echo(others, edges_s * RATE, RATE) is None
    others[:, 2] += wire
    echo = find_echo(others, edges_s * RATE, RATE)
    assert (echo.column, np.sign(echo.height)) == (2, np.sign(height))
    assert 1000 * echo.delays_s.mean() == pytest.approx(delay_ms, abs=0.5)


def test_the_delays_file_opens_and_others_are_refused(tmp_path):
    delay, path = AmplifierDelay(delay_ms=20.5, amplifier="x", rate_hz=250), tmp_path / "d"
    delay.save(path)
    assert load_delay(path) == delay
    with pytest.raises(CortiframeError, match="exists"):
        delay.save(path)
    facts = json.loads(path.read_text())
    for text in (
        "[1]",
        "{",
        json.dumps(facts | {"version": 2}),
        json.dumps(facts | {"lump_ms": -1}),
    ):
        path.write_text(text)
        with pytest.raises(CortiframeError, match="bench latency"):
            load_delay(path)
