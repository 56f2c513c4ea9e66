"""The one door through which every command reads a file."""

from cortiframe.files.door import as_signal, open_signal
from cortiframe.files.views import pick

__all__ = ["as_signal", "open_signal", "pick"]
