import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from cortiframe_cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings. Tests skip only if none was named, and never in CI."""
    folder = os.environ.get("CORTIFRAME_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        give_up = pytest.fail if folder or os.environ.get("CI") else pytest.skip
        give_up("CORTIFRAME_TEST_DATA does not name the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture
def cli(capsys):
    """Run a command in this process; `.json` is its output where --json was given."""

    def run(*args):
        capsys.readouterr()
        status = main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        parsed = json.loads(out) if "--json" in args else None
        return SimpleNamespace(status=status, out=out, err=err, json=parsed)

    return run


@pytest.fixture
def refusal(cli):
    """Run a command that must be refused with status 2 and one line, and return that line."""

    def run(*args):
        result = cli(*args)
        assert result.status == 2, result.out + result.err
        assert "Traceback" not in result.err
        (line,) = [line for line in result.err.splitlines() if line.startswith("error: ")]
        assert result.err.endswith(line + "\n")
        return line

    return run
