"""Opening files of every supported format as signals."""

from cortiframe.files.lazy_signals import pick
from cortiframe.files.opening import as_signal, open_signal

__all__ = ["as_signal", "open_signal", "pick"]
