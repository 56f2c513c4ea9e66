"""The serial link to a device."""

from cortiframe.link.device import Device

__all__ = ["Device"]
