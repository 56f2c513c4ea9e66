"""How child processes are started."""

import subprocess
import sys
from typing import Any


def detached() -> dict[str, Any]:
    """Keywords for `Popen` that keep Ctrl-C from the child, so that the parent can end it."""
    if sys.platform == "win32":  # which ignores start_new_session
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}
