import csv
import json
import re
import tracemalloc

import numpy as np
import pytest
from PIL import Image
from scipy.signal import resample_poly

from cortiframe import Annotation, ArraySignal, CortiframeError
from cortiframe import analysis as an
from cortiframe.analysis._pipeline import cleaning
from cortiframe.analysis._report import page as report
from cortiframe.export import export
from cortiframe.files import open_signal
from cortiframe.report.page import Page
from cortiframe.simulation import simulate
from cortiframe.simulation.waves import simulate_waves

pytestmark = pytest.mark.filterwarnings("error::UserWarning:cortiframe")


def table(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Analyse without drawing; `spans` are the frames' onsets and offsets."""
    monkeypatch.setattr(report, "build_page", lambda *args: Page(""))

    def run(signal, **settings):
        settings = {"bands": [(12, 30)], "surrogates": False} | settings
        result = an.analyze(signal, tmp_path, overwrite=True, **settings)
        spans = [(row["onset_s"], row["offset_s"]) for row in table(tmp_path / "frames.csv")]
        return result | {"spans": np.array(spans, float).reshape(-1, 2)}

    return run


@pytest.fixture(scope="module")
def eeg():
    return simulate(20, seed=5, grid=(4, 4)).uv


def overlap(ours, theirs):
    theirs = np.asarray(theirs)
    return ((ours[:, None, 0] < theirs[:, 1]) & (theirs[:, 0] < ours[:, None, 1])).any(axis=1)


def test_the_command_writes_tables_a_report_and_a_film(cli, refusal, tmp_path):
    signal = simulate_waves("cone", 4, gradient_rad_mm=-0.55, carrier_hz=22)
    signal.channel_names = ("=1+1", "<b>$\\x$", *signal.channel_names[2:])
    signal.uv[:, 1] = 0
    export(signal, tmp_path / "cones.edf")
    args = ("analyze", tmp_path / "cones.edf", "-o", tmp_path / "out", "--band", "12-30")
    result = cli(*args, "--gif", "--json").json
    out = tmp_path / "out"
    frames, cones = table(out / "frames.csv"), table(out / "cones.csv")
    assert ",".join(frames[0]) == "band,onset_s,offset_s,peak_s,he_peak,carrier_hz"
    assert ",".join(cones[0]).startswith(
        "onset_s,offset_s,apex_x_mm,apex_y_mm,apex,gradient_rad_mm,carrier_hz,velocity_m_s,"
        "diameter_mm,residual"
    )
    assert (result["n_frames"], result["n_cones"]) == (len(frames), 6)
    assert {cone["apex"] for cone in cones} == {"lead"}
    for kind in ("channel order", "FFT phase", "cut and swap"):
        assert result["bands"][0]["surrogates"][kind]["n_cones"] == 0
    pattern = table(out / "patterns.csv")[0]
    assert pattern["'=1+1"] != ""
    assert pattern["<b>$\\x$"] == ""
    html = (out / "report.html").read_text(encoding="utf-8")
    assert html.count("<img") == 10
    assert "<img" not in re.sub("<details>.*?</details>", "", html, flags=re.DOTALL)
    assert "<b>" not in html
    assert json.loads((out / "summary.json").read_text()).items() <= result.items()
    with Image.open(out / "film.gif") as film:
        assert film.n_frames > 50
    assert "already exists" in refusal(*args)


def test_a_cone_is_not_found_again_in_the_band_beside_its_own(run):
    result = run(simulate_waves("cone", 12.4), bands=None)
    assert [band["n_cones"] for band in result["bands"]] == [20, 0]


def test_the_criterion_that_left_no_cone_is_named(run, cli, tmp_path):
    export(simulate_waves("cone", 4, gradient_rad_mm=0.55), tmp_path / "a.edf")
    args = ("analyze", tmp_path / "a.edf", "-o", tmp_path / "out", "--band", "12-30")
    out = cli(*args, "--no-surrogates", "--cone-velocity", 1, 10).out
    assert "(--cone-velocity), rejected 6 of 6 tracks" in out
    assert "no control" in out


@pytest.mark.parametrize("hz", [49.9, 50.0, 60.1])
def test_hum_hardly_changes_the_frames(run, eeg, hz):
    rng, band = np.random.default_rng(0), (20, 80)
    rms = an.analytic_signal(eeg, 500, band=band).real.std() * 10 ** (25 / 20)
    angle = 2 * np.pi * hz * np.arange(len(eeg))[:, None] / 500 + rng.uniform(0, 7, 16)
    hum = rms * np.sqrt(2) * rng.uniform(0.5, 1.5, 16) * np.sin(angle)
    quiet, humming = (run(ArraySignal(uv, 500), bands=[band]) for uv in (eeg, eeg + hum))
    assert (quiet["mains_hz"], humming["mains_hz"]) == (None, round(hz))
    assert humming["n_frames"] == pytest.approx(quiet["n_frames"], rel=0.05)
    assert overlap(quiet["spans"], humming["spans"]).mean() > 0.9
    assert overlap(humming["spans"], quiet["spans"]).mean() > 0.9
    assert humming["artefact_s"] == 0


def test_hum_that_starts_suddenly_makes_no_frames(run, eeg):
    time = np.arange(len(eeg))[:, None] / 500
    hum = 300 * np.sin(2 * np.pi * 50 * time) * (time > 9) * np.linspace(0.5, 1.5, 16)
    quiet, humming = (run(ArraySignal(uv, 500), bands=[(25, 55)]) for uv in (eeg, eeg + hum))
    assert overlap(humming["spans"], quiet["spans"]).mean() > 0.9
    assert 0 < humming["artefact_s"] < 1
    assert np.diff(humming["spans"]).max() < 0.3


def test_gaps_skipped_spans_bad_marks_artefacts_and_edges_make_no_frames(run, eeg):
    uv = eeg.copy()
    for start in (1000, 2500, 4000):
        uv[start : start + 50] = 1e5
    uv[5500:5503, 3] += 2000  # a pop
    uv[7000:7200, 5] = uv[7000, 5]  # stuck for a while
    signal = ArraySignal(uv, 500, gaps=[(1000, 1050)], annotations=[Annotation(8, 0.1, "BAD_x")])
    signal.skipped = [(2500, 2550)]
    result = run(signal, threshold=0)  # every sample that counts is now in a frame
    spoiled = np.array([(0, 0), (2, 2.1), (5, 5.1), (8, 8.1), (11, 11), (14, 14.4), (20, 20)])
    assert not overlap(result["spans"], spoiled + np.array([-0.18, 0.18])).any()
    assert result["n_frames"] == 6
    assert np.diff(result["spans"]).sum() > 16
    assert result["bad_channels"] == {}


def test_strong_bursts_that_start_abruptly_are_no_artefacts(run):
    time = np.arange(10_000)[:, None] / 500
    uv = np.random.default_rng(0).standard_normal((len(time), 16))
    uv += 20 * np.cos(2 * np.pi * 20 * time) * (time % 5 > 2) * (time % 5 < 2.2)
    assert run(ArraySignal(uv, 500))["artefact_s"] == 0


def test_bad_channels_are_found_and_kept_out_of_the_patterns(run, eeg):
    uv = eeg.copy()
    uv[:, 0] = 3.0
    uv[4000:, 1] = 187_500.0
    uv[:, 2] = np.clip(10 * uv[:, 2], -200, 200)
    uv[:, 3] += 200 * np.random.default_rng(0).standard_normal(len(uv))
    result = run(ArraySignal(uv, 500), layout="grid:4x4:1")
    assert result["bad_channels"] == {"E1": "flat", "E2": "railed", "E3": "railed", "E4": "noisy"}
    np.testing.assert_array_equal(result["spans"], run(ArraySignal(uv[:, 4:], 500))["spans"])


def test_frames_agree_with_the_plain_function_for_any_piece_length(run, eeg, monkeypatch):
    expected = [
        (frame.onset_s, frame.offset_s) for frame in an.find_frames(eeg, 500, band=(12, 30))
    ]
    whole = run(ArraySignal(eeg, 500))
    monkeypatch.setattr(cleaning, "SEGMENT_S", 2.7)
    cut = run(ArraySignal(eeg, 500))
    np.testing.assert_allclose(whole["spans"], expected, atol=0.0021)
    np.testing.assert_allclose(cut["spans"], whole["spans"], atol=0.0021)
    assert cut["psd_slope"] == pytest.approx(whole["psd_slope"])


def test_a_fast_recording_is_decimated_without_moving_its_frames(run, eeg):
    slow = run(ArraySignal(eeg, 500), bands=[(12, 30), (60, 100)])
    fast = run(ArraySignal(resample_poly(eeg, 8, 1), 4000), bands=[(12, 30), (60, 100)])
    assert fast["analysis_rate_hz"] == 500
    assert overlap(slow["spans"], fast["spans"]).mean() > 0.97


def test_memory_does_not_grow_with_length(run, monkeypatch):
    monkeypatch.setattr(cleaning, "SEGMENT_S", 10)
    peaks = []
    for seconds in (30, 30, 150):
        signal = ArraySignal(np.random.default_rng(0).normal(size=(500 * seconds, 16)), 500)
        tracemalloc.start()
        run(signal)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.25 * peaks[1]


def test_correlated_noise_is_not_told_from_its_strict_surrogate(run):
    steps = np.random.default_rng(0).standard_normal((20_000, 17))
    uv = np.cumsum(steps[:, 1:] + 2 * steps[:, :1], axis=0)
    result = run(ArraySignal(uv, 500, gaps=[(3000, 3100), (9000, 9900)]), surrogates=True)
    band = result["bands"][0]
    shares = {kind: one["frame_time_share"] for kind, one in band["surrogates"].items()}
    assert shares["channel order"] == pytest.approx(band["frame_time_share"], abs=1e-3)
    assert shares["shared phase"] == pytest.approx(band["frame_time_share"], abs=0.04)
    assert max(shares["FFT phase"], shares["cut and swap"]) < shares["shared phase"] - 0.05
    assert "Shared-phase noise has about as many" in result["findings"][1]


def test_the_baseline_sets_the_threshold(run, eeg):
    uv = eeg * np.where(np.arange(len(eeg)) < 5000, 1, 3)[:, None]
    spans = run(ArraySignal(uv, 500), baseline_s=(0, 9))["spans"]
    assert np.diff(spans[spans[:, 1] < 9]).sum() == pytest.approx(0.25 * 8.8, rel=0.1)
    assert np.diff(spans[spans[:, 1] > 11]).sum() > 7


@pytest.mark.parametrize("reference", ["average", "E1,E2", "E3"])
def test_a_reference_removes_what_all_channels_share(run, eeg, reference):
    shared = 100 * np.sin(2 * np.pi * 20 * np.arange(len(eeg))[:, None] / 500)
    with_it, without = (
        run(ArraySignal(uv, 500), reference=reference) for uv in (eeg + shared, eeg)
    )
    np.testing.assert_allclose(with_it["spans"], without["spans"], atol=0.0021)


def test_a_spatial_low_pass_brings_out_cones_in_sensor_noise(run):
    signal = simulate_waves("cone", 6.4, snr_db=0, apex_mm=(2.5, 3))
    signal.uv[:, 20] = 0
    assert run(signal)["n_cones"] == 0
    assert run(signal, spatial_low_pass=0.2)["n_cones"] >= 10


@pytest.mark.parametrize(
    ("shape", "rate", "layout", "left_out"),
    [
        ((600, 1), 500, None, "frames"),
        ((600, 16), 500, "line:16:3", "cones"),
        ((100, 4), 500, "grid:2x2:1", "the band 12-30 Hz"),
    ],
)
def test_what_cannot_be_done_is_left_out_with_its_reason(tmp_path, shape, rate, layout, left_out):
    signal = ArraySignal(np.random.default_rng(0).standard_normal(shape), rate)
    result = an.analyze(signal, tmp_path, layout=layout, bands=[(12, 30)], surrogates=False)
    assert result["left_out"][left_out] in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--band 12-300", "Nyquist"),
        ("--quantile 80", "between 0 and 1"),
        ("--cone-residual 30", "0 to 1"),
        ("--cone-velocity 5 1", "low < high"),
        ("--baseline 50 60", "within the 2.0 s"),
        ("--reference Cz", "Cz"),
        ("--layout grid:3x3:1", "9 places for 64"),
        ("--spatial-low-pass 0", "above 0"),
    ],
)
def test_a_bad_setting_is_refused_and_leaves_nothing(refusal, tmp_path, options, cause):
    export(simulate_waves("cone", 2), tmp_path / "a.edf")
    assert cause in refusal("analyze", tmp_path / "a.edf", "-o", tmp_path / "out", *options.split())
    assert not (tmp_path / "out").exists()


def test_flat_data_hold_no_signals(tmp_path):
    with pytest.raises(CortiframeError, match="no signals"):
        an.analyze(ArraySignal(np.ones((1000, 4)), 500), tmp_path)


def test_the_seizure_grid(run, data):
    folder = data / "ecog/mne_seizure"
    result = run(folder / "sample_ecog.edf", layout=folder / "sample_ecog_electrodes.tsv")
    assert (result["mains_hz"], result["left_out"]) == (60, {})
    assert result["n_frames"] > 20
    assert -3.5 < result["psd_slope"] < -2


def test_a_file_of_each_format(run, data):
    endings = (".edf", ".bdf", ".vhdr", ".set", ".fif", ".txt", ".xdf")
    paths = [path for path in data.glob("formats/*/*") if path.suffix in endings]
    assert len(paths) > 10
    frameless = {
        "minimal.xdf": "10 Hz is too low",
        "short_psg.edf": "needs 3 good channels",
        "test_uneven_samp.edf": "needs 3 good channels",
    }
    for path in paths:
        if "Hypnogram" not in path.name:
            result = run(open_signal(path), bands=None if "minimal" in path.name else [(12, 30)])
            assert result["n_frames"] == len(result["spans"]), path
            if path.name in frameless:
                assert frameless[path.name] in " ".join(result["left_out"].values()), path
            assert (result["n_frames"] == 0) == (path.name in frameless), path
