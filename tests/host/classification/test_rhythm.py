"""The rhythm model's live path, against planted truth and SciPy."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import butter, hilbert, sosfiltfilt
from scipy.stats import circmean, circstd

from cortiframe import ArraySignal, CortiframeError, calibrate, classify, load_model, simulate
from cortiframe.classification.rhythm import reference
from cortiframe.signals import Annotation
from cortiframe.simulation import Rhythm

ALPHA, FILES = (8, 13), Path(__file__).parent / "files"


def rest(seconds, seed, rate_hz=500, hz=10):
    return simulate(seconds, state="resting", grid=(2, 2), rhythm_hz=hz, seed=seed, rate_hz=rate_hz)


def error(degrees):
    assert len(degrees) > 20
    return circstd(degrees, 180, -180), circmean(degrees, 180, -180)


def times(decisions, label="phase0"):
    return np.array([d.time_s for d in decisions if d.label == label])


def start(model, signal, uv_per_count=None, **options):
    return model.stream(
        rate_hz=signal.rate_hz,
        channel_names=signal.channel_names,
        uv_per_count=uv_per_count or signal.uv_per_count,
        **options,
    )


def run(stream, signal, block=4096):
    return [d for first, counts in signal.blocks(block) for d in stream.process(counts, first)]


@pytest.fixture(scope="module")
def model():
    return calibrate(rest(30, 1, 1000), ALPHA, channels="E2", phases=[0, 90], burst=True)


@pytest.fixture
def unseen():
    return rest(20, 2, 1000)


@pytest.mark.parametrize("ahead_s", [0, 0.0153, 0.1])
def test_decisions_meet_the_planted_phase_and_come_early_enough(model, unseen, ahead_s):
    decisions = run(start(model, unseen, ahead_s=ahead_s), unseen)
    truth = Rhythm(10, seed=2)
    assert model.phases_deg == {"phase0": 0, "phase90": 90}
    for label, degrees in model.phases_deg.items():
        at = times(decisions, label)
        sd, bias = error(truth.phase_deg(at) - degrees)
        assert sd < 15 + 200 * ahead_s
        assert abs(bias) < 6 + 100 * ahead_s
        assert np.diff(at).min() > 0.07
        assert 0.3 < len(at) / 200 < 0.7
        assert np.median(truth.amplitude_uv(at)) > 1.2 * np.median(
            truth.amplitude_uv(np.r_[:20:0.1])
        )
    early = np.array([d.time_s - d.decided_s for d in decisions if d.label != "burst"]) - ahead_s
    assert 0.01 - 1e-9 <= early.min() < early.max() < 0.0121
    assert {d.fraction * 256 % 1 for d in decisions} == {0}


@pytest.mark.parametrize("ahead_s", [-0.011, 0.2, float("nan")])
def test_a_delay_that_cannot_be_made_up_is_refused(model, unseen, ahead_s):
    with pytest.raises(CortiframeError, match="can make up a delay of 0 to 1"):
        start(model, unseen, ahead_s=ahead_s)


def test_a_recording_replays_with_the_delay_that_it_stores(model, unseen):
    plain = list(classify(unseen, model))
    unseen.metadata["settings"] = {"ahead_s": 0.02}
    assert list(classify(unseen, model)) == run(start(model, unseen, ahead_s=0.02), unseen) != plain


@pytest.mark.parametrize(("rate_hz", "hz"), [(100, 9.3), (250, 12), (2048, 8.7), (32000, 10.3)])
def test_a_clean_sine_is_met_at_every_cycle_within_a_fraction_of_a_degree(rate_hz, hz):
    sine = ArraySignal(
        50 * np.cos(2 * np.pi * hz * np.r_[: 10 * rate_hz] / rate_hz)[:, None], rate_hz
    )
    model = calibrate(sine, ALPHA, phases=[45], quantile=0)
    at = times(run(start(model, sine, ahead_s=0.007), sine), "phase45")
    sd, bias = error(360 * hz * at - 45)
    assert sd < 0.5
    assert abs(bias) < 0.5
    assert np.allclose(np.diff(at), 1 / hz, rtol=0.01)
    assert model.cycle_s == pytest.approx(1 / hz, rel=0.03)


def test_blocks_offsets_and_the_size_of_a_count_change_no_decision(model, unseen):
    unseen.skipped = [(3000, 3021), (3024, 3030), (5001, 5002), (9000, 9500)]
    whole = run(start(model, unseen), unseen)
    assert {d.label for d in whole} == set(model.labels)
    for block in (1, 3, 50):
        assert run(start(model, unseen), unseen, block) == whole
    finer = start(model, unseen, unseen.uv_per_count / 4)
    assert [d for at, c in unseen.blocks() for d in finer.process(4 * c + 10**6, at)] == whole
    unseen.uv_per_count = 0.195
    coarse, fine = times(run(start(model, unseen), unseen)), times(whole)
    assert np.mean(np.abs(coarse[:, None] - fine).min(axis=1) < 1e-4) > 0.95


def test_full_scale_input_makes_no_decision(model):
    counts = np.random.default_rng(0).choice([-(2**31), 2**31 - 1], (3000, 1)).astype(np.int32)
    for uv_per_count in (1e-4, 0.02, 1e4):
        stream = model.stream(rate_hz=1000, channel_names=["E2"], uv_per_count=uv_per_count)
        assert stream.process(counts, 0) == []


@pytest.mark.parametrize("fault", ["flat", "noise", "step"])
def test_it_abstains_during_a_fault_and_says_so(model, unseen, fault):
    clean = start(model, unseen)
    usual = np.array([d.decided_sample for d in run(clean, unseen)])
    assert (clean.unusable_scans, clean.bad_channels) == (0, [])
    first = usual[usual > 8000][0] - 120
    stop = first + (300 if fault == "step" else 2000)
    if fault == "flat":
        unseen.uv[first:stop, 1] = unseen.uv[first, 1]
    elif fault == "noise":
        unseen.uv[first:stop, 1] += np.random.default_rng(0).normal(0, 200, stop - first)
    else:
        unseen.uv[first:, 1] += 1000
    stream, counts = start(model, unseen), unseen.read_counts(0, unseen.n_samples)
    assert all(d.decided_sample < first + 110 for d in stream.process(counts[:stop], 0))
    assert stream.bad_channels == ([] if fault == "step" else ["E2"])
    later = [d.decided_sample for d in stream.process(counts[stop:], stop)]
    assert stop - first - 110 < stream.unusable_scans < stop - first + 1500
    assert [at for at in later if at > 14000] == usual[usual > 14000].tolist() != []
    assert stream.bad_channels == []


def test_a_short_gap_is_bridged_and_a_long_one_restarts(model, unseen):
    usual = np.array([d.decided_sample for d in classify(unseen, model) if d.label == "phase0"])
    at = usual[np.flatnonzero(usual[5:] - usual[:-5] < 550)[0]] + 30

    def soon_after(length):
        unseen.skipped = [(at, at + length)]
        stream = start(model, unseen)
        made = [d for d in run(stream, unseen) if at <= d.decided_sample < at + 400]
        return len(times(made)), stream.refill_scans

    assert soon_after(25) == soon_after(0)
    assert soon_after(0)[0] >= 2
    assert soon_after(100) == (0, pytest.approx(375, abs=10))


@pytest.mark.parametrize("after", [-10, 10])
def test_hum_that_starts_in_a_gap_or_just_after_it_is_waited_out(model, unseen, after):
    usual = np.array([d.decided_sample for d in classify(unseen, model) if d.label == "phase0"])
    end = usual[np.flatnonzero(usual[5:] - usual[:-5] < 550)[0]] + 40
    unseen.skipped = [(end - 25, end)]
    scans = np.arange(end + after, unseen.n_samples)
    unseen.uv[scans, 1] += 7 * unseen.uv[:, 1].std() * np.sin(2 * np.pi * 50 * scans / 1000)
    made = np.array([d.decided_sample for d in run(start(model, unseen), unseen)])
    assert not any((made > end + 15) & (made < end + 375))
    assert np.isin(usual[usual > end + 1500], made).mean() > 0.9


def test_bursts_are_found_once_each_and_soon():
    def with_bursts(seed):
        t = np.arange(60 * 250) / 250
        envelope = np.sin(np.pi * np.clip((t % 10 - 5) / 0.8, 0, 1)) ** 0.5
        noise = simulate(60, state="resting", grid=(1, 1), rate_hz=250, seed=seed).uv
        return ArraySignal(noise + (60 * envelope * np.sin(2 * np.pi * 13 * t))[:, None], 250)

    model = calibrate(with_bursts(1), (11, 16), burst=True)
    assert (model.labels, model.phases_deg) == (("burst",), {})
    decisions = list(classify(with_bursts(2), model))
    assert [d.time_s for d in decisions] == pytest.approx(np.arange(5.2, 60, 10), abs=0.2)
    assert all(0.1 < d.decided_s - d.time_s < 0.13 for d in decisions)


def test_confidence_rises_with_amplitude_and_can_gate():
    weak = simulate(60, state="resting", grid=(1, 1), rhythm_hz=10, rhythm_uv=15)
    model = calibrate(weak, ALPHA, quantile=0)
    everything, sure = (list(classify(weak, m)) for m in (model, model.with_min_confidence(0.8)))
    assert sure == [d for d in everything if d.confidence >= 0.8]
    errors = [error(Rhythm(10).phase_deg(times(made)))[0] for made in (everything, sure)]
    assert errors[1] < errors[0] - 5


def test_the_reference_is_scipys_whatever_the_chunks(unseen, monkeypatch):
    model = calibrate(unseen, ALPHA, channels="E3,E1,E2", laplacian=True)
    unseen.uv[:, 2] += Rhythm(9, seed=5).uv(np.arange(unseen.n_samples) / 1000)
    uv = unseen.uv @ [-0.5, -0.5, 1, 0]
    z = hilbert(sosfiltfilt(butter(2, ALPHA, "band", fs=1000, output="sos"), uv))
    samples = np.arange(2000, 18000, 37)
    monkeypatch.setattr(reference, "_CHUNK", 1000)
    degrees, amplitude = model.reference(unseen, samples / 1000)
    ours = amplitude * np.exp(1j * np.radians(degrees))
    assert np.abs(ours - z[samples]).max() < 0.01 * np.abs(z).mean()

    unseen.uv[5000:5010, 2] += 1e5
    unseen.annotations = [Annotation(12, 1, "BAD")]
    degrees, amplitude = model.reference(unseen, [-1, 0.1, 5, 12.5, 25], artefacts=[(5000, 5010)])
    assert np.isnan(degrees).tolist() == [True, True, False, True, True]
    assert amplitude[2] == pytest.approx(abs(z[5000]), rel=0.1)


def test_a_stored_model_gives_the_decisions_that_it_always_gave():
    model = load_model(FILES / "v1-rhythm.model")
    counts = np.load(FILES / "v1-rhythm-counts.npy")
    stream = model.stream(rate_hz=1000, channel_names=["E1"], uv_per_count=0.1, ahead_s=0.004)
    made = stream.process(counts[:1500], 0) + stream.process(counts[1525:], 1525)
    rows = [[d.sample, d.fraction, d.decided_sample, d.label, d.confidence] for d in made]
    assert rows == json.loads((FILES / "v1-rhythm-decisions.json").read_text()) != []


@pytest.mark.parametrize("table", ["taps", "thresholds", "trims", "others", "weights", "usual"])
def test_a_model_with_a_wrong_table_is_refused(model, tmp_path, table):
    model.save(tmp_path / "good")
    damaged = load_model(tmp_path / "good")
    damaged.arrays[table] = damaged.arrays[table][:-1]
    damaged.save(tmp_path / "damaged")
    with pytest.raises(CortiframeError, match="damaged model"):
        load_model(tmp_path / "damaged")
