"""The wire protocol, free of I/O. These files run on MicroPython and CPython; see SPEC.md."""
