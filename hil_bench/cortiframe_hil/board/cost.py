"""Times the firmware's work on each scan, with hardware that does nothing."""

import gc
import json
import sys
from struct import pack_into

from cortiframe_hil.board import portable
from cortiframe_hil.board.compat import Module, real_ns

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKET = 4


class _Inert:
    """Any pin, bus, port, scanner or pulser."""

    IN = OUT = PULL_UP = PULL_DOWN = 0

    def __init__(self, *args: object, **settings: object) -> None:
        pass

    def write(self, data: bytes, start: int, stop: int) -> int:
        return stop

    def read(self, *args: object) -> int:
        return 0

    prepare = start = write_readinto = __call__ = read


def measure(front_end: str, scans: int) -> None:
    collector: Any = gc
    hardware = {
        "sys": Module(implementation=Module(_machine="RP2040")),
        "machine": Module(Pin=_Inert, SPI=_Inert),
        "time": Module(ticks_us=int, ticks_ms=int, sleep_us=int, sleep_ms=int),
        "cortiframe_device.rp2_usb": Module(Usb=_Inert),
        "cortiframe_device.rp2_scanner": Module(Scanner=_Inert),
        "cortiframe_device.rp2_pulser": Module(Pulser=_Inert),
        "cortiframe_device.rp2_thumb": portable,
    }
    sys.modules.update(hardware)  # type: ignore[arg-type]
    gc.collect()
    before = collector.mem_alloc()
    settings = __import__("cortiframe_device.board", None, None, ["_"]).load_settings()
    settings["front_end"] = front_end
    memory = bytearray(settings["ring_bytes"])
    firmware = __import__("cortiframe_device.firmware", None, None, ["_"]).Firmware(
        settings, memory
    )
    gc.collect()
    heap = collector.mem_alloc() - before - len(memory)

    ring, port = firmware._ring, firmware._port
    firmware._sampler.start()
    firmware._streamer.send_at_least(_PACKET)
    settling = sending = 0
    for scan in range(scans):
        pack_into(">I", memory, ring.cursor(), scan * 2000)
        pack_into(">i", memory, ring.cursor() + ring.record_bytes - 4, -1 - scan)
        for offset, _, value in firmware._sampler._front.checks:
            pack_into(">H", memory, ring.cursor() + 8 + offset, value)
        start = real_ns()
        firmware._commands.catch_up()
        middle = real_ns()
        firmware._streamer.send(True)
        port.flush()
        settling += middle - start
        sending += real_ns() - middle
    times = {"settle_us": settling / scans / 1000, "send_us": sending / scans / 1000}
    print(json.dumps(dict(times, heap=heap, ring=len(memory))))
