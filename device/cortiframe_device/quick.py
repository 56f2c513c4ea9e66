"""What keeps the main loop quick on a Pico.

Finding a method takes MicroPython about 12 µs there and finding an attribute up to 5, and far
longer when that pushes the USB code out of the flash cache. So whatever runs for each scan,
packet or decision is viper code in a `Quick` class, and keeps its numbers in one array, under
indices that `const` names. None of those numbers may be negative, or reach 2³⁰.
"""

from array import array
from time import ticks_ms as _ticks_ms
from time import ticks_us as _ticks_us

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# As plain integers: they wrap at 2³⁰, and viper code compares them by masking.
ticks_us: "Callable[[], Any]" = _ticks_us
ticks_ms: "Callable[[], Any]" = _ticks_ms


class Quick:
    #: Methods with over three arguments. Bound, they would search the heap for room at each call.
    WIDE: tuple[str, ...] = ()

    def __init__(self, numbers: int = 0) -> None:
        self._state = array("I", [0] * numbers)
        for name, value in type(self).__dict__.items():
            if callable(value) and name != "__init__" and name not in self.WIDE:
                setattr(self, name, getattr(self, name))  # bound once, and found at the first look
