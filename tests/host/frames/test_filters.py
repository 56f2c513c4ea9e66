import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from cortiframe import CortiframeError
from cortiframe.files import open_signal
from cortiframe.frames import UV_PER_UNIT, AnalyticFilter, FirFilter, design, to_complex
from cortiframe.signals import DEFAULT_UV_PER_COUNT as STEP
from cortiframe.signals import to_counts

WALK = np.random.default_rng(0).normal(0, 400, (1500, 5)).cumsum(axis=0).astype(np.int32)


def error_db(found, expected):
    return 20 * np.log10(np.linalg.norm(found - expected) / np.linalg.norm(expected))


def filter_error_db(filter_, uv, counts):
    expected = signal.oaconvolve(uv - uv[0], filter_.coefficients[:, None], axes=0)[: len(uv)]
    full = slice(filter_.taps, None)
    return error_db(to_complex(filter_.process(counts))[full], expected[full])


@pytest.mark.parametrize(
    ("pattern", "options", "seconds"),
    [
        ("eegmmidb/*.edf", {}, 20),
        ("ecog/kramer2008/*.mat", {"rate_hz": 400, "unit": "uV"}, 10),
        ("ecog/mne_seizure/*.edf", {}, 22),
        ("formats/openbci/*.txt", {}, 90),
    ],
)
def test_real_recordings_match_scipy(data, pattern, options, seconds):
    errors = {True: [], False: []}
    for file in data.glob(pattern):
        source = open_signal(file, **options)
        rate, step = source.rate_hz, source.uv_per_count
        counts = source.read_counts(0, min(source.n_samples, round(seconds * rate)))
        raised = counts + np.int32(100_000 / step)
        for settings in (
            {"band": (12, 30)},
            {"band": (25, 55), "mains_hz": 60},
            {"band": (20, 70), "mains_hz": 60, "phase": "linear", "whiten": False},
        ):
            taps = design.analytic(rate, **settings)
            expected = signal.oaconvolve(counts * step, taps[:, None], "valid", axes=0)
            for fine, block in itertools.product(errors, (counts, raised)):
                filter_ = AnalyticFilter(
                    source.n_channels, rate, uv_per_count=step, fine_taps=fine, **settings
                )
                found = to_complex(filter_.process(block))[filter_.taps :]
                errors[fine].append(error_db(found, expected))
                assert not filter_.clipped.any()
    worst_24, worst_16 = max(errors[True]), max(errors[False])
    print(f"{pattern}: worst {worst_24:.0f} dB with 24-bit taps, {worst_16:.0f} dB with 16-bit")
    assert max(worst_24, worst_16) < -55


def test_fine_taps_hold_beside_a_tone_far_above_the_band():
    counts = WALK // 10 + (50_000 * np.cos(1.6 * np.arange(len(WALK))))[:, None].astype(np.int32)
    assert filter_error_db(AnalyticFilter(5, 500, (12, 30)), counts * STEP, counts) < -55
    coarse = AnalyticFilter(5, 500, (12, 30), fine_taps=False)
    assert filter_error_db(coarse, counts * STEP, counts) > -55


@pytest.mark.parametrize("fine", [False, True])
@pytest.mark.parametrize("step", [1e-4, STEP, 0.195, 1.0, 500.0])
def test_the_output_is_in_microvolts_whatever_the_step(step, fine):
    counts = to_counts(WALK * 0.1, step)
    filter_ = AnalyticFilter(5, 500, (12, 30), uv_per_count=step, fine_taps=fine)
    assert filter_error_db(filter_, counts * step, counts) < -60


def test_the_highest_rate_keeps_its_accuracy():
    uv = np.random.default_rng(0).normal(0, 1, (24_000, 2)).cumsum(axis=0)
    counts = to_counts(uv, STEP)
    filter_ = AnalyticFilter(2, 32_000, (12, 30), fine_taps=False, mains_hz=50)
    assert filter_error_db(filter_, counts * STEP, counts) < -55


def test_an_offset_changes_no_bit_and_a_constant_gives_zero():
    plain = AnalyticFilter(5, 500, (12, 30)).process(WALK)
    offsets = np.array([2**23, -(2**23), 2**31 - 2**20, -(2**31) + 2**20, 1], np.int32)
    assert np.array_equal(AnalyticFilter(5, 500, (12, 30)).process(WALK + offsets), plain)
    assert not AnalyticFilter(5, 500, (12, 30)).process(np.tile(offsets, (300, 1))).any()


def test_a_full_scale_24_bit_square_wave_does_not_clip():
    counts = np.where(np.arange(600)[:, None] // 12 % 2, 2**23 - 1, -(2**23)).astype(np.int32)
    filter_ = AnalyticFilter(1, 500, (25, 55))
    assert filter_error_db(filter_, counts * STEP, counts) < -90
    assert not filter_.clipped.any()


@given(st.lists(st.integers(0, len(WALK)), max_size=40).map(sorted))
def test_any_blocks_give_the_same_bits(cuts):
    counts = WALK.copy()
    counts[700, 2] = 2**23
    coefficients = design.analytic(500, (12, 30), phase="linear")
    filter_ = FirFilter(5, coefficients)
    pieces = [filter_.process(block) for block in np.split(counts, cuts)]
    assert np.array_equal(np.vstack(pieces), FirFilter(5, coefficients).process(counts))


def test_notch_band_pass_and_hilbert_in_turn_give_scipys_analytic_signal():
    time = np.arange(3000)[:, None] / 500
    wanted = 50 * (1 + 0.3 * np.cos(2 * np.pi * time)) * np.cos(2 * np.pi * 25 * time)
    unwanted = 30_000 + 200 * np.cos(2 * np.pi * 2 * time) + 300 * np.cos(2 * np.pi * 60 * time)
    counts, step = to_counts(wanted + unwanted, STEP), STEP
    for coefficients in (
        design.notch(500, 60, taps=200),
        design.band_pass(500, (14, 36), taps=200),
        design.hilbert(500, taps=200),
    ):
        output = FirFilter(1, coefficients, uv_per_count=step).process(counts)
        counts, step = output[..., 0], UV_PER_UNIT
    assert error_db(to_complex(output)[600:], signal.hilbert(wanted, axis=0)[300:-300]) < -40


def test_the_fused_linear_design_gives_scipys_analytic_signal():
    wave = 80 * np.cos(2 * np.pi * 21 * np.arange(1000)[:, None] / 500 + 1)
    filter_ = AnalyticFilter(1, 500, (12, 30), phase="linear", whiten=False)
    found = to_complex(filter_.process(to_counts(wave, STEP)))
    assert error_db(found[128:], signal.hilbert(wave, axis=0)[64:-64]) < -50


def test_a_skip_starts_afresh():
    filter_ = AnalyticFilter(5, 500, (12, 30))
    filter_.process(WALK[:301] * 5000)
    filter_.skip(0)
    assert filter_.settling == 0
    filter_.skip(10)
    assert (filter_.position, filter_.settling) == (311, 128)
    assert np.array_equal(filter_.process(WALK), AnalyticFilter(5, 500, (12, 30)).process(WALK))


def test_other_integer_layouts_read_alike():
    counts = WALK[:200] // 4
    expected = AnalyticFilter(5, 500, (12, 30)).process(counts)
    unaligned = np.frombuffer(b"x" + counts.tobytes(), np.int32, offset=1).reshape(-1, 5)
    for block in (
        np.asfortranarray(counts),
        np.repeat(counts, 2, axis=0)[::2],
        unaligned,
        counts.tolist(),
        *(counts.astype(kind) for kind in ("i2", "i8", ">i4")),
    ):
        assert np.array_equal(AnalyticFilter(5, 500, (12, 30)).process(block), expected)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (WALK.T, r"shaped \(scans, 5\)"),
        (WALK[0], r"shaped \(scans, 5\)"),
        (None, r"shaped \(scans, 5\)"),
        ([[1, 2, 3, 4, 5], [1]], r"shaped \(scans, 5\)"),
        (WALK.astype(np.float32), "integer counts"),
        (np.full((1, 5), 2**31), "do not fit"),
    ],
)
def test_a_bad_block_is_refused_and_changes_nothing(block, cause):
    filter_ = AnalyticFilter(5, 500, (12, 30))
    with pytest.raises(CortiframeError, match=cause):
        filter_.process(block)
    assert np.array_equal(filter_.process(WALK), AnalyticFilter(5, 500, (12, 30)).process(WALK))


@pytest.mark.parametrize("coefficients", [[1, 1], [0, 0], [1, np.nan], [1], [1e12, -1e12]])
def test_coefficients_that_cannot_run_are_refused(coefficients):
    with pytest.raises(CortiframeError):
        FirFilter(1, coefficients)
