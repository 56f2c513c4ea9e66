import numpy as np
import pytest

from cortiframe import ArraySignal, CortiframeError
from cortiframe.files import open_signal, pick
from cortiframe.layout import Layout, layout_of, parse_layout
from cortiframe.signals import default_names


def named(*names):
    return ArraySignal(np.zeros((1, len(names))), 100, channel_names=names)


def test_a_grid_runs_row_by_row():
    layout = parse_layout("grid:2x3:0.5", default_names(6))
    assert (layout.kind, layout.shape, layout.pitch_mm) == ("grid", (2, 3), 0.5)
    assert layout.positions_mm[[0, 2, 3]].tolist() == [[0, 0], [1, 0], [0, 0.5]]
    line = parse_layout("line:64:3", default_names(64))
    assert (line.kind, line.shape, line.positions_mm[-1].tolist()) == ("line", (1, 64), [189, 0])


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("grid:8x8:1", "64 places for 76 channels.*--channels 1-64"),
        ("grid:4x19", "must be like"),
        ("line:76:0", "above 0"),
        ("missing.tsv", "does not exist"),
        ("helmet", "standard_1020"),
        ("biosemi64", "names none of the channels"),
    ],
)
def test_a_wrong_layout_names_its_cause(spec, cause):
    with pytest.raises(CortiframeError, match=cause):
        parse_layout(spec, default_names(76))


def test_a_grid_bent_round_a_cylinder_is_laid_flat():
    flat = parse_layout("grid:4x6:10", default_names(24)).positions_mm
    angle = flat[:, 0] / 50
    layout = Layout.from_positions(np.c_[50 * np.sin(angle), 50 * np.cos(angle), flat[:, 1]])
    assert layout.shape == (4, 6)
    np.testing.assert_allclose(layout.positions_mm, flat, atol=0.1)
    assert Layout.from_positions(np.random.default_rng(0).permutation(flat)).kind == "free"


def test_standard_names_lie_as_on_a_head_seen_from_above():
    layout = layout_of(named("Cz..", "C3..", "EEG C4-Ref", "FPZ", "Oz", "T3", "Fc5.", "P4", "X1"))
    cz, c3, c4, fpz, oz, t7 = layout.positions_mm[:6]
    assert t7[0] < c3[0] < cz[0] < c4[0]
    assert oz[1] < cz[1] < fpz[1]
    assert 250 < np.linalg.norm(fpz - oz) < 340  # 80% of a nasion-inion arc of about 36 cm
    assert layout.placed.tolist() == [True] * 8 + [False]


def test_numbered_contacts_are_not_taken_for_scalp_names():
    assert layout_of(named(*(f"C{n}" for n in range(1, 7)))) is None
    assert layout_of(named(*(f"{row}{n}" for row in "ABC" for n in range(1, 17)))) is None


def test_a_tables_unit_is_stated_or_assumed_aloud(tmp_path):
    path = tmp_path / "sub-1_electrodes.tsv"
    path.write_text("Title\nname\tx\ty\tz\na\t0\t0\t0\nb\t0,01\t0\t0\nc\tn/a\tn/a\tn/a\n", "utf-16")
    layout = parse_layout(path, ["b", "a", "c"])
    assert (layout.pitch_mm, layout.placed.tolist()) == (10, [True, True, False])
    assert "in m, assumed" in layout.notes[0]
    (tmp_path / "sub-1_coordsystem.json").write_text('{"iEEGCoordinateUnits": "cm"}')
    assert parse_layout(path, ["b", "a"]).pitch_mm == pytest.approx(0.1)


def test_real_layouts(data):
    signal = open_signal(data / "ecog/mne_seizure/sample_ecog.edf")
    layout = layout_of(signal, data / "ecog/mne_seizure/sample_ecog_electrodes.tsv")
    assert (layout.shape, layout.placed.sum()) == ((8, 8), 64)
    assert layout.pitch_mm == pytest.approx(10, abs=0.1)
    assert layout_of(pick(signal, "1-16")).shape == (2, 8)
    assert layout_of(open_signal(data / "eegmmidb/S001R01.edf")).placed.all()
