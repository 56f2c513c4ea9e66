"""Planted responses in the simulator's background and in real EEG. `-s` prints the figures."""

import csv
from functools import cache

import numpy as np
import pytest

from cortiframe import Annotation, ArraySignal, CortiframeError
from cortiframe.evoked import denoise, erp, evoked_responses, fit_damped_cosine, fit_habituation
from cortiframe.evoked.significance import response_p_value
from cortiframe.export import export
from cortiframe.files import open_signal
from cortiframe.simulation import simulate

N_TRIALS = 60
WAVES = {  # shape with a peak of 1, and the latency's SD in seconds
    "ringing": (
        lambda t: np.sin(12 * np.pi * (u := (t - 0.06).clip(0))) * np.exp(-12 * u) / 0.637,
        0.02,
    ),
    "slow": (lambda t: np.exp(-0.5 * ((t - 0.3) / 0.04) ** 2), 0.03),
    "sharp": (lambda t: np.exp(-0.5 * ((t - 0.2) / 0.02) ** 2), 0.02),
}


@cache
def background():
    return simulate(2 * N_TRIALS + 2, seed=11, grid=(2, 2)).uv


def plant(noise, rate, wave="slow", size=2.0, gains=1.0, seed=0):
    """Responses on the last channel, `size` times its SD, every 2 s. Also the truth and delays."""
    rng = np.random.default_rng(seed)
    shape, jitter_s = WAVES[wave]
    onsets = np.round((1.5 + 2 * np.arange(N_TRIALS) + rng.uniform(0, 0.2, N_TRIALS)) * rate)
    delays = rng.normal(0, jitter_s, N_TRIALS)
    times = np.arange(-round(0.2 * rate), round(0.8 * rate)) / rate
    truth = size * shape(times - delays[:, None]) * np.reshape(gains, (-1, 1))
    uv = noise / noise.std(axis=0)
    for onset, response in zip(onsets.astype(int), truth, strict=True):
        uv[onset - round(0.2 * rate) : onset + round(0.8 * rate), -1] += response
    marks = [Annotation(onset / rate, 0, "stimulus") for onset in onsets]
    return ArraySignal(uv, rate, annotations=marks), truth, delays


@pytest.mark.parametrize("wave", WAVES)
@pytest.mark.parametrize("source", ["simulated", "real"])
def test_single_trial_error_and_restored_amplitude(request, source, wave):
    noise, rate = background(), 500
    if source == "real":
        eeg = open_signal(request.getfixturevalue("data") / "eegmmidb/S002R07.edf", channels="Cz")
        noise, rate = eeg.read_uv(0, eeg.n_samples), 160
    signal, truth, delays = plant(noise, rate, wave)
    (response,) = evoked_responses(signal, ["stimulus"], reject=None)
    evoked, after = response.evoked, response.times_s >= 0
    ratio = np.linalg.norm((evoked.denoised - truth)[:, after]) / np.linalg.norm(
        (evoked.raw - truth)[:, after]
    )
    plain, corrected = (evoked.averages[name].max() / 2 for name in ("plain", "latency-corrected"))
    r = np.corrcoef(evoked.delay_s, delays)[0, 1]
    print(f"\n{source} {wave}: error {ratio:.2f}, peak {plain:.2f} -> {corrected:.2f}, r {r:.2f}")
    assert response.found
    assert response.channel == signal.channel_names[-1]
    # Scalp EEG has much of its power in the response's own band: only the squared error halves.
    assert (ratio if source == "simulated" else ratio**2) <= 0.5
    assert corrected == pytest.approx(1, abs=0.15)
    assert corrected > plain


def test_a_full_mask_changes_nothing():
    trials = np.random.default_rng(0).normal(size=(3, 101))
    np.testing.assert_allclose(denoise(trials, np.ones((6, 101), bool)), trials, atol=1e-12)


def test_with_no_response_the_control_shows_the_same_false_peak():
    (response,) = evoked_responses(plant(background(), 500, size=0)[0], ["stimulus"])
    plain, selective, control = (
        abs(response.peak.find(measures.averages[name], response.times_s)[0])
        for measures, name in (
            (response.evoked, "plain"),
            (response.evoked, "selective"),
            (response.control, "selective"),
        )
    )
    assert not response.found
    assert selective > plain
    assert control > 0.5 * selective


def test_p_values_hold_their_level():
    rng = np.random.default_rng(0)
    drifts = [rng.normal(size=(20, 50)).cumsum(axis=1) for _ in range(200)]
    responses = [response_p_value(trials, 1, 0) for trials in drifts]
    trends = [fit_habituation(rng.normal(size=20)).p_value for _ in range(40)]
    assert 0.01 < np.mean(np.less(responses, 0.05)) < 0.1
    assert np.mean(np.less(trends, 0.05)) <= 0.15


def test_habituation_is_recovered_and_its_first_trials_are_no_artefacts():
    gains = 0.2 + 0.8 * np.exp(-np.arange(N_TRIALS) / 8)
    signal = plant(background(), 500, size=-100, gains=gains)[0]
    (response,) = evoked_responses(signal, ["stimulus"])
    fit = response.habituation
    assert response.rejected == []
    assert fit.p_value < 0.001
    assert (fit.first_uv, fit.final_uv, fit.tau_trials) == pytest.approx((-100, -20, 8), rel=0.1)


@pytest.mark.parametrize(("hz", "alpha"), [(6, -12), (45, -30), (11, 0)])
def test_the_damped_cosine_is_recovered(hz, alpha):
    t = np.arange(400) / 500
    wave = 80 * np.cos(2 * np.pi * hz * t - 1) * np.exp(alpha * t)
    fit = fit_damped_cosine(t + 0.1, wave + np.random.default_rng(0).normal(size=400))
    assert (fit.v0_uv, fit.frequency_hz, fit.phase_rad) == pytest.approx((80, hz, -1), rel=0.03)
    assert fit.alpha_per_s == pytest.approx(alpha, abs=1)


def test_each_rejected_trial_has_its_reason():
    signal = plant(background(), 500)[0]
    onsets = [a.onset_s for a in signal.annotations]
    signal.uv[round(onsets[3] * 500) + 50, 0] += 100
    signal.gaps = [(round(onsets[5] * 500), round(onsets[5] * 500) + 1)]
    signal.annotations += [Annotation(onsets[7], 0, "BAD_blink"), Annotation(0.1, 0, "stimulus")]
    (response,) = evoked_responses(signal, ["stimulus"])
    assert [at for at, _ in response.rejected] == [0.1, onsets[3], onsets[5], onsets[7]]
    for (_, why), word in zip(response.rejected, ["end", "on E1", "gap", "BAD"], strict=True):
        assert word in why
    assert response.trial_numbers[:5] == [2, 3, 4, 6, 8]


def test_a_stimulus_artefact_can_be_bridged():
    signal = plant(background(), 500)[0]
    for annotation in signal.annotations:
        signal.uv[round(annotation.onset_s * 500) + np.arange(3)] -= 500
    (response,) = evoked_responses(signal, ["stimulus"], blank_ms=6)
    assert np.median(response.evoked.latency_s) == pytest.approx(0.3, abs=0.02)
    assert np.abs(response.channel_averages).max() < 3


def test_a_sham_is_measured_like_the_stimulus_and_labels_stay_text(tmp_path):
    signal = plant(background(), 500, size=3, gains=np.arange(N_TRIALS) % 2)[0]
    labels = ["=sham", "<b>$5 $6"]
    signal.annotations = [
        Annotation(a.onset_s, 0, labels[i % 2]) for i, a in enumerate(signal.annotations)
    ]
    result = erp(signal, labels, tmp_path)
    sham, real = result["labels"].values()
    assert sham["p_value"] > 0.05 > real["p_value"]
    assert "No response stands out" in result["findings"][0]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "the mask and the peak of &lt;b&gt;$5 $6" in page
    assert (tmp_path / "trials.csv").read_text("utf-8").splitlines()[1].startswith("'=sham,")


def test_the_late_positive_wave_of_a_real_recording(data, tmp_path, cli, refusal):
    import mne

    path = data / "formats/eeglab/test_raw.set"
    result = cli(
        "erp", path, "--labels", "square", "-o", tmp_path, "--reject", "off", "--json"
    ).json
    raw = mne.io.read_raw(path, verbose="error")
    events, _ = mne.events_from_annotations(raw, {"square": 1}, verbose="error")
    epochs = mne.Epochs(raw, events, tmax=0.8, baseline=(None, -1 / 128), verbose="error")
    average = epochs.average([result["channel"]])
    square = result["labels"]["square"]
    assert square["peak_uv"] == pytest.approx(average.data.max() * 1e6)
    assert square["peak_uv"] > 4 * abs(square["control_peaks_uv"]["plain"])
    assert 0.3 < square["latency_s"] < 0.5
    with open(tmp_path / "trials.csv") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0])[:4] == ["label", "onset_s", "peak_uv", "latency_s"]
    assert len(rows) == 80
    assert "already exists" in refusal("erp", path, "--labels", "square", "-o", tmp_path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--labels", "tone"], "choose from stimulus (60)"),
        (["--window", "0.5", "0.1"], "START < END"),
        (["--window", "0", "nan"], "START < END"),
        (["--reject", "0.001"], "0 usable trials of 60"),
        (["--reject", "some"], "auto, off"),
        (["--channel", "Cz"], "no channel 'Cz'"),
        (["--peak", "2", "3"], "within 0 to"),
        (["--keep", "0-8"], "such as"),
        (["--keep", "0-8:2-3"], "holds no coefficient"),
        (["--blank", "900"], "--blank"),
    ],
)
def test_mistakes_get_one_line_and_no_folder(tmp_path, refusal, options, cause):
    export(plant(background(), 500)[0], tmp_path / "a.bdf")
    line = refusal(
        "erp", tmp_path / "a.bdf", "--labels", "stimulus", "-o", tmp_path / "o", *options
    )
    assert cause in line
    assert not (tmp_path / "o").exists()


def test_a_mask_and_a_peak_chosen_by_hand():
    signal = plant(background(), 500, "ringing", size=5)[0]
    choices = {"keep": [(0, 16, 0.05, 0.3)], "peak_window": (0.17, 0.23), "channel": "4"}
    (response,) = evoked_responses(signal, ["stimulus"], **choices)
    assert response.mask.any(axis=1).tolist() == [True, True, False, False, False, False]
    assert np.median(response.evoked.peak_uv) < 0


def test_a_flat_signal_has_no_response_and_too_few_trials_no_average():
    marks = [Annotation(2.0 * n, 0, "a") for n in range(1, 10)]
    flat = ArraySignal(np.full((4000, 2), 0.1), 200, annotations=marks)
    assert evoked_responses(flat, ["a"])[0].p_value == 1
    flat.annotations = marks[:2]
    with pytest.raises(CortiframeError, match="needs 3"):
        evoked_responses(flat, ["a"])
