"""Where the processor's time went."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Usage:
    seconds: float = 0.0
    busy: float = 0.0  #: the share of the time that the processor was not asleep
    collections: int | None = None  #: of garbage; None if the image hides its collector
    cache_misses: int = 0
    cycles: Counter[str] = field(default_factory=Counter)  #: by symbol, if profiled

    def __str__(self) -> str:
        total = self.cycles.total()
        lines = [
            f"{self.seconds:g} s: {self.busy:.1%} busy, {self.collections} garbage collections, "
            f"{self.cache_misses} cache misses"
        ]
        lines += [f"{n / total:6.1%} {n:10} {name}" for name, n in self.cycles.most_common(30)]
        return "\n".join(lines)


def by_symbol(cycles: list[tuple[int, int]], elf: Path | None) -> Counter[str]:
    """Sum cycles by function. Code with no symbol, such as viper's, goes by its 256 bytes."""
    functions = _functions(elf) if elf and cycles else []
    totals: Counter[str] = Counter()
    for address, count in cycles:
        at = bisect_right(functions, address, key=lambda function: function[0])
        if at and address < functions[at - 1][1]:
            totals[functions[at - 1][2]] += count
        else:
            totals["boot ROM" if address < 0x4000 else f"code at {address & ~0xFF:#x}"] += count
    return totals


def _functions(elf: Path) -> list[tuple[int, int, str]]:
    from elftools.elf.elffile import ELFFile

    with elf.open("rb") as file:
        (table,) = ELFFile(file).iter_sections("SHT_SYMTAB")
        symbols = [s for s in table.iter_symbols() if s["st_info"]["type"] == "STT_FUNC"]  # type: ignore[attr-defined]
    # Assembly often gives no size.
    return sorted(
        (s["st_value"] & ~1, s["st_value"] + (s["st_size"] or 64), s.name) for s in symbols
    )
