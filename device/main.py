"""Runs at power-up. After an EXIT message it ends, which leaves the board at the REPL."""

from cortiframe_device import board

# The ring comes before the other imports, while the heap is still in one piece.
settings = board.load_settings()
memory = bytearray(settings["ring_bytes"])

from cortiframe_device.firmware import Firmware  # noqa: E402

Firmware(settings, memory).run()
