"""Lets viper routines run, slowly, under CPython. MicroPython's compiler knows these names."""

try:
    import micropython
except ImportError:

    class micropython:
        viper = staticmethod(lambda function: function)


def ptr8(buffer):
    return buffer


ptr32 = ptr8
