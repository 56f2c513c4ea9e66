"""Scans the front end into the ring with PIO block 0 and DMA. The processor has no part in it."""

from array import array
from time import sleep_ms

import machine
from micropython import const
from rp2 import DMA, PIO
from uctypes import addressof

from cortiframe_device import rp2_programs as programs
from cortiframe_device.rp2_machine import PULL, Machine, mask_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from cortiframe_device.board import Settings
    from cortiframe_device.front_end import FrontEnd
    from cortiframe_device.ring import Ring

_MOST_HZ = const(31_250_000)  # a whole fraction of the Pico's clock
_CLEAR_Y = const(0xE040)  # set(y, 0)
_TX_REQUEST = const(0)  # the DMA requests of this block's machine 0
_RX_REQUEST = const(4)
_DMA_BASE = 0x50000000
_WRITE_ADDRESS_TRIGGER = const(0x2C)
_READ_ADDRESS_TRIGGER = const(0x3C)


class Scanner:
    def __init__(self, settings: "Settings") -> None:
        self._settings = settings
        system_hz: Any = machine.freq()
        self._hz: int = system_hz // -(-system_hz // _MOST_HZ)
        #: From one 16-bit command to the next.
        self.command_ns = programs.COMMAND_CYCLES * 1_000_000_000 // self._hz
        self._block: Any = PIO(0)
        self._channels: list[Any] = [DMA() for _ in range(5)]

    def prepare(self, front: "FrontEnd", ring: "Ring") -> None:
        """All that takes time. The pins stay with the driver until `start`."""
        settings = self._settings
        transfer, self._pins = None, []
        if front.transfers:
            sends = front.transfers[0][2] is not None
            transfer = programs.send_commands if sends else programs.read_bits
            self._pins = front.selects + [settings["sck"], settings["mosi"]]
        program = programs.scanner(transfer, -8 * front.raw_bytes % 32)
        self._block.remove_program()
        self._scanner = scanner = Machine(0, 0, program, self._hz)
        scanner.map_pins(settings["mosi"], settings["miso"], settings["sck"])
        scanner.preset(self._pins, mask_of(front.selects))
        scanner.sm.exec(_CLEAR_Y)
        for _ in range(programs.PADDING_WORDS):
            scanner.sm.put(0)

        # After a data-ready edge the line is ignored for most of a period, so noise adds no scan.
        rest_us = front.period_ns // 1000 if front.ready_pin is None else front.period_ns // 1333
        self._pacer = Machine(0, 1, programs.pacer(front.ready_pin), 1_000_000).sm
        self._pacer.put(rest_us - programs.PACER_CYCLES)
        self._pacer.exec(PULL)
        self._waker = Machine(0, 2, programs.waker(), self._hz).sm
        self._kept: object = None  # the last run's scripts make room for these
        self._connect([self._script(front, scan) for scan in front.cycle()], ring)

    def start(self) -> None:
        self._scanner.take(self._pins)
        self._block.irq(id, trigger=PIO.IRQ_SM0, hard=True)  # it only has to wake the main loop
        self._waker.active(1)
        self._scanner.sm.active(1)
        self._pacer.active(1)

    def stop(self) -> None:
        """Let the scan that is under way finish. The driver may then take its pins back."""
        self._pacer.active(0)
        sleep_ms(1)
        self._scanner.sm.active(0)
        self._waker.active(0)
        self._block.irq(None)
        for channel in self._channels:  # all are disabled first, so that none starts another
            channel.ctrl = channel.pack_ctrl(enable=False)
        for channel in self._channels:
            channel.active(0)

    def _script(self, front: "FrontEnd", changes: "dict[int, int]") -> "array[int]":
        idle = mask_of(front.selects)
        hold = front.hold_us * self._hz // 1_000_000
        words = []
        for i, (selects, size, command) in enumerate(front.transfers):
            words.append(idle & ~mask_of(selects))
            words.append(8 * size - 1 << 16 | hold if command is None else changes.get(i, command))
            words.append(1 << 30 | idle)
        if words:
            words[-1] = idle
        return array("I", words + [0] * programs.PADDING_WORDS)

    def _connect(self, scripts: "list[array[int]]", ring: "Ring") -> None:
        """Two circles of channels: the time, the script and its rewind; the ring and its rewind."""
        stamp, feed, rewind_script, store, rewind_ring = self._channels
        # The rewind goes round a table of the scripts, which DMA needs aligned to its size.
        count = len(scripts)
        table = array("I", [0] * 2 * count)
        skip = -addressof(table) % (4 * count)
        for i, script in enumerate(scripts):
            table[skip // 4 + i] = addressof(script)
        start = array("I", [addressof(ring.data)])
        self._kept = scripts, table, start
        tx, rx = self._scanner.tx_address, self._scanner.rx_address
        target = _DMA_BASE + 0x40 * feed.channel + _READ_ADDRESS_TRIGGER
        bits = len(bin(4 * count)) - 3
        _configure(rewind_script, addressof(table) + skip, target, 1, inc_read=True, ring_size=bits)
        target = _DMA_BASE + 0x40 * store.channel + _WRITE_ADDRESS_TRIGGER
        _configure(rewind_ring, start, target, 1)
        paced = {"treq_sel": _TX_REQUEST}
        _configure(feed, script, tx, len(script), inc_read=True, chain_to=stamp.channel, **paced)
        _configure(stamp, self._settings["timer"], tx, 1, chain_to=rewind_script.channel, **paced)
        paced = {"treq_sel": _RX_REQUEST, "chain_to": rewind_ring.channel}
        _configure(store, rx, ring.data, ring.end // 4, inc_write=True, bswap=True, **paced)
        store.active(1)
        stamp.active(1)


def _configure(channel: "Any", read: object, write: object, words: int, **control: int) -> None:
    fields = {"inc_read": 0, "inc_write": 0}
    fields.update(control)
    channel.config(read=read, write=write, count=words, ctrl=channel.pack_ctrl(**fields))
