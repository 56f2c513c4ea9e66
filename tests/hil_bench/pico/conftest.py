import os
from contextlib import ExitStack

import pytest

from cortiframe.link import firmware
from cortiframe_hil.pico import MissingPart, Parts, Pico


@pytest.fixture(scope="session")
def parts():
    try:
        return Parts.find()
    except MissingPart as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))


@pytest.fixture(scope="session")
def flashed(parts):
    """All the firmware but main.py; a flash with that, which starts at the REPL; and main.py."""
    files = firmware.compiled_firmware(None)
    main = files.pop("main.py")
    with Pico(parts=parts) as pico:
        pico.put(files)
        return files, pico.flash(), main


@pytest.fixture
def chip(parts):
    """Call it with the arguments of `Pico` to get one at the REPL."""
    with ExitStack() as stack:
        yield lambda *args, **settings: stack.enter_context(Pico(*args, parts=parts, **settings))
