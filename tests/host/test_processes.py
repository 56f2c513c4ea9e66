import os
import subprocess
import sys

import pytest

from cortiframe._core.processes import detached


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot name a process's group")
def test_a_child_is_outside_the_group_that_ctrl_c_reaches():
    command = [sys.executable, "-c", "import os; print(os.getpgrp())"]
    assert int(subprocess.check_output(command)) == os.getpgrp()
    assert int(subprocess.check_output(command, **detached())) != os.getpgrp()


def test_windows_is_asked_for_a_new_process_group(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert detached() == {"creationflags": 0x200}
