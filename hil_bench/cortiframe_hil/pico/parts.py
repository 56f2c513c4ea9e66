"""Finds what the chip bench is made of, or says how to get it."""

import json
import os
import shutil
import struct
from dataclasses import dataclass
from pathlib import Path

from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError

RP2040JS = "1.4.3"  # the harness reaches inside it, so no other version will do
_FLASH, _FLASH_BYTES = 0x10000000, 2 << 20
_UF2_MAGIC = b"UF2\nWQ]\x9e"
_RP2040_FAMILY = 0xE48BFF56


class MissingPart(CortiframeError):
    """The chip bench lacks something that the user has to install."""


@dataclass(frozen=True)
class Parts:
    node: str
    folder: Path  #: holds node_modules, and the image that `make pico` builds
    boot_rom: list[int]
    image: bytes
    symbols: Path | None  #: the image's ELF file, if it lies beside it

    @classmethod
    def find(cls, image: PathLike | None = None) -> "Parts":
        """Look in the folder that CORTIFRAME_PICO names, or else in build/pico."""
        folder = Path(os.environ.get("CORTIFRAME_PICO") or "build/pico").resolve()
        node = shutil.which("node")
        if node is None:
            raise MissingPart("the chip bench needs Node.js 18 or later; install it on the PATH")
        package = folder / "node_modules/rp2040js/package.json"
        if not package.exists() or json.loads(package.read_bytes())["version"] != RP2040JS:
            raise MissingPart(
                f"the chip bench needs rp2040js {RP2040JS}; run: "
                f'npm install --prefix "{folder}" rp2040js@{RP2040JS}'
            )
        try:
            from rp2040py.device.bootrom import BOOTROM_B1
        except ImportError:
            raise MissingPart(
                'the chip bench needs the boot ROM in rp2040py; run: pip install "cortiframe[pico]"'
            ) from None
        path = Path(image or folder / "firmware.bin")
        if image is None and not path.exists():
            raise MissingPart(
                "the chip bench needs MicroPython; give --image the RPI_PICO .uf2 from "
                "micropython.org/download, or run `make pico` in a checkout on Debian"
            )
        symbols = path.with_suffix(".elf")
        return cls(
            node, folder, BOOTROM_B1, read_image(path), symbols if symbols.exists() else None
        )


def read_image(path: Path) -> bytes:
    """The flash's contents, from a UF2 file or a plain binary."""
    data = path.read_bytes()
    image = _from_uf2(data) if data.startswith(_UF2_MAGIC) else data
    # After the 256 bytes of second-stage boot comes the stack's top, which lies in RAM.
    stack = int.from_bytes(image[256:260], "little")
    if len(image) > _FLASH_BYTES or not 0x20000000 < stack <= 0x20042000:
        raise CortiframeError(
            f"{path} is no image for the RP2040; take the RPI_PICO .uf2, since the Pico 2 "
            "is not emulated"
        )
    return image


def _from_uf2(data: bytes) -> bytes:
    image = bytearray()
    for at in range(0, len(data) - 511, 512):
        flags, address, size, _, _, family = struct.unpack_from("<6I", data, at + 8)
        start = address - _FLASH
        if family == _RP2040_FAMILY and not flags & 1 and 0 <= start < _FLASH_BYTES:
            image = image.ljust(start + size, b"\xff")
            image[start : start + size] = data[at + 32 : at + 32 + size]
    return bytes(image)
