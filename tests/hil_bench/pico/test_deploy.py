"""The real `deploy`, onto real MicroPython."""

import ast
import json

import pytest

from cortiframe import CortiframeError, Device
from cortiframe.link import firmware
from cortiframe_hil.pico import Pico, Wiring

MINE = {"main.py": b"print('mine')"}


def files_on(pico):
    return ast.literal_eval(pico.execute("import os; print(os.listdir())"))


def deploy_only(monkeypatch, main):
    monkeypatch.setattr(firmware, "compiled_firmware", lambda rig: {"main.py": main})


def test_deploy_replaces_old_files_and_the_firmware_answers(chip, cli, tmp_path):
    pico = chip(Wiring.usual("ads1299", 8))
    pico.put({"cortiframe_device/firmware.py": b"raise ValueError('old')", "notes": b"kept"})
    (tmp_path / "rig.json").write_text(json.dumps({"channels": 8}))
    result = cli("deploy", pico.port, "--rig", tmp_path / "rig.json", "--json")
    assert result.json["files"] == sorted(firmware.compiled_firmware({}))
    device = Device(pico.port)
    device.close()
    assert device.info.n_channels == 8
    assert cli("deploy", pico.port, "--repl", "--json").json["ended"]
    pico.run(4)  # longer than the watchdog, which must be off
    assert pico.execute("print(open('notes').read())") == "kept\n"
    assert (pico.resets, pico.violations) == ([], [])


def test_an_old_micropython_is_refused_before_anything_is_changed(parts):
    with Pico(parts=parts) as pico:
        pico.put(MINE)
        pico.execute(
            "import sys\n"
            "class old:\n"
            "    platform = 'rp2'\n"
            "    class implementation:\n"
            "        version = (1, 24, 1, '')\n"
            "real = __import__\n"
            "import builtins\n"
            "builtins.__import__ = lambda name, *rest: old if name == 'sys' else real(name, *rest)"
        )
        with pytest.raises(CortiframeError, match=r"has MicroPython 1\.24\.1; put 1\.25 or later"):
            firmware.deploy(pico.port)
        assert files_on(pico) == ["main.py"]


def test_a_ring_larger_than_the_heap_is_refused_and_the_largest_allowed_works(chip):
    pico = chip()
    pico.put(MINE)
    with pytest.raises(CortiframeError, match="does not fit") as refusal:
        firmware.deploy(pico.port, {"ring_bytes": 300_000})
    assert files_on(pico) == ["main.py"]
    largest = int(str(refusal.value).split()[-3])
    firmware.deploy(pico.port, {"ring_bytes": largest})
    device = Device(pico.port)
    device.start()
    while len(pico.conversions) < 100:
        device.read(0.02)
    assert device.health.connected


def test_the_boards_traceback_is_shown(chip, refusal, monkeypatch):
    deploy_only(monkeypatch, b"def begin():\n    raise OSError('no such thing')\nbegin()")
    line = refusal("deploy", chip().port)
    assert line.endswith('File "main.py", line 2, in begin OSError: no such thing')


def test_firmware_that_says_nothing_is_not_called_deployed(chip, refusal, monkeypatch):
    deploy_only(monkeypatch, b"import time\ntime.sleep(60)")
    assert "neither answers nor says why" in refusal("deploy", chip().port)


def test_a_board_that_crashed_with_its_watchdog_on_can_be_deployed_to(chip, monkeypatch):
    pico = chip()
    pico.execute("import machine; machine.WDT(timeout=3000)")
    deploy_only(monkeypatch, b"pass")
    assert firmware.deploy(pico.port, reset=False) == ["main.py"]
    pico.run(3)
    assert not pico.resets


def test_a_port_with_no_repl_gives_one_line(chip, refusal):
    pico = chip()
    pico.hang(interrupts=True)
    assert "could not enter raw repl" in refusal("deploy", pico.port)
