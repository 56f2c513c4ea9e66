"""Puts the models in place of the hardware's modules, then runs the board's own main.py."""

import binascii  # noqa: F401  (loaded before `sys` is replaced)
import gc
import json
import sys

from cortiframe_hil.board import compat, peripherals, records, usb
from cortiframe_hil.board.compat import Module
from cortiframe_hil.board.world import NEVER, World

_TICKS = 1 << 30  # ticks wrap here on a 32-bit board


def _install(world: World) -> None:
    start_us, start_ms = world.config["ticks_us"], world.config["ticks_ms"]
    port = usb.Usb(world)
    peripherals.attach(world)
    modules = {
        "machine": peripherals,
        "time": Module(
            ticks_us=lambda: (start_us + world.sync() // 1000) % _TICKS,
            ticks_ms=lambda: (start_ms + world.sync() // 1_000_000) % _TICKS,
            ticks_add=lambda ticks, delta: (ticks + delta) % _TICKS,
            ticks_diff=lambda a, b: (a - b + _TICKS // 2) % _TICKS - _TICKS // 2,
            sleep_us=lambda us: world.sleep(us * 1000),
            sleep_ms=lambda ms: world.sleep(ms * 1_000_000),
        ),
        "select": Module(poll=usb.Poll, POLLIN=usb.POLLIN, POLLOUT=usb.POLLOUT),
        "micropython": Module(const=lambda x: x, viper=lambda f: f, kbd_intr=port.kbd_intr),
        "sys": Module(stdin=port, stdout=port, implementation=Module(_machine="RP2040")),
    }
    if not compat.IS_MICROPYTHON:
        modules["gc"] = Module(collect=int, mem_free=compat.mem_free)
    sys.modules.update(modules)  # type: ignore[arg-type]


def launch() -> None:
    with open("bench.json") as file:
        world = World(json.load(file))
    if world.config["front_end"] == "rhd2132":
        from cortiframe_hil.board.rhd2132 import Rhd2132Pair

        world.chip = Rhd2132Pair(world)
    else:
        from cortiframe_hil.board.ads1299 import Ads1299Chain

        world.chip = Ads1299Chain(world)
    _install(world)
    gc.collect()
    try:
        __import__("main")
    except (Exception, KeyboardInterrupt) as error:
        world.reject(f"the firmware raised {error!r}")
        if not compat.IS_MICROPYTHON:
            raise
        sys.print_exception(error, sys.stderr)  # type: ignore[attr-defined]
    world.report(records.REPL, bool(peripherals.WDT.running), 0, 0)
    while True:
        world.wait(NEVER)
