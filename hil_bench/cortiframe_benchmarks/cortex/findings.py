"""A measured value, with the range that it was meant to lie in."""

import math
from dataclasses import dataclass

GAMMA = (25.0, 55.0)


@dataclass(frozen=True)
class Finding:
    """Without a range it is only reported."""

    name: str
    value: float
    low: float = -math.inf
    high: float = math.inf

    @property
    def holds(self) -> bool | None:
        if math.isinf(self.low) and math.isinf(self.high):
            return None
        return bool(self.low <= self.value <= self.high)


def near(name: str, value: float, wanted: float, share: float) -> Finding:
    return Finding(name, value, wanted * (1 - share), wanted * (1 + share))
