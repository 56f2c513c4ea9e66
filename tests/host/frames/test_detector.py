import numpy as np
import pytest
from scipy import signal, stats

from cortiframe import CortiframeError
from cortiframe._core.spans import true_spans
from cortiframe.frames import FrameDetector
from cortiframe.signals import DEFAULT_UV_PER_COUNT as STEP
from cortiframe.signals import to_counts
from cortiframe_kernels import available_paths

RATE = 500.0


def background(scans, channels=64):
    """1/f² noise in µV."""
    return np.random.default_rng(channels).normal(0, 3, (scans, channels)).cumsum(axis=0)


def with_bursts(scans, starts, pattern):
    uv = background(scans, len(pattern))
    wave = signal.windows.tukey(75) * np.cos(2 * np.pi * 20 / RATE * np.arange(75))
    for start in starts:
        uv[start : start + 75] += 40 * np.outer(wave, pattern)
    return uv


def detector(channels=64, **options):
    return FrameDetector(channels, RATE, options.pop("band", (12, 30)), **options)


def reference(uv, coefficients):
    """Power, pattern and De by their definitions, in float64."""
    powers = np.abs(signal.lfilter(coefficients, 1, uv - uv[0], axis=0)[1:]) ** 2
    powers = np.vstack([powers[:1], powers])
    pattern = stats.zscore(powers, axis=1)
    de = np.linalg.norm(np.diff(pattern, axis=0, prepend=np.nan), axis=1)
    return powers.mean(axis=1), pattern, de


@pytest.mark.parametrize("channels", [3, 63, 65, 1024])
@pytest.mark.parametrize("gain", [1, 1000])
def test_power_de_and_he_match_float64(channels, gain):
    counts = to_counts(background(500, channels) * gain, STEP)
    found = detector(channels)
    found.process(counts)
    power, _, de = (each[129:] for each in reference(counts * STEP, found.coefficients))
    assert np.isnan(found.he[:129]).all()
    assert found.power[129:] == pytest.approx(power, rel=5e-3)
    assert found.de[129:] == pytest.approx(de, abs=0.02)
    assert np.median(np.abs(found.he[129:] * de / power - 1)) < (0.01 if channels == 3 else 0.002)


def test_frames_are_the_long_runs_above_a_fixed_threshold():
    counts = to_counts(background(20_000), STEP)
    found = detector(threshold=33.0, min_ms=10)
    frames = found.process(counts)
    he, pattern = found.he, reference(counts * STEP, found.coefficients)[1]
    runs = true_spans(he > found.threshold)
    expected = [(start, stop) for start, stop in runs if stop - start >= 5 and stop < len(he)]
    assert 64 < len(expected) < len(runs)
    assert [(frame.onset, frame.offset) for frame in frames] == expected
    for frame in frames:
        assert frame.peak == frame.onset + he[frame.onset : frame.offset].argmax()
        assert frame.he_peak == pytest.approx(he[frame.peak])
        assert frame.pattern == pytest.approx(pattern[frame.peak], abs=0.01)


def test_the_defaults_find_planted_bursts_and_their_pattern():
    starts, pattern = range(1000, 9500, 400), np.linspace(0.2, 1, 64)
    found = FrameDetector(n_channels=64, rate_hz=500.0, band=(12, 30), taps=128)
    frames = found.process(to_counts(with_bursts(10_000, starts, pattern), STEP))
    for start in starts:
        inside = [frame for frame in frames if start <= frame.peak - found.delay < start + 75]
        best = max(inside, key=lambda frame: frame.he_peak)
        assert np.corrcoef(best.pattern, pattern**2)[0, 1] > 0.8


def test_the_threshold_is_a_quantile_of_the_past_and_follows_a_change():
    uv = background(16_000)
    found = detector(quantile=0.9, baseline_s=2)
    assert found.process(to_counts(uv[:600], STEP)) == []
    assert found.threshold is None
    found.process(to_counts(uv[600:6000], STEP))
    assert found.threshold == pytest.approx(np.quantile(found.he, 0.9), rel=0.1)
    found.process(to_counts(uv[6000:] / 10, STEP))
    assert found.threshold == pytest.approx(np.quantile(found.he[200:], 0.9), rel=0.1)


@pytest.mark.parametrize("channels", [1, 3, 63, 65, 1024])
def test_every_path_and_block_size_gives_the_same_bits(channels, monkeypatch):
    counts = to_counts(background(1100, channels), STEP)
    counts[900, 0], counts[1000, -1] = 2**23, -(2**31)
    results = set()
    for path in available_paths():
        monkeypatch.setenv("CORTIFRAME_KERNEL", path)
        for size in (7,) if (path, channels) == ("portable", 1024) else (1, 4, 7, 1100):
            found, frames, trace = detector(channels), [], b""
            for start in range(0, len(counts), size):
                frames += found.process(counts[start : start + size])
                trace += found.log_trace.tobytes()
            assert frames
            assert found.path == path
            results.add((tuple(frames), trace, found.clipped.tobytes()))
    assert len(results) == 1


@pytest.mark.parametrize(
    ("band", "mains", "hz"),
    [((25, 55), 60, 60), ((25, 55), 50, 50.2), ((20, 80), 60, 59.8), ((12, 30), None, 50.1)],
)
def test_hum_makes_no_frames(band, mains, hz):
    uv = background(5000)
    clean = detector(band=band, mains_hz=mains)
    clean.process(to_counts(uv, STEP))
    threshold = 1.2 * np.nanmax(clean.he)
    hum = np.outer(np.cos(2 * np.pi * hz / RATE * np.arange(5000)), np.linspace(100, 2000, 64))
    counts = to_counts(uv + hum, STEP)
    notched = detector(band=band, mains_hz=mains, threshold=threshold)
    assert notched.process(counts) == []
    assert np.nanmedian(notched.he) == pytest.approx(np.nanmedian(clean.he), rel=0.02)
    if mains:
        assert detector(band=band, threshold=threshold, max_ms=100).process(counts)


def test_max_ms_reports_a_frame_once_while_it_lasts():
    counts = to_counts(with_bursts(2000, [1000], np.linspace(1, 3, 64)), STEP)
    (whole,) = detector(threshold=300).process(counts)
    (early,) = detector(threshold=300, max_ms=40).process(counts)
    assert (early.onset, early.offset) == (whole.onset, whole.onset + 20)
    assert whole.offset > early.offset


def test_a_gap_makes_no_frame_and_time_moves_on():
    counts = to_counts(with_bursts(3000, [1000, 2000], np.linspace(1, 3, 64)), STEP)
    first, second = detector(threshold=300).process(counts)
    found = detector(threshold=300)
    assert found.process(counts[: first.peak]) == []
    found.skip(1500 - first.peak)
    (after,) = found.process(counts[1500:] + 4_000_000)
    assert np.isnan(found.he[:129]).all()
    assert abs(after.peak - second.peak) <= 1
    assert found.position == 3000


def test_masked_channels_count_for_nothing():
    counts = to_counts(background(2000, 20), STEP)
    expected = detector(18).process(np.delete(counts, [3, 19], axis=1))
    counts[:, 3], counts[:, 19] = 0, np.resize([2**23 - 1] * 12 + [-(2**23)] * 12, 2000)
    frames = detector(20, masked=[19, 3]).process(counts)
    assert frames
    assert [frame[:5] for frame in frames] == [frame[:5] for frame in expected]
    assert np.array_equal(frames[0].pattern, np.insert(expected[0].pattern, [3, 18], 0))


def test_a_change_of_mask_costs_one_scan():
    counts = to_counts(background(400, 20), STEP)
    found, always = detector(20), detector(20, masked=[5])
    always.process(counts)
    found.process(counts[:300])
    found.mask([5])
    found.process(counts[300:])
    assert np.isnan(found.he[0])
    assert np.array_equal(found.he[1:], always.he[301:])


@pytest.mark.parametrize("channels", [1, 2])
def test_without_a_pattern_he_is_the_power(channels):
    found = detector(channels)
    assert found.process(to_counts(background(2000, channels), STEP))
    assert np.array_equal(found.he[129:], found.power[129:])


def test_flat_or_wholly_masked_input_makes_no_frames():
    for found, counts in (
        (detector(4), np.full((2000, 4), 2**23 - 1)),
        (detector(4, masked=range(4)), to_counts(background(2000, 4), STEP)),
    ):
        assert found.process(counts) == []
        assert not found.he[129:].any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"channels": 0}, "1 to 1024"),
        ({"channels": 1025}, "1 to 1024"),
        ({"band": (12, 250)}, "Nyquist"),
        ({"uv_per_count": 0}, "µV a count"),
        ({"threshold": float("nan")}, "threshold"),
        ({"quantile": 80}, "quantile"),
        ({"baseline_s": 0}, "baseline_s"),
        ({"min_ms": 50, "max_ms": 20}, "min_ms"),
        ({"masked": [64]}, "0 to 63"),
        ({"masked": [True]}, "0 to 63"),
    ],
)
def test_refusals_name_the_cause(options, cause):
    with pytest.raises(CortiframeError, match=cause):
        detector(**options)


def test_time_cannot_go_back():
    with pytest.raises(CortiframeError, match="cannot skip -1"):
        detector().skip(-1)
