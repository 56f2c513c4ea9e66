import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from cortiframe import CortiframeError
from cortiframe.classification import classify, load_model
from cortiframe.simulation import simulate

FILES = Path(__file__).parent / "files"


def rewritten(source, target, header=None, **arrays):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        members = {name: old.read(name) for name in old.namelist()}
        members["model.json"] = json.dumps(json.loads(members["model.json"]) | (header or {}))
        for name, array in arrays.items():
            np.save(data := io.BytesIO(), array)
            members[f"{name}.npy"] = data.getvalue()
        for name, content in members.items():
            new.writestr(name, content)
    return target


@pytest.mark.parametrize("method", ["sequential", "matched", "freeman"])
def test_a_saved_model_decides_the_same(rabbit, tmp_path, method):
    model, signal = rabbit[method], simulate(5, seed=3)
    model.save(tmp_path / "model")
    again = load_model(tmp_path / "model")
    assert again.describe() == model.describe()
    assert list(classify(signal, again)) == list(classify(signal, model)) != []
    with pytest.raises(CortiframeError, match="already exists"):
        model.save(tmp_path / "model")


@pytest.mark.parametrize(
    "name",
    ["sequential-frames", "sequential-trials", "matched-frames", "matched-trials", "freeman"],
)
def test_version_1_files_give_the_decisions_that_they_always_gave(name):
    model, counts = load_model(FILES / f"v1-{name}.model"), np.load(FILES / "v1-counts.npy")
    stream = model.stream(rate_hz=200, channel_names=model.channel_names, uv_per_count=0.1)
    made = [[d.sample, d.decided_sample, d.label, d.confidence] for d in stream.process(counts, 0)]
    assert made == json.loads((FILES / "v1-decisions.json").read_text())[name] != []


def test_damage_anywhere_is_noticed_or_harmless(tmp_path):
    original = FILES / "v1-matched-frames.model"
    whole, model, path = original.read_bytes(), load_model(original), tmp_path / "model"
    refused = 0
    for at in range(0, len(whole), 41):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :])
        try:
            again = load_model(path)
        except CortiframeError:
            refused += 1
            continue
        assert again.describe() == model.describe()
        assert all(np.array_equal(again.arrays[name], a) for name, a in model.arrays.items())
    assert refused > 0.8 * len(whole) / 41
    path.write_bytes(whole[: len(whole) // 2])
    with pytest.raises(CortiframeError, match="damaged"):
        load_model(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"header": {"version": 2}}, "newer.*upgrade"),
        ({"header": {"method": "os"}}, "method 'os'"),
        ({"header": {"labels": ["only"]}}, "damaged"),
        ({"header": {"settings": {}}}, "damaged"),
        ({"header": {"rate_hz": None}}, "damaged"),
        ({"neighbours": np.full((4, 3), 9, np.int32)}, "damaged"),
        ({"taps": np.array([print], object)}, "damaged"),
    ],
)
def test_a_newer_or_inconsistent_file_is_refused(tmp_path, change, cause):
    with pytest.raises(CortiframeError, match=cause):
        load_model(rewritten(FILES / "v1-matched-frames.model", tmp_path / "model", **change))


def test_other_files_are_no_models(tmp_path):
    with pytest.raises(CortiframeError, match="not a model file"):
        load_model(FILES / "v1-counts.npy")
    with pytest.raises(CortiframeError, match="no model file"):
        load_model(tmp_path / "missing")
