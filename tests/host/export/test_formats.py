import mne
import numpy as np
import pytest

from cortiframe import Annotation, ArraySignal
from cortiframe.export import export
from cortiframe.files import open_signal
from cortiframe.layout import layout_of, parse_layout

BIDS = "set/sub-07/ieeg/sub-07_task-odour_run-1_ieeg.vhdr"


@pytest.fixture
def signal():
    uv = np.random.default_rng(0).normal(0, 50, (1500, 6))
    marks = [Annotation(0.1, 0.2, "beta1"), Annotation(2.002, 0, "café, noir")]
    signal = ArraySignal(uv, 500, annotations=marks, gaps=[(700, 720)])
    signal.skipped = [(1001, 1011)]
    signal.positions_mm = parse_layout("grid:2x3:1", signal.channel_names).positions_mm
    signal.metadata["start_time"] = "2026-03-01T12:00:05+01:00"
    return signal


@pytest.mark.parametrize("name", ["a.bdf", "a.edf", "a.fif", "a.vhdr", "a.nwb", BIDS])
@pytest.mark.parametrize("all_placed", [True, False])
def test_a_round_trip_keeps_what_analysis_needs(tmp_path, signal, name, all_placed):
    if not all_placed:
        signal.positions_mm[3:] = np.nan
    export(signal, tmp_path / name)
    back = open_signal(tmp_path / name)
    assert (back.channel_names, back.rate_hz) == (signal.channel_names, 500)
    assert (back.gaps, back.skipped) == (signal.gaps, signal.skipped)
    np.testing.assert_allclose(back.read_uv(720, 1500), signal.uv[720:], atol=0.005)
    marks = {(round(a.onset_s, 5), round(a.duration_s, 5), a.text) for a in back.annotations}
    assert {(0.1, 0.2, "beta1"), (2.002, 0, "café, noir")} <= marks
    np.testing.assert_allclose(layout_of(back).positions_mm, signal.positions_mm, atol=1e-4)
    assert layout_of(back).shape == ((2, 3) if all_placed else (1, 3))
    assert back.metadata["start_time"].startswith("2026-03-01T11:00:05")
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize("name", ["a.bdf", "a.fif", "a.vhdr"])
def test_mne_leaves_the_gap_out(tmp_path, signal, name):
    export(signal, tmp_path / name)
    raw = mne.io.read_raw(tmp_path / name, verbose="error")
    uv = raw.get_data(reject_by_annotation="omit", verbose="error").T * 1e6
    np.testing.assert_allclose(uv, np.delete(signal.uv, range(700, 720), axis=0), atol=1e-3)


@pytest.mark.parametrize("name", ["a.fif", "a.vhdr"])
def test_mne_finds_the_positions(tmp_path, signal, name):
    export(signal, tmp_path / name)
    places = mne.io.read_raw(tmp_path / name, verbose="error").get_montage().get_positions()
    metres = np.array(list(places["ch_pos"].values()))
    np.testing.assert_allclose(metres[:, :2] * 1e3, signal.positions_mm, atol=1e-4)


def test_mne_bids_reads_the_data_set(tmp_path, signal):
    import mne_bids

    export(signal, tmp_path / "study.bids")
    path = mne_bids.BIDSPath("01", task="unnamed", datatype="ieeg", root=tmp_path / "study.bids")
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert {"beta1", "BAD_gap", "café, noir"} <= set(raw.annotations.description)
    np.testing.assert_allclose(raw.get_data().T * 1e6, signal.uv, atol=1e-3)
    np.testing.assert_allclose(raw.info["chs"][5]["loc"][:3], [0.002, 0.001, 0])


def test_nwb_is_clean_under_its_inspector_and_pynwb_reads_it(tmp_path, signal, cli, refusal):
    import pynwb
    from nwbinspector import inspect_nwbfile

    export(signal, tmp_path / "a.bdf")
    command = ("export", tmp_path / "a.bdf", tmp_path / "a.nwb", "--fact")
    assert "NAME=VALUE" in refusal(*command, "colour=brown")
    assert "unknown: subject, sex" in cli(*command, "species=Oryctolagus cuniculus").err
    # The inspector also suggests that a table has more than one row, and there is one gap.
    found = inspect_nwbfile(tmp_path / "a.nwb")
    assert [message.check_function_name for message in found] == ["check_single_row"]
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb") as io:
        file = io.read()
        volts = file.acquisition["ElectricalSeries"].get_data_in_units()
        np.testing.assert_allclose(volts[720:] * 1e6, signal.uv[720:], atol=1e-3)
        assert file.intervals["events"]["label"][0] == "beta1"
        assert file.invalid_times["start_time"][:].tolist() == [1.4]
        assert file.electrodes["rel_x"][:].tolist() == [0, 1000, 2000] * 2
        assert file.subject.species == "Oryctolagus cuniculus"


def test_adding_to_a_data_set_keeps_what_people_wrote_in_it(tmp_path, signal):
    export(signal, tmp_path / BIDS)
    (tmp_path / "set/participants.tsv").write_text("participant_id\tage\nsub-07\t2")
    (tmp_path / "set/README").write_text("Rabbits.")
    export(signal, tmp_path / BIDS.replace("run-1", "run-2"))
    export(signal, tmp_path / BIDS.replace("07", "08"), overwrite=True)
    assert (tmp_path / "set/README").read_text() == "Rabbits."
    assert (tmp_path / "set/participants.tsv").read_text().endswith("07\t2\nsub-08\tn/a\n")
    assert (tmp_path / "set/sub-07/sub-07_scans.tsv").read_text("utf-8").count("vhdr") == 2


def test_the_command_takes_a_layout(tmp_path, cli):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=(500, 5)))
    options = ("--rate", 250, "--channels", "1-4", "--layout", "grid:2x2:3", "--json")
    assert cli("export", tmp_path / "a.npy", tmp_path / "a.fif", *options).json["n_channels"] == 4
    assert str(layout_of(open_signal(tmp_path / "a.fif"))) == "grid, 2x2, 3 mm apart"


def test_nothing_is_replaced_unasked(tmp_path, signal, refusal):
    source = tmp_path / "a.bdf"
    export(signal, source)
    (tmp_path / "b.eeg").write_text("precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert "already exists" in refusal("export", source, tmp_path / "b.vhdr")
    assert "being read" in refusal("export", source, source, "--overwrite")
    assert "must end in" in refusal("export", source, tmp_path / "b.wav")
    assert "no BIDS path" in refusal("export", source, tmp_path / "sub-1/eeg/sub-1_eeg.vhdr")
    assert "does not exist" in refusal("export", source, tmp_path / "no/b.fif")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["a.bdf", "a.fif", "a.vhdr", "a.nwb", "a.bids"])
def test_an_interrupted_export_leaves_nothing(tmp_path, signal, name):
    def interrupt(stage, done):
        if stage == "Writing":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        export(signal, tmp_path / name, progress=interrupt)
    assert not list(tmp_path.iterdir())


def test_fif_gets_ascii_names_and_says_so(tmp_path, signal):
    signal.channel_names = ("Réf", "脳", "左", "=A1", "$x$", "<i>")
    (note,) = export(signal, tmp_path / "a.fif")
    assert "Réf is Ref" in note
    back = open_signal(tmp_path / "a.fif")
    assert back.channel_names == ("Ref", "_-0", "_-1", "=A1", "$x$", "<i>")
    assert layout_of(back).shape == (2, 3)


@pytest.mark.parametrize("name", ["a.fif", "a.vhdr", BIDS])
def test_a_mark_just_after_the_last_sample_is_kept(tmp_path, signal, name):
    signal.annotations += [Annotation(3.018, 0, "disarmed/command"), Annotation(9, 0, "stray")]
    moved, lost = export(signal, tmp_path / name)
    assert "disarmed/command (by 20 ms)" in moved
    assert lost == "Left out, outside the samples: stray."
    last = open_signal(tmp_path / name).annotations[-1]
    assert (round(last.onset_s * 500), last.text) == (1499, "disarmed/command")
