"""Channels that were sampled in turn give the phases of channels sampled together."""

import numpy as np
import pytest

from cortiframe import ArraySignal, Rig, analysis
from cortiframe.analysis import skew
from cortiframe.analysis.resampling import WorkingSignal
from cortiframe.classification import toolkit
from cortiframe.files import pick
from cortiframe.recording import open_recording
from cortiframe.signals import Annotation
from cortiframe_hil import Emulator

SKEW_S = np.linspace(0, 2.3e-4, 8)
GRID = "grid:8x8:0.79"


def tone(hz, rate=1000, **settings):
    times = np.arange(4 * rate)[:, None] / rate + SKEW_S
    signal = ArraySignal(100 * np.sin(2 * np.pi * hz * times), rate, **settings)
    signal.skew_s = SKEW_S
    return signal


@pytest.mark.parametrize("hz", [3, 40, 400])
def test_each_channel_comes_back_to_the_time_of_its_scan(hz):
    signal = tone(hz)
    uv = analysis.undo_skew(pick(signal, "8,3")).read_uv(100, 900)
    assert np.abs(uv - signal.uv[100:900, :1]).max() < 0.1


def test_nothing_leaks_from_a_gap_and_blocks_do_not_matter():
    signal = tone(10, gaps=[(500, 520)])
    signal.uv[500:520] = 1e6
    aligned = analysis.undo_skew(signal)
    whole = aligned.read_uv(0, 1000)
    assert (whole[500:520] == 1e6).all()
    assert np.ptp(whole, axis=1).max() < 1.5
    assert np.allclose(
        np.concatenate([aligned.read_uv(i, i + 8) for i in range(0, 1000, 8)]), whole
    )
    assert analysis.undo_skew(aligned) is aligned


def test_the_measures_the_pipeline_and_the_toolkit_all_undo_it():
    marks = [Annotation(0.3 * i, 0.2, "ab"[i % 2]) for i in range(1, 11)]
    signal = tone(40, annotations=marks)
    z = analysis.analytic_signal(signal, band=(30, 50))[1000:3000]
    epochs = toolkit.cut_epochs(signal, ["a", "b"], folds=2).analytic((30, 50))[3]
    for each in (z, epochs):  # the skew alone would give 0.058 rad
        assert np.abs(np.angle(each / each[:, :1])).max() < 0.001
    assert np.ptp(WorkingSignal(signal).read(100, 900), axis=1).max() < 0.1


def test_a_cone_recorded_through_the_rhd2132_comes_out_as_it_does_without(tmp_path, monkeypatch):
    y, x = 0.79 * np.indices((8, 8)).reshape(2, -1)
    phase = -0.1 * np.hypot(x - 2, y - 3)
    source = ArraySignal(500 * np.cos(2 * np.pi * 40 * np.arange(500)[:, None] / 500 + phase), 500)
    with (
        Emulator(source, front_end="rhd2132", effects=["skew", "high-pass"], fast=True) as device,
        Rig(device.port, record=tmp_path / "cone") as rig,
    ):
        rig.run(3)
    recording = open_recording(tmp_path / "cone")

    def cone(signal):
        cones = analysis.find_cones(signal, band=(30, 50), layout=GRID).cones
        found = max(cones, key=lambda cone: cone.duration_s)
        return np.array([found.apex_x_mm, found.apex_y_mm, 10 * found.gradient_rad_mm])

    truth = cone(source)
    assert np.abs(cone(recording) - truth).max() < 0.01
    report = analysis.analyze(recording, tmp_path / "out", bands=[(30, 50)], surrogates=False)
    assert any("226 µs" in note for note in report["notes"])
    monkeypatch.setattr(skew, "align", lambda uv, late: uv)
    assert np.abs(cone(recording) - truth).max() > 0.1
