"""Lists and counts as messages word them."""

from collections.abc import Sequence


def some(names: Sequence[str], limit: int = 6) -> str:
    """A list short enough for a one-line message."""
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
