"""One line for a file that another library's reader cannot make sense of."""

from collections.abc import Iterator
from contextlib import contextmanager

from cortiframe.errors import CortiframeError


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
        raise CortiframeError(
            f"it cannot be read as {format_name} ({cause}); check that it is whole"
        ) from error
