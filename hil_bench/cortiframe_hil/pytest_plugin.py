"""The `emulator` fixture, for testing your own closed-loop code. Installing cortiframe adds it."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

from cortiframe_hil import Emulator


@pytest.fixture
def emulator() -> Iterator[Callable[..., Emulator]]:
    """Call it with the arguments of `Emulator` to get a running device.

    When the test ends the devices are closed, and it fails if a pin broke the limits that the
    host had set (or those given to `pins.hold_to`), or if the firmware misused the hardware.
    """
    started: list[Emulator] = []
    with ExitStack() as stack:

        def start(*args: Any, **settings: Any) -> Emulator:
            started.append(stack.enter_context(Emulator(*args, **settings)))
            return started[-1]

        yield start
    problems = [text for each in started for text in each.violations + each.pins.out_of_policy]
    if problems:
        pytest.fail("the bench objects: " + "; ".join(problems[:5]))
