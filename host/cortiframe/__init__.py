"""Find, classify and answer the frames of cortical activity on an electrode array.

Arrays are shaped (scans, channels), in µV or in int32 counts. Start with `open_signal` or
`simulate` for data, `analyze` or `erp` for a report, `train` for a model and `Rig` for a live run.
"""

import lazy_loader

__version__ = "0.1.0"

# __init__.pyi lists the names. Each is loaded on first use, so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
