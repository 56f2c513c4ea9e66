import json
import os
import select
import subprocess
import threading

import pytest

from cortiframe.link import firmware
from cortiframe_hil.process import default_interpreter, interpreter_command


@pytest.fixture
def repl(tmp_path):
    """The port of a MicroPython REPL whose files are in `tmp_path / "flash"`."""
    if default_interpreter() != "micropython":
        pytest.skip("needs MicroPython")
    import tty

    (flash := tmp_path / "flash").mkdir()
    (board, console), (cable, port) = os.openpty(), os.openpty()
    tty.setraw(console)
    tty.setraw(port)
    command = interpreter_command("micropython")
    process = subprocess.Popen(command, cwd=flash, stdin=console, stdout=console, stderr=console)
    done = threading.Event()

    def relay():
        while not done.is_set():
            for end in select.select([board, cable], [], [], 0.05)[0]:
                os.write(board + cable - end, os.read(end, 4096))

    os.read(board, 100)  # the banner: it is ready
    thread = threading.Thread(target=relay)
    thread.start()
    yield os.ttyname(port)
    done.set()
    thread.join()
    process.kill()
    process.wait()
    for end in (board, console, cable, port):
        os.close(end)


def test_mpremote_copies_the_compiled_firmware_over_an_old_one(repl, tmp_path, monkeypatch):
    # The desktop REPL, unlike a board's, exits on a stray 0x04 and cannot reset.
    monkeypatch.setattr(firmware, "to_repl", lambda port: False)
    flash = tmp_path / "flash"
    (flash / "cortiframe_device").mkdir()
    (flash / "cortiframe_device/gate.py").write_text("old")
    names = firmware.deploy(repl, {"channels": 8}, reset=False)
    firmware.compile_files(firmware.firmware_files(), tmp_path / "expected")
    assert sorted(str(p.relative_to(flash)) for p in flash.rglob("*.*")) == names
    for path in (tmp_path / "expected").rglob("*.*"):
        assert (flash / path.relative_to(tmp_path / "expected")).read_bytes() == path.read_bytes()
    assert json.loads((flash / "rig.json").read_text()) == {"channels": 8}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not JSON"),
        ('{"chanels": 8}', "'chanels' is not among"),
        ('{"channels": "8"}', "must be like 64"),
        ('{"channels": 65}', "1 to 64"),
        ('{"outputs": [17]}', "two uses"),
    ],
)
def test_a_bad_rig_file_never_reaches_a_board(refusal, tmp_path, text, words):
    (tmp_path / "rig.json").write_text(text)
    assert words in refusal("deploy", tmp_path / "port", "--rig", tmp_path / "rig.json")
