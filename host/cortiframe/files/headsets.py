"""The layouts of headsets' files: which columns hold EEG, and what a file with no header holds."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Headset(NamedTuple):
    name: str
    marks: tuple[str, ...]  #: patterns for the columns that tell this layout from others
    eeg: str  #: a pattern for the columns that hold EEG, in µV
    rates_hz: tuple[float, ...] = ()  #: the rates that it can have, if they are few

    def is_eeg(self, name: str) -> bool:
        return _matches(self.eeg, name)


_SITE = r"([AFCTPOIMN]|[AFCTPO][FCTPOI]{1,2})(\d\d?|z)h?"  # of the 10-05 system

HEADSETS = (
    Headset("OpenBCI", ("EXG Channel 0",), r"EXG Channel \d+"),
    Headset("Mind Monitor", ("RAW TP9",), rf"RAW {_SITE}", (220, 256, 500)),
    Headset("Muse", ("TP9", "Right AUX"), _SITE, (220, 256, 500)),
    Headset("Emotiv", ("EEG Counter",), rf"EEG {_SITE}", (128, 256)),
    Headset("Emotiv", ("COUNTER", "INTERPOLATED"), _SITE, (128, 256)),
    Headset("Unicorn", ("Counter", "Validation ?Indicator"), rf"EEG ?\d|{_SITE}", (250,)),
    Headset("Neurosity", ("Sample Count", "CP3", "F5"), _SITE, (250, 256)),
)

_MOTION = [f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
_UNICORN_REST = [*_MOTION, "Battery Level", "Counter", "Validation Indicator"]
_UNICORN = [*(f"EEG {n}" for n in range(1, 9)), *_UNICORN_REST]
_UNICORN_SITES = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
_CROWN_SITES = ["CP3", "C3", "F5", "PO3", "PO4", "F6", "C4", "CP4"]

#: The columns of files that have no header. Their number and their roles tell them apart.
UNNAMED = {
    "a Unicorn's": _UNICORN,
    "a Unicorn's, and one more": [*_UNICORN, "column 18"],
    "a Unicorn's, by BrainFlow": [*_UNICORN_SITES, *_UNICORN_REST, "Timestamp", "Marker"],
    "a Neurosity Crown's": ["Sample Count", *_CROWN_SITES, "Marker", "Timestamp"],
}

#: BrainFlow's other boards put a counter first and the time and a marker last. By the number of
#: columns: the first EEG column, and how many there are on the boards of that width. A width that
#: is not here holds nothing else. From the descriptions in BrainFlow 5.24.
BRAINFLOW = {
    6: (1, (2,)),  # Synchroni Trio
    8: (1, (4,)),  # Muse 2 and S, BrainBit with a dongle, Explore 4
    12: (1, (4, 8)),  # BrainBit; Crown, Notion, Explore 8
    13: (1, (8,)),  # Knight, BioListener
    14: (1, (8,)),  # ANT Neuro
    15: (1, (4,)),  # Ganglion
    17: (1, (8,)),  # AAVAA
    22: (1, (8, 16)),  # Knight with motion sensors; ANT Neuro
    24: (1, (8,)),  # Cyton
    25: (1, (4, 8)),  # Ganglion with Wi-Fi; NTL
    27: (1, (23,)),  # OB3000
    29: (9, (16,)),  # Galea
    32: (1, (16,)),  # Cyton with Daisy, and the synthetic board
    34: (1, (24,)),  # ANT Neuro
    36: (1, (32,)),  # Explore+ 32
    38: (1, (32,)),  # ANT Neuro, as are the rest
    62: (1, (32,)),
    70: (1, (64,)),
    94: (1, (64,)),
}


def headset_of(names: Sequence[str]) -> Headset | None:
    def has(pattern: str) -> bool:
        return any(_matches(pattern, name) for name in names)

    return next((each for each in HEADSETS if all(map(has, (*each.marks, each.eeg)))), None)


def _matches(pattern: str, name: str) -> bool:
    """In any case, and with a dot or an underscore for a space."""
    return bool(re.fullmatch(pattern, re.sub("[._]", " ", name), re.IGNORECASE))
