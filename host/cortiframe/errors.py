"""The error that users see, and the check for optional packages."""

from importlib import import_module
from types import ModuleType


class CortiframeError(ValueError):
    """A cause that the user can mend. The message is one line: the cause, then the cure."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional package, or give the pip command that adds it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise CortiframeError(
            f'{error.name} is not installed; add it with: pip install "cortiframe[{extra}]"'
        ) from error
