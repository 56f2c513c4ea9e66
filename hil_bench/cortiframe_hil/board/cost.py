"""Times the firmware's work on each scan, with hardware that does nothing."""

import gc
import json
import sys

from cortiframe_hil.board.compat import Module, real_ns

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class _Inert:
    """Any pin, bus, timer or port."""

    IN = OUT = PULL_UP = PULL_DOWN = IRQ_FALLING = POLLIN = POLLOUT = 0

    def __init__(self, *args: object, **settings: object) -> None:
        self.buffer = self

    def __call__(self, level: int = 0) -> int:
        return 0

    def write(self, data: bytes) -> int:
        return len(data)

    def init(self, *args: object, **settings: object) -> None:
        pass

    def readinto(self, data: object, answer: object = None) -> None:
        pass

    irq = register = init
    write_readinto = readinto


def measure(front_end: str, scans: int) -> None:
    collector: Any = gc
    hardware = {
        "machine": Module(Pin=_Inert, SPI=_Inert, Timer=_Inert, disable_irq=int, enable_irq=int),
        "time": Module(
            ticks_us=int, ticks_ms=int, ticks_add=max, ticks_diff=min, sleep_us=int, sleep_ms=int
        ),
        "select": Module(poll=_Inert, POLLIN=1, POLLOUT=4),
        "sys": Module(stdin=_Inert(), stdout=_Inert(), implementation=Module(_machine="RP2040")),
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

    sampler, streamer = firmware._sampler, firmware._streamer
    sampler._period_us = 1000
    streamer.packet_scans = 4
    on_scan = sampler._on_scan
    in_interrupt = in_loop = garbage = 0
    for packet in range(scans // 4):
        if packet % 100 == 0:
            gc.collect()
            used = collector.mem_alloc()
        start = real_ns()
        for _ in range(4):
            on_scan(None)
        middle = real_ns()
        firmware._report()
        streamer.send(False)
        in_interrupt += middle - start
        in_loop += real_ns() - middle
        if packet == 99:
            garbage = (collector.mem_alloc() - used) // 100
    times = {"interrupt_us": in_interrupt / scans / 1000, "loop_us": in_loop / scans / 1000}
    print(json.dumps(dict(times, heap=heap, ring=len(memory), garbage=garbage)))
