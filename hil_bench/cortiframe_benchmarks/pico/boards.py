"""Emulated boards that have the firmware on them."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Self

from cortiframe.link import firmware
from cortiframe_hil.pico import Parts, Pico, Wiring

ASIDE = "main.aside"  # so that a board starts at the REPL, where it can be given its rig.json


class Boards:
    """Makes boards from one flash, so that the firmware is deployed only once."""

    def __init__(self, parts: Parts, flash: bytes) -> None:
        """`flash` has the firmware, with its main.py under the name in `ASIDE`."""
        self._parts = parts
        self._flash = flash
        self._with_rig: dict[tuple[str, int], bytes] = {}

    @classmethod
    def deployed(cls, parts: Parts) -> Self:
        """Run the real `deploy` on a chip that has only MicroPython."""
        with Pico(parts=parts) as pico:
            firmware.deploy(pico.port)
            firmware.to_repl(pico.port)
            pico.execute(f"import os; os.rename('main.py', {ASIDE!r})")
            return cls(parts, pico.flash())

    @contextmanager
    def power_up(
        self,
        front_end: str = "ads1299",
        channels: int = 64,
        cosine: tuple[float, float] | None = None,
    ) -> Iterator[Pico]:
        wiring = replace(Wiring.usual(front_end, channels), cosine=cosine)
        if (front_end, channels) not in self._with_rig:
            with Pico(wiring, parts=self._parts, flash=self._flash) as pico:
                pico.execute(f"import os; os.rename({ASIDE!r}, 'main.py')")
                # The ceiling on pulses is raised, for the fault whose pulse outlasts the guard.
                rig = {"front_end": front_end, "channels": channels, "max_pulse_us": 500_000}
                pico.put({"rig.json": json.dumps(rig).encode()})
                self._with_rig[front_end, channels] = pico.flash()
        with Pico(wiring, parts=self._parts, flash=self._with_rig[front_end, channels]) as pico:
            yield pico
