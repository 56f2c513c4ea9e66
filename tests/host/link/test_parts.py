import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortiframe._core.sample_clock import SampleClock
from cortiframe.link.missing_samples import MissingSamples

spans = st.tuples(st.integers(0, 200), st.integers(1, 30)).map(lambda s: (s[0], s[0] + s[1]))


@given(st.lists(spans | st.integers(0, 230)))
def test_every_sample_is_delivered_or_given_up_exactly_once(steps):
    holes, seen = MissingSamples(), []
    for step in steps:
        parts = holes.give_up(step) if isinstance(step, int) else holes.receive(*step, 0.0)
        seen += [sample for part in parts for sample in range(*part)]
    seen += [sample for part in holes.give_up(holes.head) for sample in range(*part)]
    assert sorted(seen) == list(range(holes.head))


def test_holes_are_asked_for_at_once_and_then_again():
    holes = MissingSamples()
    holes.receive(10, 20, 0.0)
    assert holes.due(0.0) == [(0, 10)]
    assert holes.due(0.001) == []
    holes.receive(0, 4, 0.002)
    assert holes.due(1.0) == [(4, 10)]


def test_the_clock_finds_the_true_rate_under_lumps_and_a_stall():
    rng, clock, true_rate = np.random.default_rng(0), SampleClock(1000.0), 1000.012
    for sample in range(3, 120_000, 4):
        taken = 50 + sample / true_rate
        arrival = np.ceil((taken + rng.exponential(0.001)) / 0.01607) * 0.01607 + rng.uniform(
            0, 1e-4
        )
        clock.observe(sample, 83.0 if 80 < arrival < 83 else arrival)
    assert clock.measured_rate_hz == pytest.approx(true_rate, abs=0.004)
    assert clock.time_of(119_999) == pytest.approx(50 + 119_999 / true_rate, abs=0.001)
    assert clock.lump_ms == pytest.approx(16, abs=0.5)
