"""What `deploy` checks before it needs a board. tests/hil_bench/pico has the rest."""

import sys

import pytest

from cortiframe.link import firmware


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not JSON"),
        ('{"chanels": 8}', "'chanels' is not among"),
        ('{"channels": "8"}', "must be like 64"),
        ('{"channels": 65}', "1 to 64"),
        ('{"outputs": [17]}', "two uses, as 17 has"),
        ('{"outputs": [1.0]}', "numbers from 0 to 29"),
        ('{"inputs": [[1]]}', "numbers from 0 to 29"),
        ('{"sck": 10}', "sck is on a pin where SPI 0 has it"),
        ('{"mosi": 11}', "mosi is on a pin where SPI 0 has it"),
        ('{"miso": 12}', "miso is on a pin where SPI 0 has it"),
        ('{"cs": []}', "cs names 1 or more"),
        ('{"front_end": "rhd2132", "cs": [17]}', "cs names 2 or more"),
        ('{"ring_bytes": 100}', "ring_bytes holds 16 scans"),
    ],
)
def test_a_bad_rig_file_never_reaches_a_board(refusal, tmp_path, text, words):
    (tmp_path / "rig.json").write_text(text)
    assert words in refusal("deploy", tmp_path / "port", "--rig", tmp_path / "rig.json")


def test_spi_may_be_on_its_other_pins(tmp_path):
    (tmp_path / "rig.json").write_text('{"sck": 2, "mosi": 3, "miso": 0, "inputs": [10]}')
    assert firmware.read_rig(tmp_path / "rig.json")["sck"] == 2


def test_main_goes_last_so_that_half_a_firmware_never_starts():
    assert list(firmware.compiled_firmware({}))[-2:] == ["rig.json", "main.py"]


def test_without_the_compiler_deploy_says_what_to_do(refusal, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "mpy_cross", None)
    assert "pip install mpy-cross" in refusal("deploy", tmp_path / "port")
