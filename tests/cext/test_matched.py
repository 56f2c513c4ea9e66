"""The matched method's two kernels against the same sums in floating point."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import logsumexp

from cortiframe_kernels.live import GAIN_BITS, Conditioner
from cortiframe_kernels.matched import Bank, Detector

ONE = 2**GAIN_BITS
RULE = {"floor": -(2**30), "early": -(2**30), "patience": 0, "rest": 0, "bridge": 0}


def noise(n, channels, sd=300, seed=0):
    return np.random.default_rng(seed).normal(0, sd, (n, channels)).astype(np.int32)


def tables():
    rng = np.random.default_rng(1)
    return {
        "spatial": rng.integers(-(2**16), 2**16, (2, 5)),
        "filters": [[0, 0, 0, 8], [1, 0, 8, 4], [1, 1, 0, 12]],
        "taps": rng.integers(-(2**13), 2**13, (12, 2)),
        "windows": [[0, 0, 3], [1, 2, 6]],
        "tick": 2,
    }


def test_no_table_entry_is_near_a_rounding_tie():
    sine = 16384 * np.sin(np.arange(4096) * 2 * np.pi / 4096)
    halvings = np.exp2(np.array([[16], [20]]) - np.arange(64) / 64)
    for exact in (sine, halvings):
        assert np.abs(np.rint(exact) - exact).max() < 0.5 - 1e-6


@pytest.mark.parametrize("decimation", [1, 2, 5])
def test_the_conditioner_is_a_triangular_window_and_a_difference(decimation):
    counts = noise(600, 3) + np.int32(2**30)
    out, usable, first = Conditioner(3, decimation, ONE, 500, []).process(counts, 0)
    box = np.ones(decimation)
    smooth = lfilter(np.convolve(box, box), 1, counts, axis=0)[decimation - 1 :: decimation]
    np.testing.assert_array_equal(out[2:], np.diff(smooth, axis=0)[1:])
    assert (first, usable[0], usable[2:].all()) == (0, 0, True)


def test_drifting_hum_is_cancelled_and_stays_so_across_a_gap():
    clean = noise(10_000, 4, sd=200)
    hum = 20_000 * np.sin(2 * np.pi * 50.2 * np.arange(10_000) / 500)[:, None] * [1, 0.5, -1, 2]
    counts = (clean + hum).astype(np.int32)
    tidy = [np.full(4, 256), np.zeros((4, 1)), np.zeros((4, 1))]
    front = Conditioner(4, 1, ONE, 500, [round(2**32 / 10)], *tidy)
    front.process(counts[:9000], 0)
    out, usable, _ = front.process(counts[9037:9137], 9037)
    assert usable[1:].all()
    assert (out[1:] - np.diff(clean[9037:9137], axis=0)).std() < 0.005 * hum.std()


def test_a_bad_channel_is_rebuilt_from_its_neighbours():
    counts = noise(400, 4, sd=200)
    counts[100:, 2] = 2**23 - 1
    neighbours, weights = np.tile([0, 1], (4, 1)), np.tile([2**14, -(2**14)], (4, 1))
    front = Conditioner(4, 1, ONE, 500, [], np.full(4, 256), neighbours, weights)
    out, usable, _ = front.process(counts, 0)
    np.testing.assert_array_equal(out[110:, 2], out[110:, 0] - out[110:, 1])
    assert np.abs(out).max() < 2000
    assert (front.bad_channels, usable[1:].all()) == ([2], True)


def test_the_bank_gives_log_band_power():
    made, x = tables(), noise(400, 5)
    parts, taps = x @ made["spatial"].T / 2**16, made["taps"] @ [1, 1j] / 2**14
    power = np.full((2, 200), 64.0)
    for part, group, first, n in made["filters"]:
        power[group] += np.abs(lfilter(taps[first : first + n], 1, parts[:, part]))[::2] ** 2
    expected = [lfilter(np.arange(far) >= near, 1, power[g]) for g, near, far in made["windows"]]
    np.testing.assert_allclose(
        Bank(**made).features(x)[6:] / 1024, np.log2(np.transpose(expected)[6:]), atol=0.03
    )


def test_the_margin_is_the_best_classs_log_odds():
    rng, x = np.random.default_rng(2), noise(400, 5)
    hidden, output = rng.integers(-2000, 2000, (6, 3)), rng.integers(-2000, 2000, (4, 7))
    kernel = Detector(**tables(), hidden=hidden, output=output, **RULE)
    active = np.maximum(kernel.features(x) @ hidden[:, :2].T / 4096 + hidden[:, 2], 0)
    logits = (active @ output[:, :6].T / 4096 + output[:, 6]) / 1024
    decisions = kernel.process(x, np.ones(400, np.uint8), 0)
    assert [now for _, now, _, _ in decisions] == list(range(22, 400, 2))
    for _, now, label, margin in decisions:
        row = logits[now // 2]
        assert row[1 + label] > row[1:].max() - 0.01
        others = logsumexp(np.delete(row, 1 + label) * np.log(2)) / np.log(2)
        assert margin / 1024 == pytest.approx(row[1 + label] - others, abs=0.03)


def test_full_scale_input_saturates_and_does_not_wrap():
    counts = np.tile(np.array([[2**31 - 1], [-(2**31)]], np.int32), (50, 1024))
    out = Conditioner(1024, 1, 2**58, 500, []).process(counts, 0)[0]
    assert (out[1:, 0] == np.where(np.arange(1, 100) % 2, -(2**20), 2**20)).all()
    bank = Bank(np.full((1, 1024), 2**24), [[0, 0, 0, 1]], [[2**15, 2**15]], [[0, 0, 1]], 1)
    assert (bank.features(out)[1:] == 41 * 1024).all()


@pytest.mark.parametrize(
    "wrong",
    [
        {"filters": [[2, 0, 0, 8]], "windows": [[0, 0, 1]]},
        {"filters": [[0, 1, 8, 5]]},
        {"filters": [[0, 1, -1, 5]]},
        {"windows": [[2, 0, 1]]},
        {"windows": [[0, 3, 3]]},
        {"taps": np.zeros((12, 3))},
        {"tick": 0},
    ],
)
def test_tables_that_point_outside_each_other_are_refused(wrong):
    with pytest.raises(ValueError, match="detector's"):
        Bank(**tables() | wrong)
