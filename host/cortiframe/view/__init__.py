"""The live window. It runs in a process of its own, so it cannot hold up the loop."""

from cortiframe.view.feeder import LiveView

__all__ = ["LiveView"]
