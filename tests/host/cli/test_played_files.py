"""What the live and the learning commands take from a file: its gaps, events and channels."""

import numpy as np
import pytest

from cortiframe import Annotation, ArraySignal, classify, load_model, open_signal, simulate
from cortiframe.export import export


@pytest.mark.parametrize("front_end", ["ads1299", "rhd2132"])
def test_the_emulator_plays_gaps_as_gaps(cli, tmp_path, front_end):
    uv = np.random.default_rng(0).normal(0, 20, (500, 3))
    export(ArraySignal(uv, 250, gaps=[(101, 104), (200, 333)]), tmp_path / "a.bdf")
    options = ("--fast", "--front-end", front_end, "--record", tmp_path / "a.rec")
    assert cli("run", f"emu:{tmp_path / 'a.bdf'}", *options).status == 0
    recorded = open_signal(tmp_path / "a.rec")
    assert recorded.gaps == [(101, 104), (200, 333)]
    np.testing.assert_allclose(recorded.read_uv(333, 500), uv[333:], atol=0.2)


def test_a_model_finds_a_channel_that_is_left_out_by_default(cli, tmp_path):
    cortex, path, model = simulate(8, grid=(2, 2), strength=4), tmp_path / "a.bdf", tmp_path / "m"
    names = ["A", "B", "C", "Chin"]
    export(
        ArraySignal(cortex.read_uv(0, cortex.n_samples), cortex.rate_hz, channel_names=names), path
    )
    rows = (f"{a.onset_s},{a.duration_s},{a.text}\n" for a in cortex.annotations)
    (tmp_path / "t.csv").write_text("onset,duration,label\n" + "".join(rows))
    options = ("--events", tmp_path / "t.csv", "--channels", ",".join(names))
    assert cli("train", path, "--labels", "beta1,beta2", *options, "-o", model).status == 0
    expected = cli("classify", path, "--model", model, *options, "--json").json["decisions"]
    assert cli("classify", path, "--model", model, "--json").json["decisions"] == expected > 0
    assert len(list(classify(path, load_model(model)))) == expected
    assert cli("run", f"emu:{path}", "--model", model, "--fast", "--seconds", 0.5).status == 0


def test_a_label_is_listed_with_its_own_spaces(refusal, tmp_path):
    marks = [Annotation(0.1, 0, "S  1")]
    export(ArraySignal(np.ones((250, 1)), 250, annotations=marks), tmp_path / "a.bdf")
    assert "from S  1 (1)" in refusal("erp", tmp_path / "a.bdf", "--labels", "x", "-o", tmp_path)
