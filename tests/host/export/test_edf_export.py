"""Exports are read back with MNE and edfio, which share no code with the writer."""

import tracemalloc

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortiframe import Annotation, ArraySignal
from cortiframe.export import export
from cortiframe.export.edf_records import RecordPlan, place_annotations, plan_records
from cortiframe.files import lazy_signals, open_signal
from cortiframe.files.channel_statistics import describe
from cortiframe.signals import DEFAULT_UV_PER_COUNT


def noise(n_samples, rate_hz=500.0, **facts):
    return ArraySignal(np.random.default_rng(0).normal(0, 50, (n_samples, 2)), rate_hz, **facts)


def through_mne(signal, path):
    notes = export(signal, path)
    return mne.io.read_raw(path, verbose="error"), notes


@pytest.mark.parametrize("gain", [24, 12, 1])
@pytest.mark.parametrize(("peak", "steps"), [(8_000_000, 0.01), (2**23, 1.001)])
def test_counts_are_written_exactly(tmp_path, gain, peak, steps):
    counts = np.random.default_rng(0).integers(-peak, peak, (500, 3))
    counts[:2] = [[-peak], [peak - 1]]
    step = DEFAULT_UV_PER_COUNT * 24 / gain
    signal = ArraySignal(counts * step, 250)
    signal.uv_per_count = step
    raw, _ = through_mne(signal, tmp_path / "a.bdf")
    stored = [channel.digital for channel in edfio.read_bdf(tmp_path / "a.bdf").signals]
    assert np.array_equal(np.transpose(stored), counts)
    # Eight characters cannot state the very last count's value, so a railed channel loses most.
    assert np.abs(raw.get_data().T * 1e6 / step - counts).max() < steps
    if steps < 0.5:
        assert np.array_equal(open_signal(tmp_path / "a.bdf").read_counts(0, 500), counts)


@pytest.mark.parametrize(("ending", "bits"), [("bdf", 24), ("edf", 16)])
def test_other_values_use_each_channels_whole_range(tmp_path, ending, bits):
    uv = noise(500).uv[:, :1] * [1, 1e-4, 1e6, 0, 1] + [0, 0, 0, 7, 1e5]
    raw, _ = through_mne(ArraySignal(uv, 250), tmp_path / f"a.{ending}")
    errors = np.abs(raw.get_data().T * 1e6 - uv).max(axis=0)
    assert (errors <= np.where(np.ptp(uv, axis=0), np.ptp(uv, axis=0), 2) / 2**bits).all()


@pytest.mark.parametrize(
    ("rate", "n_samples"),
    [(500, 1009), (160, 1), (250, 2501), (256, 1028), (238 / 0.23814, 1700), (1000.012, 3001)],
)
def test_no_padding_where_a_record_size_avoids_it(tmp_path, rate, n_samples):
    signal = noise(n_samples, rate)
    raw, _ = through_mne(signal, tmp_path / "a.bdf")
    assert (raw.n_times, len(raw.annotations)) == (n_samples, 0)
    assert raw.info["sfreq"] == pytest.approx(rate, rel=1e-7)
    np.testing.assert_allclose(raw.get_data().T * 1e6, signal.uv, atol=1e-4)


def test_padding_is_marked_and_stays_in_range(tmp_path):
    signal = ArraySignal(noise(1025).uv + 5000, 256)  # 1/256 s takes ten characters
    raw, notes = through_mne(signal, tmp_path / "a.edf")
    assert raw.n_times == 1028
    assert list(raw.annotations.description) == ["BAD_ACQ_SKIP"]
    assert raw.get_data().min() * 1e6 > 4500
    assert "3 samples were added" in notes[0]
    assert open_signal(tmp_path / "a.edf").gaps == [(1025, 1028)]


@pytest.mark.parametrize("ending", ["bdf", "edf"])
def test_a_thousand_events_a_second_all_come_back(tmp_path, ending):
    marks = [Annotation(3 + i / 1000, i % 2 / 1000, f"仰卧 {i}") for i in range(1000)]
    marks += [Annotation(0, 0, "twin")] * 2 + [Annotation(1, 0, "two\nlines\x14")]
    raw, _ = through_mne(noise(2000, annotations=marks), tmp_path / f"a.{ending}")
    assert list(raw.annotations.description[2:]) == ["two lines ", *(a.text for a in marks[:1000])]
    np.testing.assert_allclose(raw.annotations.onset[3:], [a.onset_s for a in marks[:1000]])
    assert len(open_signal(tmp_path / f"a.{ending}").annotations) == 1003


@given(st.lists(st.tuples(st.floats(-2, 12), st.integers(1, 60)), max_size=60), st.integers(1, 10))
def test_every_annotation_finds_a_record(marks, count):
    annotations = sorted(Annotation(onset, 0, "x" * length) for onset, length in marks)
    plan = RecordPlan(100, "1", count)
    placed, room = place_annotations(annotations, plan)
    assert sum(entries.count(b"\0") for entries in placed.values()) == len(marks)
    assert all(0 <= n < count and len(plan.stamp(n) + text) <= room for n, text in placed.items())


def test_a_week_of_prime_length_gets_long_records():
    plan = plan_records(302_400_019, 500.0, 192)
    assert plan.size / float(plan.seconds) == pytest.approx(500, rel=1e-13)
    assert plan.size >= 50
    assert 0 <= plan.size * plan.count - 302_400_019 < 50


def test_labels_that_do_not_fit_are_changed_aloud(tmp_path):
    signal = noise(500, channel_names=["Left hippocampus 1", "Left hippocampus 2"])
    raw, notes = through_mne(signal, tmp_path / "a.bdf")
    assert len(set(raw.ch_names)) == 2
    assert "16 ASCII characters" in notes[0]


def test_memory_does_not_grow_with_length(tmp_path, monkeypatch):
    monkeypatch.setattr(lazy_signals, "PIECE_VALUES", 2**14)

    def peak(seconds):
        signal = lazy_signals.LazySignal(
            lambda start, stop: np.arange(start, stop)[:, None] % [97.0, 89.0, 83.0, 79.0],
            channel_names="abcd",
            rate_hz=100,
            n_samples=100 * seconds,
        )
        tracemalloc.start()
        export(signal, tmp_path / f"{seconds}.bdf")
        assert describe(open_signal(tmp_path / f"{seconds}.bdf"))["n_samples"] == 100 * seconds
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(3000) < 1.5 * peak(300)
