"""The hardware around the firmware. It runs in the firmware's interpreter, so it is MicroPython."""
