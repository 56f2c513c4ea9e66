import inspect
from collections import Counter

import mne
import numpy as np
import pytest
from scipy.signal import welch

from cortiframe.simulation import (
    FRAME_LABELS,
    PAPER_BANDS,
    EvokedResponse,
    SimulatedSignal,
    Simulator,
    simulate,
    wave_to_pulse,
)


def density(signal):
    hz, power = welch(signal.uv, signal.rate_hz, nperseg=512, axis=0)
    return hz, power.mean(axis=1)


def slope(signal, low, high):
    hz, power = density(signal)
    inside = (hz >= low) & (hz <= high)
    return np.polyfit(np.log(hz[inside]), np.log(power[inside]), 1)[0]


@pytest.mark.parametrize("species", ["rabbit", "human"])
@pytest.mark.parametrize(("state", "expected"), [("resting", -2), ("asleep", -3)])
def test_the_spectrum_has_the_published_slope(species, state, expected):
    assert slope(simulate(20, species, state), 4, 70) == pytest.approx(expected, abs=0.12)


def test_the_feedback_background_is_level_below_its_knee_and_steep_above():
    signal = simulate(40, state="resting", background="feedback")
    assert slope(signal, 1.5, 4) > -0.8
    assert -4 < slope(signal, 20, 80) < -2


def test_the_samples_do_not_depend_on_how_they_are_read():
    settings = {"seed": 5, "noise_uv": 1, "mains_hz": 50, "jitter_ms": 80, "random_order": True}
    whole, pieces = Simulator(**settings), Simulator(**settings)
    expected = [whole.read(100), whole.stimulate(), whole.read(900)][::2]
    got, frames = [], []
    for n in (1, 0, 63, 36, None, 7, 500, 393):
        pieces.stimulate() if n is None else got.append(pieces.read(n))
        frames += pieces.take_frames()
    np.testing.assert_array_equal(np.vstack(got), np.vstack(expected))
    assert frames == whole.take_frames() == whole.frames_before(1000) != []


def test_a_lazy_signal_reads_the_same_in_any_order():
    whole = simulate(4, seed=2, stimulus_interval_s=0.5)
    lazy = SimulatedSignal(4, seed=2, stimulus_interval_s=0.5)
    for start, stop in ((1500, 1750), (1750, 2000), (0, 250), (250, 251), (700, 900)):
        np.testing.assert_array_equal(lazy.read_uv(start, stop), whole.uv[start:stop])


@pytest.mark.parametrize(("species", "length", "step"), [("rabbit", 50, 62), ("human", 34, 50)])
def test_frames_follow_the_papers_table(species, length, step):
    signal = simulate(11, species)
    frames = signal.annotations[:40]
    assert {round(frame.duration_s * signal.rate_hz) for frame in frames} == {length}
    np.testing.assert_allclose(np.diff([f.onset_s for f in frames]) * signal.rate_hz, step)
    assert Counter(frame.text for frame in frames) == dict.fromkeys(FRAME_LABELS, 10)
    assert [frame.text[:-1] for frame in frames] == ["beta", "gamma"] * 20


def test_strength_is_the_carriers_rms_over_the_backgrounds_in_band():
    settings = {"seed": 1, "pattern_seed": 4, "random_order": True}
    signal, rest = simulate(120, strength=2, **settings), simulate(60, state="resting")
    carrier = signal.uv - simulate(120, strength=0, **settings).uv
    hz, power = density(rest)
    for kind, label in enumerate(FRAME_LABELS):
        starts = [round(a.onset_s * 500) for a in signal.annotations[:-1] if a.text == label]
        rms = np.sqrt(np.mean([carrier[s + 9 : s + 41] ** 2 for s in starts], axis=(0, 1)))
        background = np.sqrt(np.interp(np.linspace(*PAPER_BANDS[kind // 2]), hz, power).mean())
        background *= np.sqrt(np.ptp(PAPER_BANDS[kind // 2]))
        assert np.sqrt((rms**2).mean()) / background == pytest.approx(2, rel=0.15)
        assert np.corrcoef(rms, Simulator(seed=9, pattern_seed=4).patterns[kind])[0, 1] > 0.98


def test_the_background_halves_inside_frames_and_only_there():
    active, resting = simulate(1, strength=0), simulate(1, state="resting")
    gain = (active.uv / resting.uv)[:, 0]
    np.testing.assert_allclose(gain[:22], [1] * 12 + list(np.arange(19, 9, -1) / 20))
    np.testing.assert_allclose(gain[22:53], 0.5)
    np.testing.assert_allclose(gain[62:74], 1)


def test_the_sigmoid_has_the_books_properties():
    v = np.linspace(-8, 8, 16001)
    q = wave_to_pulse(v, 5.0)
    gain = np.gradient(q, v)
    assert (q[8000], gain[8000]) == pytest.approx((0, 1), abs=1e-5)
    assert v[gain.argmax()] == pytest.approx(np.log(5), abs=0.01)
    assert (q.min(), q.max()) == pytest.approx((-1, 5))
    plain, bent = (simulate(5, sigmoid=q_max).uv for q_max in (None, 5.0))
    assert (np.sign(plain) == np.sign(bent)).all()
    assert bent.max() > 2 * -bent.min()


def test_evoked_responses_jitter_and_habituate():
    evoked = EvokedResponse(peak_uv=100, jitter_ms=10, habituation=0.5, habituation_trials=5)
    signal = simulate(41, state="resting", stimulus_interval_s=1, evoked=evoked, grid=(2, 2))
    trials = (signal.uv - simulate(41, state="resting", grid=(2, 2)).uv)[500:, 0].reshape(40, 500)
    assert [a.onset_s for a in signal.annotations if a.text == "stimulus"] == list(range(1, 41))
    np.testing.assert_allclose(trials.max(axis=1), 50 + 50 * np.exp(-np.arange(40) / 5), rtol=0.01)
    assert 2 * trials.argmax(axis=1).std() == pytest.approx(10, rel=0.3)


def test_the_command_writes_what_mne_reads(cli, tmp_path):
    path = tmp_path / "human.bdf"
    result = cli("simulate", path, "--species", "human", "--seconds", 3, "--seed", 4, "--json")
    raw, expected = mne.io.read_raw_bdf(path, verbose="error"), simulate(3, "human", seed=4)
    np.testing.assert_allclose(raw.get_data(units="uV").T, expected.uv, atol=0.03)
    assert list(raw.annotations.description) == [a.text for a in expected.annotations]
    assert result.json["n_frames"] == 12
    assert cli("simulate", tmp_path / "w.edf", "--wave", "cone", "--seconds", 3).status == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--species", "cat"], "rabbit, human"),
        (["--state", "awake"], "asleep, resting, active"),
        (["--rate", "50"], "100 to 32000 Hz"),
        (["--seconds", "0"], "cannot simulate"),
        (["--strength", "nan"], "strength"),
        (["--stimulus-every", "99"], "interval"),
        (["--gradient", "1"], "without --wave"),
    ],
)
def test_bad_settings_are_refused(refusal, tmp_path, options, cause):
    assert cause in refusal("simulate", tmp_path / "out.edf", *options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("options", [[], ["--wave", "cone"]])
def test_the_command_takes_a_rate(cli, tmp_path, options):
    assert cli("simulate", tmp_path / "a.bdf", "--seconds", 2, "--rate", 250, *options).status == 0
    raw = mne.io.read_raw_bdf(tmp_path / "a.bdf", verbose="error")
    assert (raw.info["sfreq"], raw.n_times) == (250, 500)


@pytest.mark.parametrize("make", [simulate, SimulatedSignal])
def test_a_fixed_length_takes_the_simulators_own_settings(make):
    _seconds, *settings, _interval = inspect.signature(make).parameters.values()
    assert settings == list(inspect.signature(Simulator).parameters.values())
    options = {"seed": 3, "grid": (2, 3), "mains_hz": 50, "noise_uv": 1, "sigmoid": 4}
    expected = Simulator("human", "resting", **options).read(200)
    assert np.array_equal(make(1, "human", "resting", **options).read_uv(0, 200), expected)
