"""The C chain against exact integer arithmetic, on taps chosen to be hard."""

import threading

import numpy as np
import pytest

from cortiframe_kernels import LOG_ONE, LOG_ZERO, active_path, available_paths, chain, log2_q16


@pytest.fixture(params=available_paths())
def path(request, monkeypatch):
    monkeypatch.setenv("CORTIFRAME_KERNEL", request.param)
    return request.param


def make_filter(channels, weights, *shifts):
    return chain.Filter(channels, np.asarray(weights, np.int16), np.array(shifts, np.int32))


def exact(counts, weights, limit):
    steps = np.diff(counts.astype(np.int64), axis=0, prepend=counts[:1])
    held = np.clip(steps, -limit, limit)
    sums = np.zeros((*counts.shape, 2), np.int64)
    for lag, tap in enumerate(weights):
        sums[lag:] += held[: len(held) - lag, :, None] * tap
    return sums, (held != steps).sum(axis=0)


@pytest.mark.parametrize("channels", [1, 3, 63, 65])
@pytest.mark.parametrize("taps", [1, 2, 9, 40])
def test_without_a_shift_the_output_is_the_exact_convolution(path, channels, taps):
    rng = np.random.default_rng(taps)
    weights = rng.integers(-50, 50, (taps, 2))
    counts = rng.integers(-9000, 9000, (300, channels)).astype(np.int32)
    counts[61, -1], counts[150, 0], counts[151, 0] = 100_000, -(2**31), 2**31 - 1
    filter_ = make_filter(channels, [weights], 0)
    output = np.vstack([filter_.process(block) for block in np.split(counts, [1, 4, 9, 62, 200])])
    expected, clipped = exact(counts, weights, filter_.step_limit)
    assert filter_.path == path
    assert np.array_equal(output, expected)
    assert np.array_equal(filter_.clipped, clipped)
    assert clipped[0] == 3


@pytest.mark.parametrize("shift", [-3, 0, 10, 16, 17])
def test_the_worst_input_reaches_the_top_of_int32_and_no_further(path, shift):
    signs = np.resize([1, -1], 24)
    weights = np.stack([32500 * signs, -32500 * signs], axis=1)
    filter_ = make_filter(2, [weights], shift)
    counts = np.resize([[-(2**31), 2**31 - 1], [2**31 - 1, -(2**31)]], (60, 2)).astype(np.int32)
    expected = exact(counts, weights, filter_.step_limit)[0] / 2.0**shift
    assert np.abs(expected).max() > 0.99 * 2**31
    assert np.abs(filter_.process(counts) - expected).max() <= 13  # 26 roundings of a half


@pytest.mark.parametrize("shift", [4, 25])
def test_no_accumulator_wraps_on_the_most_negative_samples(path, shift):
    weights = np.full((6, 2), -32500)
    filter_ = make_filter(1, [weights], shift)
    counts = -32768 * np.arange(20, dtype=np.int32)[:, None]
    expected = exact(counts, weights, 2**30)[0] / 2.0**shift
    assert np.abs(filter_.process(counts) - expected).max() <= 2


@pytest.mark.parametrize(
    ("channels", "weights", "shifts"),
    [
        (0, [[[1, 1]]], [0]),
        (1025, [[[1, 1]]], [0]),
        (1, [[[32767, 1]]], [0]),
        (1, [[[1, 1]]], [26]),
        (1, [[[1, 1]]], [0, 1]),
        (1, [[[1, 1]], [[1, 1]]], [5, 4]),
        (1, np.zeros((1, 0, 2)), [0]),
    ],
)
def test_settings_that_could_overflow_are_refused(channels, weights, shifts):
    with pytest.raises(ValueError, match="out of range"):
        make_filter(channels, weights, *shifts)


def test_a_stream_that_was_never_set_up_raises():
    with pytest.raises(RuntimeError, match="not set up"):
        chain.Detector.__new__(chain.Detector).process(np.zeros((1, 1), np.int32))


def test_the_gil_is_released_and_a_second_thread_is_refused():
    filter_ = make_filter(16, np.ones((1, 4000, 2)), 0)
    counts = np.zeros((2000, 16), np.int32)
    refused = threading.Event()

    def work():
        for _ in range(500):
            if not refused.is_set():
                filter_.process(counts)

    worker = threading.Thread(target=work)
    worker.start()
    while worker.is_alive():
        try:
            filter_._skip(1)  # holds the GIL, so it can meet the worker only if that lets go
        except RuntimeError:
            refused.set()
            worker.join()
    assert refused.is_set()


def test_an_unknown_path_is_refused(monkeypatch):
    monkeypatch.setenv("CORTIFRAME_KERNEL", "mmx")
    with pytest.raises(ValueError, match=r"'mmx'.*portable"):
        active_path()


def test_log2_is_within_a_step_and_never_falls():
    values = np.unique(np.r_[1:70_000, np.geomspace(1, 2.0**62.9, 50_000).astype(np.int64)])
    logs = log2_q16(values)
    assert np.abs(logs - np.log2(values) * LOG_ONE).max() < 1
    assert (np.diff(logs) >= 0).all()
    assert log2_q16([[0, -5], [1, 1024]]).tolist() == [[LOG_ZERO, LOG_ZERO], [0, 10 * LOG_ONE]]
