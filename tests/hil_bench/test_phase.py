import numpy as np
import pytest
from scipy.signal import resample_poly

from cortiframe import Annotation, ArraySignal, calibrate, simulate
from cortiframe_benchmarks.phase import measure, pulses, recordings, scoring


def rest(seed):
    return simulate(30, state="resting", grid=(1, 1), rhythm_hz=10, seed=seed)


def test_the_truth_sees_a_delay_and_jitter():
    truth = scoring.Truth(recordings.sine().calibration, (8, 13))
    peaks = np.arange(100) / 10.3
    assert truth.score(peaks + 0.005)["bias_deg"] == pytest.approx(360 * 10.3 * 0.005, abs=0.1)
    jitter = np.resize([1, -1], 100) * 10 / 360 / 10.3
    assert truth.score(peaks + jitter)["sd_deg"] == pytest.approx(10, abs=0.1)


def test_a_mark_is_hit_once_and_only_from_within():
    marks = [Annotation(onset, 1, "spindle") for onset in (10, 20)]
    score = scoring.score_bursts(np.array([9.9, 10.25, 10.5, 21.1]), marks, 30)
    assert score == {"marked": 2, "hit": 0.5, "median_delay_ms": 250, "false_a_minute": 4}


def test_hum_and_a_pulse_at_every_cycle_cost_little_even_together():
    model, test = calibrate(rest(1), (8, 13)), rest(2)
    truth = scoring.Truth(test, (8, 13))
    plain = truth.score(pulses.in_memory(model, test).times_s)
    for artefacts, signal, most in (
        (False, measure.with_late_hum(test, 50), 2),
        (False, measure.with_late_hum(test, 60.1), 2),
        (True, test, 3),
        (True, measure.with_late_hum(test, 50), 3),  # a gap needs it on its frequency
    ):
        score = truth.score(pulses.in_memory(model, signal, artefacts).times_s)
        assert score["sd_deg"] < plain["sd_deg"] + most
        assert abs(score["bias_deg"]) < abs(plain["bias_deg"]) + most
        assert 0.85 < score["pulses"] / plain["pulses"] < 1.1


def test_blanking_does_not_ring_on_a_noisy_signal_with_an_empty_upper_spectrum(data):
    slow = recordings.read(data / "eegmmidb/S002R02.edf", "Oz")
    signal = ArraySignal(resample_poly(slow.uv, 25, 16), 250)
    model, truth = calibrate(signal, (8, 13)), scoring.Truth(signal, (8, 13))
    plain, blanked = (truth.score(pulses.in_memory(model, signal, on).times_s) for on in (0, 1))
    assert blanked["sd_deg"] < plain["sd_deg"] + 3


def test_the_closed_loop_blanks_after_each_pulse():
    sine = recordings.sine().test
    model = calibrate(sine, (8, 13), phases=[0, 90], quantile=0)
    plain, blanked = (len(pulses.in_memory(model, sine, on).times_s) for on in (0, 1))
    assert blanked < 0.6 * plain


def test_the_pins_give_the_pulses_that_were_decided_in_memory():
    test = ArraySignal(rest(2).uv[:4000], 500)
    model = calibrate(pulses.sampled(rest(1)), (8, 13), lead_ms=30)
    wanted = pulses.in_memory(model, test, artefacts=True).times_s
    times_s, late = pulses.at_pins(model, test, artefacts=True)
    errors_s = np.abs(times_s[:, None] - wanted).min(axis=1)
    assert len(wanted) - 2 <= len(times_s) + late <= len(wanted) > 20
    assert np.median(errors_s) < 20e-6


def test_both_rivals_meet_a_clean_sine(cli, refusal, tmp_path):
    pytest.importorskip("meegkit")
    result = cli("bench", "phase", "--quick", "--json").json
    (row,) = result["recordings"]
    assert row["echt"]["sd_deg"] < 1
    assert abs(row["echt"]["bias_deg"]) < 1
    assert [target["met"] for target in result["targets"]] == [True]
    assert "neither eegmmidb" in refusal("bench", "phase", "--data", tmp_path)


def test_spindles_are_hit(data):
    calibration, test = recordings.sleep(data)
    model = calibrate(pulses.sampled(calibration), recordings.SPINDLES, burst=True)
    score = scoring.score_bursts(
        pulses.in_memory(model, test).times_s, test.annotations, test.duration_s
    )
    assert score["hit"] >= 0.7
    assert score["median_delay_ms"] <= 350
    assert score["false_a_minute"] <= 3
