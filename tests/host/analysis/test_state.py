import mne
import numpy as np
import pytest
from scipy.signal import hilbert

from cortiframe import Annotation, ArraySignal, CortiframeError
from cortiframe import analysis as an
from cortiframe.analysis.frames import FrameTracker

RATE = 500.0
BETA = (12, 30)


def noise(seconds, channels, seed=0):
    return np.random.default_rng(seed).standard_normal((round(seconds * RATE), channels))


def test_the_analytic_signal_is_scipys_and_blind_to_offset_and_drift():
    time = np.arange(2000)[:, None] / RATE
    tone = (1 + 0.5 * np.cos(2 * np.pi * time)) * np.cos(2 * np.pi * 21 * time + 1)
    stray = 5e4 + 1e4 * time + np.cos(2 * np.pi * 50 * time)
    z = an.analytic_signal(tone + stray, RATE, band=BETA)
    np.testing.assert_allclose(z[200:-200], hilbert(tone, axis=0)[200:-200], atol=0.02)


@pytest.mark.parametrize("scaling", ["zscore", "power"])
def test_state_variables_follow_their_definitions(scaling):
    z = an.analytic_signal(noise(2, 9), RATE, band=BETA)
    state = an.state_variables(z, RATE, scaling=scaling)
    power = np.abs(z) ** 2
    mean = power.mean(axis=1, keepdims=True)
    pattern = (power - mean) / power.std(axis=1)[:, None] if scaling == "zscore" else power / mean
    de = np.linalg.norm(pattern[1:] - pattern[:-1], axis=1)
    np.testing.assert_allclose(state.de[1:], de)
    np.testing.assert_allclose(state.he[1:], mean[1:, 0] / de)
    steps = np.diff(np.unwrap(np.angle(z), axis=0), axis=0)
    np.testing.assert_allclose(state.sdx[1:], steps.std(axis=1))


def test_identical_channels_have_a_finite_he():
    state = an.state_variables(noise(2, 1).repeat(8, axis=1), RATE, band=BETA)
    assert np.isfinite(state.he).all()
    assert not state.pattern.any()


@pytest.mark.parametrize("of_power", [False, True])
def test_re_is_one_for_identical_channels_and_an_eighth_for_64_independent(of_power):
    same = an.synchrony_ratio(noise(2, 1).repeat(64, axis=1), RATE, band=BETA, of_power=of_power)
    np.testing.assert_allclose(same, 1, atol=1e-6)
    apart = an.synchrony_ratio(noise(20, 64), RATE, band=BETA, of_power=of_power)
    assert apart.mean() == pytest.approx(0.125, rel=0.15 if of_power else 0.05)


@pytest.mark.parametrize("band", [(20, 25), (12, 30), (25, 55)])
def test_beats_come_at_rices_rate(band):
    found = an.beats(noise(40, 16), RATE, band=band)
    assert found.rate_hz == pytest.approx(0.641 * (band[1] - band[0]), rel=0.03)
    assert 0 < found.null_rate_hz < found.rate_hz / 10


def test_null_spikes_lie_where_two_equal_tones_cancel():
    time = np.arange(5000) / RATE
    tones = np.sin(2 * np.pi * 20 * time) + np.sin(2 * np.pi * 22 * time)
    found = an.beats(tones, RATE, band=BETA)
    np.testing.assert_allclose(found.null_spikes[:, 0], np.arange(125, 5000, 250), atol=1)


def bursts():
    uv, onsets = noise(10, 16), np.arange(1.0, 9.5, 1.0)
    burst = 3 * np.cos(2 * np.pi * 19 * np.arange(150)[:, None] / RATE) * np.linspace(0.3, 1, 16)
    for onset in onsets:
        uv[round(onset * RATE) :][:150] += burst
    return uv, onsets


@pytest.mark.parametrize("marker", ["he", "amplitude", "sdx"])
def test_each_marker_finds_planted_bursts_with_their_pattern_and_carrier(marker):
    uv, onsets = bursts()
    frames = an.find_frames(uv, RATE, band=BETA, marker=marker, quantile=0.8, min_ms=40)
    assert {int(frame.peak_s) for frame in frames} == set(onsets)
    assert np.median([frame.carrier_hz for frame in frames]) == pytest.approx(19, abs=0.4)
    for frame in frames:
        assert frame.peak_s % 1 < 0.3
        assert np.corrcoef(frame.pattern, np.linspace(0.3, 1, 16) ** 2)[0, 1] > 0.7


def test_frames_are_the_same_however_the_state_is_cut():
    state = an.state_variables(bursts()[0], RATE, band=BETA)

    def found(step):
        tracker, frames = FrameTracker(np.median(state.he), "he", 10), []
        for start in range(0, 5000, step):
            frames += tracker.process(
                state, slice(start, start + step), 0, last=start + step == 5000
            )
        return [(f.onset_s, f.offset_s, f.peak_s, f.he_peak, f.carrier_hz) for f in frames]

    np.testing.assert_allclose(found(10), found(5000))


def test_a_raw_gives_the_arrays_frames_but_none_near_its_bad_span():
    uv, _ = bursts()
    raw = mne.io.RawArray(uv.T * 1e-6, mne.create_info(16, RATE, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([4.9], [0.5], ["bad_movement"]))
    plain = [frame.peak_s for frame in an.find_frames(uv, RATE, band=BETA, threshold=20)]
    from_raw = [frame.peak_s for frame in an.find_frames(raw, band=BETA, threshold=20)]
    assert from_raw == [peak for peak in plain if not 4.7 < peak < 5.6] != plain


def test_a_signal_that_is_all_bad_has_no_frames():
    signal = ArraySignal(noise(2, 4), RATE, annotations=[Annotation(0, 2, "BAD")])
    assert an.find_frames(signal, band=BETA) == []


def test_the_carnot_area_of_a_circle():
    state = an.state_variables(noise(4, 3).astype(complex), RATE)
    angle = 2 * np.pi * 5 * np.arange(2000) / RATE
    state.de[:], state.power[:] = 3 + np.sin(angle), 9 + 2 * np.cos(angle)
    assert an.carnot_area(state) == pytest.approx(5 * np.pi * 2, rel=0.01)


def test_power_and_sdx_are_inversely_related_in_real_eeg(data):
    state = an.state_variables(data / "eegmmidb/S001R01.edf", band=BETA)
    live = state.valid & (np.arange(len(state.valid)) < 59.5 * 160)  # it ends in zeros
    correlation = np.corrcoef(np.log(state.power[live]), np.log(state.sdx[live]))[0, 1]
    assert correlation < -0.5


@pytest.mark.parametrize(
    ("uv", "options", "cause"),
    [
        (noise(1, 4), {"band": BETA}, "rate_hz"),
        (noise(1, 4), {"rate_hz": RATE}, "with a band"),
        (noise(1, 2), {"rate_hz": RATE, "band": BETA}, "3 channels"),
        (noise(1, 4), {"rate_hz": RATE, "band": (12, 250)}, "Nyquist"),
        (noise(1, 4) * np.nan, {"rate_hz": RATE, "band": BETA}, "NaN"),
    ],
)
def test_bad_input_names_its_cause(uv, options, cause):
    with pytest.raises(CortiframeError, match=cause):
        an.state_variables(uv, **options)
