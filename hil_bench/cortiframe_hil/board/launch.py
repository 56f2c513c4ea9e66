"""Puts the models in place of the hardware's modules, then runs the board's own main.py."""

import binascii  # noqa: F401  (loaded before `sys` is replaced)
import gc
import json
import sys

from cortiframe_hil.board import compat, peripherals, portable, pulser, records, scanner, usb
from cortiframe_hil.board.compat import Module
from cortiframe_hil.board.world import NEVER, TICKS, World


def _install(world: World) -> None:
    start_us, start_ms = world.config["ticks_us"], world.config["ticks_ms"]
    peripherals.attach(world)
    modules = {
        "cortiframe_device.rp2_scanner": scanner,
        "cortiframe_device.rp2_pulser": pulser,
        "cortiframe_device.rp2_thumb": portable,
        "cortiframe_device.rp2_usb": usb,
        "machine": peripherals,
        "time": Module(
            ticks_us=lambda: (start_us + world.sync() // 1000) % TICKS,
            ticks_ms=lambda: (start_ms + world.sync() // 1_000_000) % TICKS,
            sleep_us=lambda us: world.sleep(us * 1000),
            sleep_ms=lambda ms: world.sleep(ms * 1_000_000),
        ),
        "micropython": Module(const=lambda x: x, viper=lambda f: f, kbd_intr=usb.kbd_intr),
        "sys": Module(implementation=Module(_machine="RP2040")),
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
    elif world.config["front_end"] == "none":
        world.chip = Module()  # it only takes what the bench sets on any chip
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
