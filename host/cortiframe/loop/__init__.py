"""The closed loop: acquire, record, classify, answer."""

from cortiframe.loop.listener import Listener
from cortiframe.loop.rig import Rig

__all__ = ["Listener", "Rig"]
