"""Puts the host's code on the chip's clock, on which the host itself takes no time."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import patch

_HOST = ("cortiframe.amplifier", "cortiframe.link", "cortiframe.loop", "mpremote.transport_serial")


@contextmanager
def host_clock(now: Callable[[], float], sleep: Callable[[float], None]) -> Iterator[None]:
    """Replace the clock and `sleep` in every module that talks to a board."""
    for name in (*_HOST, "cortiframe.link.firmware"):
        import_module(name)
    emulated = SimpleNamespace(perf_counter=now, monotonic=now, sleep=sleep)
    swaps = {"time": (time, emulated)}
    swaps |= {name: (getattr(time, name), new) for name, new in vars(emulated).items()}
    with ExitStack() as stack:
        for module in [module for name, module in sys.modules.items() if name.startswith(_HOST)]:
            for name, (real, new) in swaps.items():
                if vars(module).get(name) is real:
                    stack.enter_context(patch.object(module, name, new))
        yield
