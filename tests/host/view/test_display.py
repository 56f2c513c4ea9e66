"""What the window computes from the samples, against SciPy and planted truth."""

import numpy as np
import pytest
from scipy import signal

from cortiframe.view.display import Filter, Outline, RunningSpectrum
from cortiframe.view.history import History


def history_of(n_channels, rate_hz):
    names = [f"E{i}" for i in range(n_channels)]
    info = {"name": "", "channel_names": names, "rate_hz": rate_hz}
    info |= {"uv_per_count": 0.5, "sample_bytes": 4}
    return History({"info": info, "bands": None, "mains_hz": None, "aim": None})


def feed(history, uv, start=0, step=137, then=lambda: None):
    for at in range(0, len(uv), step):
        history.take({"start": start + at, "counts": np.int32(np.round(2 * uv[at : at + step]))})
        then()


@pytest.mark.parametrize(
    ("chosen", "passes"),
    [
        (Filter(), {2, 20, 50, 150}),
        (Filter(notch=50), {2, 20}),
        (Filter(high_pass=8), {20, 50, 150}),
        (Filter(high_pass=8, low_pass=30), {20}),
    ],
)
def test_filters_pass_what_they_say(chosen, passes):
    hz, history = np.array([2, 20, 50, 150]), history_of(4, 2000)
    outline = Outline(history, range(4), 1, chosen)
    feed(
        history,
        100 * np.sin(np.outer(np.arange(8000) / 2000, 2 * np.pi * hz)),
        then=outline.advance,
    )
    size = (outline.high.max(axis=0) - outline.low.min(axis=0)) / 2
    assert set(hz[size > 90]) == passes == set(hz[size > 15])


def test_an_offset_does_not_ring_after_a_gap_and_a_lone_spike_is_kept():
    history = history_of(1, 32_000)
    outline = Outline(history, [0], 4, Filter(high_pass=1))
    feed(history, np.full((32_000, 1), 50_000), then=outline.advance)
    after = np.full((32_000, 1), -20_000)
    after[16_001] += 300
    feed(history, after, 64_000, then=outline.advance)
    seconds, high = outline.seconds(), outline.high[:, 0]
    assert np.array_equal(np.isnan(high), (seconds < 0) | ((seconds >= 1) & (seconds < 2)))
    assert seconds[np.abs(high) > 1] == pytest.approx([2.5])
    assert np.nanmax(high) == pytest.approx(300, abs=1)


def test_a_new_choice_is_drawn_from_the_past_even_after_the_ring_has_wrapped():
    history = history_of(2, 100)
    uv = np.arange(20_000.0)[:, None] * (1, -1)
    feed(history, uv)
    (outline := Outline(history, [1], 4, Filter())).advance()
    assert np.array_equal(outline.low[:, 0], uv[-400:, 1])


def test_the_spectrum_is_scipys():
    history, uv = history_of(2, 500), np.random.default_rng(0).integers(-99, 99, (700, 2))
    feed(history, uv)
    (spectrum := RunningSpectrum(history, [1])).advance()
    hz, density = signal.periodogram(uv[-500:, 1], 500, "hann")
    assert spectrum.hz == pytest.approx(hz[1:])
    assert spectrum.density[:, 0] == pytest.approx(density[1:])


def test_he_of_a_fast_stream_is_the_same_for_any_blocks_and_finds_a_burst():
    rng, seconds = np.random.default_rng(0), np.arange(32_000)[:, None] / 8000
    uv = rng.normal(0, 20, (32_000, 8))
    uv += (abs(seconds - 3) < 0.15) * np.sin(2 * np.pi * 20 * seconds) * np.arange(8) * 20
    one, other = history_of(8, 8000), history_of(8, 8000)
    feed(one, uv, step=7)
    feed(other, uv, step=5000)
    he = one.he
    assert np.array_equal(he.log_he, other.he.log_he, equal_nan=True)
    peak = he.head - len(he.log_he) + np.nanargmax(he.log_he) - he.detectors[0].delay
    assert peak / he.rate_hz == pytest.approx(3, abs=0.15)
    assert he.in_frame[np.nanargmax(he.log_he)]
