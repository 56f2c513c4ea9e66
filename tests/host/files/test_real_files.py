"""Public recordings, against what MNE, edfio, pyxdf, SciPy and NumPy read from them."""

import edfio
import mne
import numpy as np
import pytest
from scipy.io import loadmat

from cortiframe.files import as_signal, open_signal

OPENBCI = "formats/openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt"
READ_BY_MNE = {
    **{f"eegmmidb/S{s:03}R{r:02}.edf": 64 for s in (1, 2, 42) for r in (1, 2, 3, 7, 11)},
    "ecog/mne_seizure/sample_ecog.edf": 76,
    "formats/edf/test.edf": 136,
    "formats/edf/test_edf_stim_channel.edf": 20,
    "formats/edf/test_uneven_samp.edf": 1,
    "formats/edf/duplicate_channel_labels.edf": 3,
    "formats/edf/test_utf8_annotations.edf": 10,
    "formats/edf/short_psg.edf": 2,
    "formats/bdf/test.bdf": 69,
    "formats/bdf/test_bdf_stim_channel.bdf": 3,
    "formats/brainvision/test.vhdr": 26,
    "formats/eeglab/test_raw.set": 32,
    "formats/fif/test_bin_raw.fif": 32,
}


@pytest.mark.parametrize(("name", "n_channels"), READ_BY_MNE.items())
def test_agrees_with_mne(data, name, n_channels):
    signal = open_signal(data / name)
    raw = mne.io.read_raw(data / name, preload=True, verbose="error")
    assert signal.n_channels == n_channels
    assert [n for n in raw.ch_names if n not in signal.left_out] == list(signal.channel_names)
    assert signal.rate_hz == pytest.approx(raw.info["sfreq"], rel=1e-12)
    expected = raw.get_data(list(signal.channel_names)).T * 1e6
    assert np.abs(signal.read_uv(0, signal.n_samples) - expected).max() < 1e-6
    assert np.abs(signal.read_uv(123, 1001) - expected[123:1001]).max() < 1e-6
    ours = {(round(a.onset_s, 4), a.text) for a in signal.annotations}
    assert {
        (round(float(a["onset"] - raw.first_time), 4), a["description"]) for a in raw.annotations
    } <= ours


@pytest.mark.parametrize(
    "name", ["bdf/test.bdf", "bdf/test_bdf_stim_channel.bdf", "fif/test_bin_raw.fif"]
)
def test_trigger_channels_become_mnes_events(data, name):
    raw = mne.io.read_raw(data / "formats" / name, verbose="error")
    events = mne.find_events(raw, consecutive=True, shortest_event=1, mask=0xFFFF, verbose="error")
    signal = open_signal(data / "formats" / name)
    found = [(round(a.onset_s * signal.rate_hz), int(a.text)) for a in signal.annotations]
    assert found == [(sample - raw.first_samp, code) for sample, _, code in events]
    assert found


def test_info_gives_each_channels_spread_and_what_was_left_out(data, cli):
    path = data / "ecog/mne_seizure/sample_ecog.edf"
    result = cli("info", path, "--json").json
    raw = mne.io.read_raw(path, verbose="error")
    assert result["sd_uv"] == pytest.approx(raw.get_data(result["channel_names"]).std(axis=1) * 1e6)
    assert (result["n_channels"], result["n_samples"]) == (76, raw.n_times)
    text = cli("info", path).out
    assert "left out: EKGL (a heart channel)" in text
    assert "grid, 8x8, 10 mm apart" in text
    assert "read in m, assumed" in text


def test_a_slower_channel_opens_at_its_own_rate(data, refusal):
    path = data / "formats/edf/test_uneven_samp.edf"
    fast, slow = edfio.read_edf(path).signals
    signal = open_signal(path, channels=[slow.label])
    assert signal.rate_hz == 12.8
    np.testing.assert_allclose(signal.read_uv(0, signal.n_samples)[:, 0], slow.data, atol=1e-12)
    assert "12.8 and 100 Hz" in refusal("info", path, "--channels", f"{fast.label},{slow.label}")


def test_a_file_of_annotations_says_that_it_has_no_signals(data, refusal):
    assert "no signals, only 154" in refusal("info", data / "formats/edf/SC4001EC-Hypnogram.edf")


@pytest.mark.parametrize("name", ["sz3_pre", "sz3_ict", "sz4_pre", "sz4_ict"])
def test_matlab_needs_a_rate(data, cli, refusal, name):
    path = data / f"ecog/kramer2008/{name}_clean.mat"
    assert "--rate" in refusal("info", path)
    result = cli("info", path, "--rate", 400, "--channels", "1-64", "--json").json
    assert result["sd_uv"] == pytest.approx(loadmat(path)[f"{name[-3:]}_eeg_raw"].std(axis=0)[:64])
    assert any("µV was assumed" in note for note in result["notes"])


def test_openbci(data):
    signal = open_signal(data / OPENBCI)
    expected = np.loadtxt(data / OPENBCI, delimiter=",", skiprows=5, usecols=range(1, 9))
    assert (signal.rate_hz, signal.gaps, signal.notes) == (250, [], [])
    assert np.array_equal(signal.read_uv(0, signal.n_samples), expected)


def test_xdf_with_markers(data):
    signal = open_signal(data / "formats/xdf/minimal.xdf")
    assert (signal.rate_hz, signal.n_samples) == (10, 9)
    assert signal.read_uv(0, 2).tolist() == [[192, 255, 238], [12, 22, 32]]
    assert (signal.annotations[1].onset_s, signal.annotations[1].text) == (
        pytest.approx(0.2),
        "Hello",
    )


def test_xdf_keeps_a_pause_and_puts_each_marker_on_its_sample(data):
    import pyxdf

    path = data / "formats/xdf/clock_resets.xdf"
    markers, eeg = pyxdf.load_xdf(path, dejitter_timestamps=False)[0]
    signal = open_signal(path)
    ((start, stop),) = signal.gaps
    assert signal.n_samples - (stop - start) == len(eeg["time_series"])
    assert (stop - start) / 100 == pytest.approx(np.diff(eeg["time_stamps"]).max(), abs=0.02)
    for stamp, annotation in zip(markers["time_stamps"], signal.annotations, strict=True):
        row = np.abs(eeg["time_stamps"] - stamp).argmin()
        sample = round(annotation.onset_s * 100)
        assert np.array_equal(signal.read_uv(sample, sample + 1)[0], eeg["time_series"][row])


def test_a_companion_file_opens_its_header(data):
    assert open_signal(data / "formats/brainvision/test.eeg").n_channels == 26


def test_a_cropped_raw_counts_time_from_its_own_start(data):
    raw = mne.io.read_raw(data / "eegmmidb/S001R03.edf", verbose="error").crop(4.0, 20.0)
    signal = as_signal(raw)
    assert next(a.onset_s for a in signal.annotations if a.text == "T2") == pytest.approx(0.2)
    np.testing.assert_allclose(signal.read_uv(0, 50), raw.get_data(stop=50).T * 1e6)
