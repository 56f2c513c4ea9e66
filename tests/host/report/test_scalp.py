"""Which layouts get a head, and what is drawn on it."""

import mne
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from cortiframe import ArraySignal
from cortiframe.layout import layout_of, parse_layout
from cortiframe.layout.specs import _montage
from cortiframe.report.maps import draw_map
from cortiframe.report.style import new_figure

CAP = ["Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz", "C4", "T8"]
CAP += ["P7", "P3", "Pz", "P4", "P8", "O1", "O2"]


def layout(names, positions_mm=None):
    signal = ArraySignal(np.zeros((10, len(names))), 100, channel_names=names)
    signal.positions_mm = positions_mm
    return layout_of(signal)


def test_electrodes_lie_in_the_directions_in_which_mne_draws_them():
    info = mne.create_info(CAP, 100, "eeg").set_montage("easycap-M1")
    theirs = mne.channels.make_eeg_layout(info).pos[:, :2]
    ours = layout(CAP).scalp.points
    for axis in (0, 1):
        assert np.corrcoef(ours[:, axis], theirs[:, axis])[0, 1] > 0.99
    assert 0.7 < np.hypot(*ours.T).max() < 1


@pytest.mark.parametrize("montage", ["biosemi128", "GSN-HydroCel-256", "easycap-M1", "mgh60"])
def test_any_montage_fits_its_head(montage):
    points = parse_layout(montage, list(_montage(montage))).scalp.points
    assert 0.75 < np.hypot(*points.T).max() < 1.4


def test_stated_positions_get_a_head_only_if_they_agree_with_standard_names():
    standard = layout(CAP)
    turned = standard.stated_mm[:, [1, 0, 2]] * (1, -1, 1)  # the nose along x
    assert np.array_equal(layout(CAP, turned).scalp.points, standard.scalp.points)
    assert layout(CAP, np.random.default_rng(0).permutation(turned)).scalp is None
    assert layout(CAP, turned / 20).scalp is None
    assert layout([f"E{i}" for i in range(len(CAP))], turned).scalp is None
    assert parse_layout("grid:4x4:30", CAP[:16]).scalp is None


@pytest.mark.parametrize("names", [CAP, ["C3", "Cz", "C4", "Pz"], [*CAP, "EOG"]])
def test_a_peak_is_drawn_under_its_electrodes_name_on_the_left(names):
    found, figure = layout(names), new_figure(3, 3)
    axes, placed = figure.subplots(), [name for name in names if name != "EOG"]
    values = np.array([float(name == "C3") for name in placed])
    draw_map(axes, found, values, smooth=True, cmap="bwr", vmin=-1, vmax=1)
    at = {text.get_text(): text.get_position() for text in axes.texts}
    assert list(at) == placed
    (canvas := FigureCanvasAgg(figure)).draw()
    red, green, *_ = np.asarray(canvas.buffer_rgba(), int)[::-1].T
    reddest = np.argwhere(red - green > 0.9 * (red - green).max()).mean(axis=0)
    assert axes.transData.inverted().transform(reddest) == pytest.approx(at["C3"], abs=0.06)
    assert at["C3"][0] < 0 < at["C4"][0]
    assert at["Pz"][1] < at["Cz"][1]
