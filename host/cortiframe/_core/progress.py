"""How long work says how far it has come."""

from collections.abc import Callable

#: Called with the stage, in words, and the fraction of it that is done.
Progress = Callable[[str, float], None]


def silent(stage: str, fraction: float) -> None:
    """The `Progress` of a caller who asked for none."""
