import mne
import numpy as np
import pytest
from scipy.io import savemat

from cortiframe import Annotation, ArraySignal, CortiframeError
from cortiframe.files import as_signal, lazy_signals, open_signal, pick
from cortiframe.files.channel_statistics import standard_deviations

UV = np.random.default_rng(0).normal(1e4, 20, (400, 4))


@pytest.fixture
def signal():
    names, marks = ["C1", "C2", "C3", "Fz.."], [Annotation(1, 0, "go")]
    signal = ArraySignal(UV, 200, channel_names=names, annotations=marks, gaps=[(5, 9)])
    signal.skipped, signal.positions_mm = [(20, 30)], np.arange(8.0).reshape(4, 2)
    signal.read_counts = lambda start, stop: np.tile(np.int32([1, 2, 3, 4]), (stop - start, 1))
    return signal


@pytest.mark.parametrize(
    ("spec", "columns"),
    [("2-3", [1, 2]), ("4, 1", [3, 0]), ("fz,C2", [3, 1]), ("C1-C3", [0, 1, 2]), (["C3"], [2])],
)
def test_pick_keeps_all_but_the_other_channels(signal, spec, columns):
    picked = pick(signal, spec)
    assert np.array_equal(picked.read_uv(0, 400), UV[:, columns])
    assert picked.read_counts(0, 1).tolist() == [[column + 1 for column in columns]]
    assert np.array_equal(picked.positions_mm, signal.positions_mm[columns])
    assert (picked.gaps, picked.skipped) == ([(5, 9)], [(20, 30)])
    assert picked.annotations == signal.annotations


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("0-2", "within 1-4"),
        ("5", "within 1-4"),
        ("Oz", "no channel"),
        ("1,C1", "twice"),
        ("", "no "),
    ],
)
def test_a_wrong_selection_names_its_cause(signal, spec, cause):
    with pytest.raises(CortiframeError, match=cause):
        pick(signal, spec)


def test_spread_is_pooled_over_pieces_and_skips_gaps(signal, monkeypatch):
    monkeypatch.setattr(lazy_signals, "PIECE_VALUES", 50)
    assert standard_deviations(signal) == pytest.approx(np.delete(UV, range(5, 9), 0).std(axis=0))


@pytest.mark.parametrize("array", [UV, UV.T, UV.astype(">i4"), UV[:, 0]])
def test_npy_has_time_on_its_longer_axis(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    signal = open_signal(tmp_path / "a.npy", rate_hz=200)
    np.testing.assert_allclose(signal.read_uv(3, 400), UV[3:, : signal.n_channels], atol=1)
    assert signal.n_samples * signal.n_channels == array.size


def test_a_matlab_struct_gives_its_rate_and_names(tmp_path):
    names = np.array(["a", "b", "c", "ECG"], object)
    savemat(tmp_path / "a.mat", {"EEG": {"data": UV.T, "srate": 200, "labels": names}})
    signal = open_signal(tmp_path / "a.mat")
    assert (signal.rate_hz, signal.channel_names) == (200, ("a", "b", "c"))
    assert np.array_equal(signal.read_uv(0, 400), UV[:, :3])


def test_arrays_that_are_no_signal_are_refused(tmp_path, refusal):
    np.save(tmp_path / "cube.npy", np.ones((3, 4, 5)))
    np.save(tmp_path / "pickle.npy", np.array([{}, {}]))
    savemat(tmp_path / "two.mat", {"left": UV, "right": UV})
    assert "shape (3, 4, 5)" in refusal("info", tmp_path / "cube.npy")
    assert "cannot be read as NumPy" in refusal("info", tmp_path / "pickle.npy")
    assert "left, right" in refusal("info", tmp_path / "two.mat")


def test_large_values_get_a_count_that_fits_24_bits(tmp_path):
    np.save(tmp_path / "a.npy", UV)
    signal = open_signal(tmp_path / "a.npy", rate_hz=200, unit="mV")
    assert 2**22 <= np.abs(signal.read_counts(0, 400)).max() < 2**23


@pytest.mark.parametrize("ending", ["edf", "vhdr", "set", "fif", "xdf", "mat", "npz", "eeg", "wav"])
def test_a_file_of_another_kind_gives_one_line(tmp_path, refusal, ending):
    path = tmp_path / f"a.{ending}"
    path.write_bytes(b"<html>Not found</html>\n" * 30)
    assert str(path) in refusal("info", path)


def test_missing_files_folders_and_bad_options(tmp_path, refusal):
    assert "does not exist" in refusal("info", tmp_path / "a.edf")
    assert "not a file" in refusal("info", tmp_path)
    assert "above 0" in refusal("info", tmp_path, "--rate", "nan")
    assert "uV, mV or V" in refusal("info", tmp_path, "--unit", "ohm")


def test_a_raw_with_nan_and_other_sensors():
    volts = UV.T * 1e-6
    volts[0, 50:60] = np.nan
    info = mne.create_info(list("abcd"), 200, ["ecog", "seeg", "eog", "mag"])
    raw = mne.io.RawArray(volts, info, verbose="error")
    raw.set_annotations(mne.Annotations([1.0], [0.5], ["bad blink"]))
    signal = as_signal(raw)
    assert (signal.channel_names, list(signal.left_out)) == (("a", "b"), ["c", "d"])
    assert (signal.gaps, signal.annotations) == ([(50, 60)], [Annotation(1, 0.5, "BAD blink")])
    with pytest.raises(CortiframeError, match="ArraySignal"):
        as_signal(UV)


@pytest.mark.parametrize("name", ["text.npy", "text.npz"])
def test_text_is_not_taken_for_a_pickle(refusal, tmp_path, name):
    (tmp_path / name).write_text("1,2,3\n")
    assert "does not start as NumPy files do" in refusal("info", tmp_path / name)
