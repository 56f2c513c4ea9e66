"""The firmware: MicroPython for the Raspberry Pi Pico and Pico 2."""
