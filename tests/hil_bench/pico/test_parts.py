"""What `bench pico` says when a part of the chip bench is missing. These need none of them."""

import json
import shutil
import sys
from types import SimpleNamespace

import pytest

from cortiframe_hil.pico.parts import RP2040JS

ROM = "rp2040py.device.bootrom"


@pytest.fixture
def package(tmp_path, monkeypatch):
    """Stand-ins for all but the image; returns rp2040js's package.json."""
    package = tmp_path / "node_modules/rp2040js/package.json"
    package.parent.mkdir(parents=True)
    package.write_text(json.dumps({"version": RP2040JS}))
    monkeypatch.setenv("CORTIFRAME_PICO", str(tmp_path))
    monkeypatch.setattr(shutil, "which", lambda name: name)
    monkeypatch.setitem(sys.modules, ROM, SimpleNamespace(BOOTROM_B1=[]))
    return package


def test_each_missing_part_is_named_with_its_cure(package, refusal, monkeypatch, tmp_path):
    assert "--image the RPI_PICO .uf2" in refusal("bench", "pico")
    assert "No such file" in refusal("bench", "pico", "--image", tmp_path / "none.uf2")
    assert "no image for the RP2040" in refusal("bench", "pico", "--image", package)
    monkeypatch.setitem(sys.modules, ROM, None)
    assert "cortiframe[pico]" in refusal("bench", "pico")
    package.write_text('{"version": "1.0.0"}')
    assert f'npm install --prefix "{tmp_path}" rp2040js@{RP2040JS}' in refusal("bench", "pico")
    monkeypatch.setattr(shutil, "which", lambda name: None)
    assert "Node.js" in refusal("bench", "pico")


def test_an_unknown_name_is_refused(refusal):
    assert "hung-loop" in refusal("bench", "pico", "--only", "hung")
