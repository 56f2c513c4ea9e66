"""The measurements of `bench pico`: the firmware on the emulated chip, timed at its pins."""
