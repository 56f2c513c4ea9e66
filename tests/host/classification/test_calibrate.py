"""Calibration: what it finds, what it warns of and what it refuses."""

import numpy as np
import pytest
from scipy.stats import circmean, circstd

from cortiframe import Annotation, ArraySignal, CortiframeError, calibrate, classify, simulate
from cortiframe.simulation import Rhythm

ALPHA = (8, 13)


def pink(seconds, channels=1, seed=0, rate_hz=250, exponent=1):
    n = seconds * rate_hz
    white = np.fft.rfft(np.random.default_rng(seed).normal(size=(n, channels)), axis=0)
    noise = np.fft.irfft(white / np.arange(1, len(white) + 1)[:, None] ** (exponent / 2), axis=0)
    return ArraySignal(20 * noise / noise.std(), rate_hz)


def planted(seconds, pattern=(1,), seed=0, hz=10, rate_hz=250):
    signal = pink(seconds, len(pattern), seed, rate_hz)
    signal.uv += np.outer(Rhythm(hz, 20, seed).uv(np.arange(signal.n_samples) / rate_hz), pattern)
    return signal


def reached(model, signal, seed, hz=10):
    degrees = Rhythm(hz, 20, seed).phase_deg([d.time_s for d in classify(signal, model)])
    return circstd(degrees, 180, -180), circmean(degrees, 180, -180)


@pytest.mark.parametrize(
    ("band", "hz", "seconds", "rate_hz"),
    [((0.5, 1.5), 0.9, 300, 100), ((0.5, 1.5), 0.9, 200, 1000), (ALPHA, 10, 10, 160),
     ((13, 30), 20, 10, 100), ((13, 30), 20, 10, 4000)],
)  # fmt: skip
def test_a_planted_rhythm_is_found_and_met(band, hz, seconds, rate_hz):
    model = calibrate(planted(seconds, hz=hz, rate_hz=rate_hz), band)
    assert model.training["has_rhythm"]
    assert model.training["peak_hz"] == pytest.approx(hz, rel=0.1)
    sd, bias = reached(model, planted(seconds, seed=1, hz=hz, rate_hz=rate_hz), 1, hz)
    assert sd < 25
    assert abs(bias) < 10


@pytest.mark.parametrize(("channels", "exponent"), [(1, 0), (1, 1), (1, 2), (64, 1)])
def test_noise_has_no_rhythm_and_scores_as_the_control_does(channels, exponent):
    facts = calibrate(pink(30, channels, exponent=exponent), ALPHA).training
    assert facts["has_rhythm"] is False
    assert "no clear rhythm at 8-13 Hz" in facts["notes"][-1]
    assert facts["exponent"] == pytest.approx(exponent, abs=0.3)
    assert facts["phase_sd_deg"] == pytest.approx(facts["noise_sd_deg"], rel=0.25)


@pytest.mark.parametrize(
    ("run", "channel", "verdict"), [(2, "Oz", True), (1, "C3", False), (2, "C3", False)]
)
def test_real_alpha_passes_and_c3_does_not(data, run, channel, verdict):
    model = calibrate(data / f"eegmmidb/S001R0{run}.edf", ALPHA, channels=channel)
    assert model.training["has_rhythm"] is verdict


def test_a_found_filter_beats_a_channel_and_has_the_strongest_channels_sign():
    pattern = [0.3, 0.2, -0.4, 0.3, 0, -0.3, 0.3, 0.3]
    signal, unseen = planted(40, pattern), planted(40, pattern, seed=1)
    signal.uv[:, 4] = 0
    model = calibrate(signal, ALPHA)
    assert model.training["sign_channel"] == "E3"
    assert "E5" not in model.channel_names
    assert "E5 (flat)" in model.training["notes"][0]
    sd, bias = reached(model, unseen, 1)
    assert abs(bias) > 170
    assert sd < 0.8 * reached(calibrate(signal, ALPHA, channels="3"), unseen, 1)[0]
    at = np.arange(2, 38, 0.1)
    ratios = model.reference(unseen, at)[1] / Rhythm(10, 20, 1).amplitude_uv(at)
    assert np.median(ratios) == pytest.approx(0.4, rel=0.2)


def test_gaps_bad_spans_and_blanking_are_kept_out():
    clean, spoiled = planted(30), planted(30)
    spoiled.gaps, spoiled.annotations = [(0, 3), (1000, 1500)], [Annotation(12, 4, "BAD_chewing")]
    spoiled.skipped = [(at, at + 5) for at in range(5000, 7400, 50)]
    for start, stop in [*spoiled.gaps, (3000, 4000), *spoiled.skipped]:
        spoiled.uv[start:stop] = np.random.default_rng(0).normal(0, 1e4, (stop - start, 1))
    model = calibrate([spoiled, planted(1)], ALPHA)
    assert model.training["seconds"] == pytest.approx(24, abs=0.1)
    unseen = planted(30, seed=1)
    assert reached(model, unseen, 1)[0] < reached(calibrate(clean, ALPHA), unseen, 1)[0] + 2


def test_frames_are_decided_where_they_were_planted():
    def cortex(seed):
        return simulate(15, grid=(4, 4), strength=4, jitter_ms=400, seed=seed)

    model, unseen = calibrate(cortex(1), (12, 30), frames=True, quantile=0.9), cortex(2)
    assert (model.labels, model.phases_deg, model.cycle_s) == (("frame",), {}, None)
    onsets = np.array([a.onset_s for a in unseen.annotations if a.text.startswith("beta")])
    after = np.array([d.time_s for d in classify(unseen, model)])[:, None] - onsets
    within = (after > -0.02) & (after < 0.12)  # a fifth of the time, so chance is 0.2
    assert within.any(axis=1).mean() > 0.6
    assert within.any(axis=0).mean() > 0.4  # many are faint


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"band": (13, 8)}, "low < high"),
        ({"band": (100, 130)}, "Nyquist"),
        ({"band": (1, 40)}, "not such a band"),
        ({"band": (0.5, 1.5)}, "record for longer"),
        ({"band": 10}, "must be \\(low, high\\)"),
        ({"channels": "Oz"}, "no channel 'Oz'"),
        ({"channels": "2"}, "is flat"),
        ({"channels": "1", "laplacian": True}, "its neighbours"),
        ({"phases": [0, 360]}, "different phases"),
        ({"phases": [np.nan]}, "number of degrees"),
        ({"lead_ms": -1}, "--lead-ms"),
        ({"quantile": 1}, "--quantile"),
        ({"frames": True, "burst": True}, "goes without"),
        ({"frames": True}, "at least 3"),
    ],
)
def test_bad_input_is_refused(options, cause):
    signal = planted(10, [1, 0])
    signal.uv[:, 1] = 5
    with pytest.raises(CortiframeError, match=cause):
        calibrate(signal, **{"band": ALPHA} | options)


def test_the_commands_go_from_a_simulation_to_decisions(cli, refusal, tmp_path):
    file, model = tmp_path / "rest.bdf", tmp_path / "alpha"
    cli("simulate", file, "--state", "resting", "--seconds", 10, "--rhythm", 10)
    command = ("calibrate", file, "--band", "8-13", "--channels", 28, "-o", model)
    made = cli(*command, "--phase", 0, "--phase", -90, "--json").json
    assert (made["labels"], made["has_rhythm"]) == (["phase0", "phase270"], True)
    assert made["phase_sd_deg"] < made["noise_sd_deg"] / 2
    assert min(cli("classify", file, "--model", model, "--json").json["by_label"].values()) > 30
    assert "already exists" in refusal(*command)
    assert "WARNING: no clear rhythm" in cli(*command, "--band", "25-40", "--overwrite").out
    assert "without --rhythm" in refusal("simulate", tmp_path / "x.bdf", "--rhythm-uv", 5)
