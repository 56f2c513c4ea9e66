"""One line for a file that another library's reader cannot make sense of."""

from collections.abc import Iterator
from contextlib import contextmanager

from cortiframe.errors import CortiframeError


class UnknownFormat(CortiframeError):
    """No reader takes a file with this ending."""


@contextmanager
def reading(format_name: str) -> Iterator[None]:
    """Readers of binary formats fail on damage with errors of every type, so all are caught."""
    try:
        yield
    except CortiframeError:
        raise
    except FileNotFoundError as error:
        missing = error.filename or error
        raise CortiframeError(f"a file that belongs with it is missing: {missing}") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        needs_package = isinstance(error, ImportError) or "install" in cause
        cure = "install what is missing" if needs_package else "check that it is whole"
        raise CortiframeError(f"it cannot be read as {format_name} ({cause}); {cure}") from error
