"""What the report's sentences share."""

from collections.abc import Sequence
from typing import Any

Summary = dict[str, Any]


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
