"""Files that are cut, renamed or hold more than samples: nothing is lost without a note."""

import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from cortiframe import ArraySignal, CortiframeError
from cortiframe.export import export
from cortiframe.files import open_signal
from cortiframe.files.opening import with_channels

ONSETS = [100, 400, 700, 900]


@pytest.fixture
def brainvision(tmp_path, planted):
    def make(name="a", unit="µV", common="NumberOfChannels=2\nDataOrientation=MULTIPLEXED"):
        (tmp_path / "a.vhdr").write_text(
            "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n"
            f"DataFile={name}.eeg\nMarkerFile={name}.vmrk\nDataFormat=BINARY\n{common}\n"
            "SamplingInterval=4000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n"
            f"[Channel Infos]\nCh1=Fp1,,1,{unit}\nCh2=Réf,,1,{unit}\n",
            "cp1252",
        )
        marks = "".join(f"Mk{n}=Stimulus,S  1,{at + 1},1,0\n" for n, at in enumerate(ONSETS, 1))
        (tmp_path / "a.vmrk").write_text(
            f"Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n{marks}"
        )
        planted.uv(1000, 2, ONSETS).astype("<f4").tofile(tmp_path / "a.eeg")
        return tmp_path / "a.vhdr"

    return make


def test_renamed_files_find_each_other(brainvision, planted, noted):
    assert open_signal(brainvision()).notes == []
    signal = open_signal(brainvision("first_name"))
    assert signal.channel_names == ("Fp1", "Réf")
    assert [at for at, _ in planted.events(signal)] == planted.pulses(signal) == ONSETS
    assert noted(signal, "first_name.eeg, which is missing")


def test_a_missing_marker_file_is_reported(brainvision, noted):
    path = brainvision()
    path.with_suffix(".vmrk").unlink()
    assert noted(open_signal(path), "a.vmrk, is missing")


@pytest.mark.parametrize(
    ("size", "words"), [(4000, "2 of 4 markers lie outside"), (7997, "within sample 1000")]
)
def test_samples_that_were_cut_short_are_reported(brainvision, noted, size, words):
    data = brainvision().with_suffix(".eeg")
    data.write_bytes(data.read_bytes()[:size])
    signal = open_signal(data)
    assert noted(signal, words)
    assert noted(signal, "cut short")


@pytest.mark.parametrize(
    ("common", "cause"),
    [
        ("NumberOfChannels=20000\nDataOrientation=MULTIPLEXED", "20000 channels and describes 2"),
        ("NumberOfChannels=2\nDataOrientation=VECTORIZED\nDataPoints=2000", "cut short"),
    ],
)
def test_a_header_that_does_not_fit_is_refused(brainvision, common, cause):
    with pytest.raises(CortiframeError, match=cause):
        open_signal(brainvision(common=common))


def test_a_wrong_unit_and_rate_can_be_overruled(brainvision, planted, noted):
    assert noted(open_signal(brainvision(unit="mV")), "--unit uV makes it")
    signal = open_signal(brainvision(unit="mV"), unit="uV", rate_hz=500)
    np.testing.assert_allclose(signal.read_uv(0, 1000), planted.uv(1000, 2, ONSETS), atol=1e-4)
    assert (signal.duration_s, [at for at, _ in planted.events(signal)]) == (2, ONSETS)
    assert noted(signal, "mV, is overruled")


def test_a_label_can_be_typed_with_one_space(brainvision, cli, tmp_path):
    options = ("--labels", "Stimulus/S 1", "--window", -0.1, 0.2, "-o", tmp_path / "out")
    assert "Stimulus/S  1: 4 of 4 trials" in cli("erp", brainvision(), *options).out


def save_73(path, variables):
    """As MATLAB 7.3 does: HDF5 after a header, with transposed arrays and references to cells."""

    def put(group, name, value):
        if isinstance(value, list) and isinstance(value[0], dict):
            item, kind = group.create_group(name), "struct"
            for field in value[0]:
                cells = [put(refs, str(len(refs)), each[field]).ref for each in value]
                item.create_dataset(field, data=np.array(cells, h5py.ref_dtype)[:, None])
        elif isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(item, field, inner)
        elif isinstance(value, str):
            item, kind = (
                group.create_dataset(name, data=np.uint16([[ord(c)] for c in value])),
                "char",
            )
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T * 1.0), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        refs = file.create_group("#refs#")
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("save", [savemat, save_73])
def test_an_eeglab_struct_gives_its_names_and_events(tmp_path, planted, noted, save):
    uv = planted.uv(1000, 2, ONSETS)
    events = [{"type": "tone", "latency": at + 1.0} for at in ONSETS]
    fields = {"data": uv.T, "srate": 250.0, "chanlocs": [{"labels": "Fp1"}, {"labels": "Cz"}]}
    save(tmp_path / "a.mat", {"EEG": fields | {"event": events}})
    signal = open_signal(tmp_path / "a.mat")
    assert (signal.channel_names, signal.rate_hz) == (("Fp1", "Cz"), 250)
    assert planted.events(signal) == [(at, "tone") for at in ONSETS]
    assert np.array_equal(signal.read_uv(7, 900), uv[7:900])
    assert np.array_equal(with_channels(signal, ["E2"]).read_uv(0, 9), uv[:9, 1:])
    assert not noted(signal, "Not read")


@pytest.mark.parametrize("save", [savemat, save_73])
def test_a_vector_of_codes_is_read_and_other_variables_are_named(tmp_path, planted, noted, save):
    stim = np.isin(np.arange(1000), ONSETS) * 3
    variables = {"data": planted.uv(1000, 2, ONSETS), "fs": 250, "stim": stim, "cue_times": ONSETS}
    save(tmp_path / "a.mat", variables)
    signal = open_signal(tmp_path / "a.mat")
    assert planted.events(signal) == [(at, "3") for at in planted.pulses(signal)] != []
    assert noted(signal, "Not read: cue_times")


def test_a_cell_of_trials_is_not_passed_over_for_a_smaller_array(tmp_path, planted):
    trials = np.empty(3, object)
    trials[:] = [planted.uv(n, 2).T for n in (100, 101, 102)]
    savemat(
        tmp_path / "a.mat", {"data": {"trial": trials, "fsample": 250, "sampleinfo": np.eye(3, 2)}}
    )
    with pytest.raises(CortiframeError, match="list of 3 parts"):
        open_signal(tmp_path / "a.mat")


def test_a_fif_file_that_was_cut_short_is_reported(tmp_path, planted, noted):
    export(ArraySignal(planted.uv(5000, 2), 250), tmp_path / "a.fif")
    (tmp_path / "b.fif").write_bytes((tmp_path / "a.fif").read_bytes()[:-10_000])
    assert open_signal(tmp_path / "a.fif").notes == []
    with pytest.raises(CortiframeError, match="check that it is whole"):
        open_signal(tmp_path / "b.fif")


def test_another_format_of_mne(tmp_path, planted):
    """Persyst, which has a header beside its samples."""
    counts = np.rint(planted.uv(1000, 2, ONSETS) * 10).astype("<i2")
    counts.tofile(tmp_path / "a.dat")
    (tmp_path / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=250\nHeaderLength=0\n"
        "Calibration=0.1\nWaveformCount=2\nDataType=0\n[ChannelMap]\nC3=1\nC4=2\n"
        "[Patient]\nTestDate=01/02/2020\nTestTime=10:00:00\nSex=\nHand=\nBirthDate=01/02/80\n"
        "[Comments]\n0.4,0,0,100,tone\n"
    )
    signal = open_signal(tmp_path / "a.dat")
    np.testing.assert_allclose(signal.read_uv(0, 1000), counts / 10, atol=1e-5)
    assert planted.events(signal) == [(100, "tone")]


def test_the_simple_binary_files_of_egi(tmp_path, planted):
    uv, flags = planted.uv(1000, 2, ONSETS), np.isin(np.arange(1000), ONSETS)
    header = struct.pack(">i6hi5hih", 4, 2020, 1, 2, 3, 4, 5, 0, 250, 2, 1, 0, 0, 1000, 1) + b"DIN1"
    (tmp_path / "a.raw").write_bytes(header + np.c_[uv, flags].astype(">f4").tobytes())
    signal = open_signal(tmp_path / "a.raw")
    assert (
        [at for at, text in planted.events(signal) if text == "DIN1"]
        == planted.pulses(signal)
        == ONSETS
    )
