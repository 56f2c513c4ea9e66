"""Runs at power-up. After an EXIT message it ends, which leaves the board at the REPL."""

import micropython

micropython.kbd_intr(-1)  # before all else: from here on, byte 0x03 is data and not Ctrl-C

import gc  # noqa: E402

from cortiframe_device import board  # noqa: E402

# The ring comes before the other imports, while the heap is still in one piece.
settings = board.load_settings()
gc.collect()
spare = gc.mem_free() - 118 * 1024  # what they need, as they load and to run
memory = bytearray(min(settings["ring_bytes"], spare) if spare > 0 else settings["ring_bytes"])

from cortiframe_device.firmware import Firmware  # noqa: E402

Firmware(settings, memory).run()
