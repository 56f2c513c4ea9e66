"""Write any signal as BDF+, EDF+, FIF, BrainVision, NWB or BIDS."""

from cortiframe.export.formats import export

__all__ = ["export"]
