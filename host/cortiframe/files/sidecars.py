"""The tables beside a file that describe it: its events, its channels and its electrodes."""

import re
from pathlib import Path

from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Described
from cortiframe.files.text.records import read_records

KINDS = ("events", "channels", "electrodes")

_BIDS_NAME = re.compile(r"((?:[a-zA-Z]+-[^_]+_)*)([a-zA-Z]+)")
_LEVELS = 4  # the folders of the data type, the session, the subject and the data set


def sidecars(source: Path, kind: str) -> list[Path]:
    """`NAME_KIND.tsv` beside the source; or else the tables that apply to it in BIDS, best first.

    In BIDS a table applies if the source's name has each `key-value` of the table's, and it may lie
    in a folder above.
    """
    source = source.absolute()
    stem = source.name.removesuffix(".gz").rsplit(".", 1)[0]
    if (own := source.parent / f"{stem}_{kind}.tsv").is_file():
        return [own]
    ours = _entities(stem)
    if not any(entity.startswith("sub-") for entity in ours):
        return []
    for folder in source.parents[:_LEVELS]:
        tables = {table: _entities(table.stem) for table in sorted(folder.glob(f"*_{kind}.tsv"))}
        found = [table for table, theirs in tables.items() if theirs and theirs <= ours]
        if found:
            most = max(len(tables[table]) for table in found)
            return [table for table in found if len(tables[table]) == most]
        if not re.fullmatch(r"i?eeg|meg|(sub|ses)-.+", folder.name):
            break
    return []


def read_channels(path: Path) -> dict[str, Described]:
    """What a BIDS channels.tsv says of each channel."""
    table = read_records(path, lambda header: "name" in header)
    if table is None:
        raise CortiframeError(f"{path} has no column name")
    described = {}
    for _, row in table.rows:
        cells = {key: cell for key, cell in zip(table.header, row, strict=True) if cell != "n/a"}
        bad = cells.get("status", "").lower() == "bad"
        described[cells.get("name", "")] = Described(
            cells.get("type", ""), cells.get("units", ""), bad
        )
    return described


def _entities(stem: str) -> set[str]:
    """A name's `key-value` pairs. The space of the electrodes is never in a recording's name."""
    match = _BIDS_NAME.fullmatch(stem)
    return {e for e in match[1].split("_") if e and not e.startswith("space-")} if match else set()
