"""Names and text, for the formats that hold only ASCII or only one line."""

import re
import unicodedata
from collections.abc import Sequence

from cortiframe._core.text import some


def as_ascii(name: str) -> str:
    """Letters lose their accents, and what has no ASCII form becomes `_`."""
    letters = unicodedata.normalize("NFKD", name.replace("µ", "u"))
    kept = (c if " " <= c <= "~" else "_" for c in letters if not unicodedata.combining(c))
    return "".join(kept).strip()


def one_line(text: str) -> str:
    """Tabs, line breaks and other control characters become spaces."""
    return re.sub(r"[\x00-\x1f\x85\u2028\u2029]", " ", text)


def renaming_notes(names: Sequence[str], written: Sequence[str], limit: str) -> list[str]:
    """A note on the names that had to change, if any did."""
    renamed = [f"{old} is {new}" for old, new in zip(names, written, strict=True) if old != new]
    return [f"A label holds {limit}: {some(renamed)}."] if renamed else []
