"""The KII cortex as a stream and a file. tests/hil_bench/test_cortex.py has its dynamics."""

import mne
import numpy as np
import pytest
from scipy.signal import welch

from cortiframe import CortiframeError
from cortiframe.simulation import KiiCortex, StreamedSignal, sheet
from cortiframe.simulation.trials import Schedule, input_sites

SITES = input_sites(np.random.default_rng(7))


def test_samples_depend_on_the_seed_and_not_on_the_sizes_read():
    def read(sizes, seed=1):
        cortex = KiiCortex(seed=seed, trial_interval_s=0.5, partial=0.5, mains_hz=50, noise_uv=1)
        before = [cortex.read(n) for n in sizes]
        cortex.stimulate()
        return np.vstack(before + [cortex.read(n) for n in sizes])

    whole = read([400])
    assert np.array_equal(read([0, 1, 7, 200, *[1] * 127, 65]), whole)
    assert np.abs(read([400], seed=2) - whole).mean() > 10


@pytest.mark.parametrize("rate_hz", [250, 512, 4000])
def test_an_input_acts_from_its_annotation_on_and_alike_at_any_rate(rate_hz):
    active, twin = (KiiCortex(rate_hz=rate_hz, trial_interval_s=s) for s in (0.5, None))
    n = round(0.9 * rate_hz)
    (trial,) = active.trials(0, n)
    change = active.read(n) - twin.read(n)
    first = np.flatnonzero(change.any(axis=1))[0]
    assert first - round(trial.onset_s * rate_hz) in (0, 1)
    burst = change[first : first + round(trial.duration_s * rate_hz)]
    hz, power = welch(burst, rate_hz, nperseg=len(burst), nfft=4096, axis=0)
    assert 30 < hz[power.mean(axis=1).argmax()] < 48
    assert 30 < burst.std(axis=0).mean() < 120


def test_a_site_hears_another_after_their_distance_at_the_conduction_velocity():
    drive = np.zeros((20, 64))
    quiet = sheet.Sheet(sheet.Design(), 0.0, np.random.default_rng(0)).run(drive)
    drive[0, 0] = 10
    struck = sheet.Sheet(sheet.Design(), 0.0, np.random.default_rng(0)).run(drive)
    heard_ms = 0.5 * (struck != quiet)[:, sheet.E1].argmax(axis=0)
    distances_mm = 0.79 * np.hypot(*np.divmod(np.arange(64), 8))
    np.testing.assert_allclose(heard_ms, distances_mm / 1.89, atol=0.25)


def test_training_joins_the_sites_of_each_input_and_few_others():
    learned = sheet.hebbian_weights(sheet.Design(), [*SITES.values()], np.random.default_rng(7))
    together = sum(np.outer(own, own) for own in SITES.values()) * (1 - np.eye(64)) > 0
    assert (learned[together] > 0).mean() > 0.95
    assert (learned[~together] > 0).mean() < 0.01
    assert learned.sum(axis=1).max() == pytest.approx(sheet.Design().learned)


def test_the_sheet_comes_to_rest_after_an_input_to_every_site_and_a_storm_of_pulses():
    cortex, twin = (KiiCortex(trial_interval_s=None) for _ in range(2))
    cortex.present(range(64))
    for _ in range(100):
        cortex.stimulate()
        assert np.abs(cortex.read(2)).max() < 1e4
    change = cortex.read(800) - twin.read(1000)[200:]
    assert np.abs(change[:20]).max() > 100
    assert np.abs(change[-100:]).max() < 1


def test_trials_are_balanced_and_unforeseeable_and_partial_ones_vary():
    schedule = Schedule(SITES, 1.0, 0.25, 500.0, seed=3)
    trials = schedule.between(0, 400_500)
    is_a = np.array([trial.label == "A" for trial in trials])
    assert (len(trials), is_a.sum()) == (800, 400)
    assert 0.4 < np.mean(is_a[1:] == is_a[:-1]) < 0.6
    assert all(t.sites.sum() == (t.sites & SITES[t.label]).sum() == 4 for t in trials)
    assert len({trial.sites.tobytes() for trial in trials}) > 500
    singly = [t.start for at in range(5500) for t in schedule.between(at, at + 1)]
    assert singly == [trial.start for trial in trials[:10]]


def test_the_command_writes_the_librarys_samples_and_trials(cli, tmp_path):
    options = "--seconds 3 --seed 4 --pattern-seed 2 --untrained --trial-every 0.6 --partial 0.5"
    options += " --rate 250 --mains 60 --mains-uv 5 --noise-uv 2 --stimulus-every 2 --json"
    result = cli("simulate", tmp_path / "a.bdf", "--cortex", "kii", *options.split())
    settings = {"seed": 4, "pattern_seed": 2, "trained": False, "trial_interval_s": 0.6}
    settings |= {"partial": 0.5, "rate_hz": 250, "mains_hz": 60, "mains_uv": 5, "noise_uv": 2}
    expected = StreamedSignal(3, lambda: KiiCortex(**settings), 2)
    raw = mne.io.read_raw_bdf(tmp_path / "a.bdf", verbose="error")
    np.testing.assert_allclose(raw.get_data(units="uV").T, expected.read_uv(0, 750), atol=0.03)
    assert list(raw.annotations.description) == [mark.text for mark in expected.annotations]
    assert [result.json[key] for key in ("n_trials", "n_stimuli", "n_frames")] == [4, 1, 0]
    rest = ["--cortex", "kii", "--state", "resting", "--seconds", 2, "--json"]
    assert cli("simulate", tmp_path / "rest.bdf", *rest).json["n_trials"] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--cortex kiii", "noise or kii"),
        ("--partial 0.5", "--partial has no effect without --cortex kii"),
        ("--cortex kii --wave cone", "--cortex has no effect with --wave"),
        ("--cortex kii --strength 2", "--strength has no effect with --cortex kii"),
        ("--cortex kii --state asleep", "resting or active"),
        ("--cortex kii --state resting --partial 0.5", "with --state resting"),
        ("--cortex kii --partial nan", "between 0 and 1"),
        ("--cortex kii --trial-every 0.1", "trial interval"),
        ("--cortex kii --rate 100", "200 Hz or more"),
        ("--cortex kii --noise-uv -1", "noise -1"),
    ],
)
def test_bad_settings_are_refused(refusal, tmp_path, options, cause):
    assert cause in refusal("simulate", tmp_path / "out.edf", *options.split())
    assert not list(tmp_path.iterdir())


def test_bad_arguments_are_refused():
    with pytest.raises(CortiframeError, match="no site 64"):
        KiiCortex().present([3, 64])
    with pytest.raises(CortiframeError, match="substeps"):
        KiiCortex(substeps=0)
