"""The main loop. It allocates nothing, so a run never waits for the garbage collector."""

import gc
from struct import calcsize, pack_into

import machine
from micropython import const, kbd_intr

from cortiframe_device.commands import Commands
from cortiframe_device.events import EventLog
from cortiframe_device.gate import Gate
from cortiframe_device.port import Port, new_payload
from cortiframe_device.quick import Quick, ticks_ms, ticks_us
from cortiframe_device.ring import Ring
from cortiframe_device.rp2_pulser import Pulser
from cortiframe_device.rp2_usb import Usb
from cortiframe_device.sampler import Sampler
from cortiframe_device.streamer import Streamer
from cortiframe_protocol import messages as m
from cortiframe_protocol.framing import MAX_PAYLOAD
from cortiframe_protocol.viper import micropython, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cortiframe_device.board import Settings
    from cortiframe_device.front_end import FrontEnd

_WATCHDOG_MS = const(3000)  # a write to a host that has stopped reading can take a second
_STATUS_MS = const(100)
_REST_US = const(10_000)  # how long scans may go unchecked, if packets are longer than this
_FULL_US = const(1000)  # between tries at a port that is full
_TICKS = const(0x3FFFFFFF)
_STATUS_SIZE = calcsize(m.LAYOUTS[m.STATUS])
_STATUS_AT_MS = const(0)  # the state


def _front_end(settings: "Settings") -> "FrontEnd":
    """Only the driver in use takes up memory."""
    if settings["front_end"] == "rhd2132":
        from cortiframe_device.rhd2132 import Rhd2132

        return Rhd2132(settings)
    if settings["front_end"] == "none":
        from cortiframe_device.no_front_end import NoFrontEnd

        return NoFrontEnd(settings)
    from cortiframe_device.ads1299 import Ads1299

    return Ads1299(settings)


class Firmware(Quick):
    def __init__(self, settings: "Settings", memory: bytearray) -> None:
        super().__init__(1)
        self._settings = settings
        pulser = Pulser(settings)  # first, since it pulls the outputs low
        front = _front_end(settings)
        self._ring = ring = Ring(memory, front, settings["first_index"])
        self._usb = Usb(settings)
        gc.collect()  # or small objects, strewn among the garbage, leave no room for a buffer
        self._payload = new_payload(MAX_PAYLOAD)
        self._port = port = Port(self._usb)
        self._events = events = EventLog(ring, port)
        self._gate = gate = Gate(settings, pulser, events)
        self._sampler = sampler = Sampler(settings, front, ring, gate)
        self._streamer = streamer = Streamer(ring, port, gate)
        self._commands = Commands(settings, front, ring, port, events, gate, sampler, streamer)
        gc.collect()
        self._heap_free = gc.mem_free()

    def run(self) -> None:
        """Serve until EXIT. On an error the outputs drop and the watchdog restarts the board."""
        watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        try:
            self._serve(watchdog.feed)
        finally:
            self._gate.disarm(m.COMMANDED)
            kbd_intr(3)
            self._sampler.stop()
            self._usb.close()
        # MicroPython has no call that stops the watchdog, so clear its ENABLE bit.
        machine.mem32[self._settings["watchdog_ctrl"]] &= ~(1 << 30)

    @micropython.viper
    def _serve(self, feed_watchdog: object):  # type: ignore[no-untyped-def]
        """Commands come between any two steps, so that a decision never waits for long."""
        commands = self._commands
        obey = commands.obey
        catch_up = commands.catch_up
        flush = self._port.flush
        wait = self._ring.wait
        usb = self._usb
        send = self._send
        heard = False  # more input may be waiting
        while True:
            feed_watchdog()  # type: ignore[operator]
            if heard:
                obey()
            catch_up()
            if not flush():
                wait(1, _FULL_US, usb)
                heard = True
                continue
            lacking = int(send())
            heard = bool(obey())
            if heard or not flush():
                heard = True
            elif lacking:
                if commands.exiting:
                    return
                heard = bool(wait(lacking, _REST_US, usb))

    @micropython.viper
    def _send(self) -> int:
        """Start on the most urgent frame. Returns how many scans to wait for before the next."""
        commands = self._commands
        host = commands.host
        running = bool(self._sampler.running)
        quiet_ms = (int(ticks_ms()) - ptr32(self._state)[_STATUS_AT_MS]) & _TICKS
        if host.reply:
            self._send_reply()
        elif commands.exiting:
            return 1
        elif host.pings and not self._streamer.pressed():
            self._send_ping()
        elif self._events.send():
            pass
        elif bool(commands.status_due) or (running and quiet_ms >= _STATUS_MS):
            self._send_status()
        else:
            return int(self._streamer.send(running))
        return 0

    def _send_reply(self) -> None:
        host = self._commands.host
        self._payload[: len(host.reply)] = host.reply
        self._port.send(self._payload, len(host.reply))
        host.reply = b""

    def _send_ping(self) -> None:
        host = self._commands.host
        host.pings -= 1
        pack_into("<BI", self._payload, 0, m.PING, ticks_us())
        self._port.send(self._payload, 5 + host.ping_padding)

    @micropython.viper
    def _send_status(self):  # type: ignore[no-untyped-def]
        commands = self._commands
        ring = self._ring
        streamer = self._streamer
        payload = self._payload
        host = commands.host
        commands.status_due = False
        ptr32(self._state)[_STATUS_AT_MS] = int(ticks_ms())
        pack_into("<BIB", payload, 0, m.STATUS, host.number, commands.state())
        # Once stopped, the last index tells the host how much there is still to get.
        ring.write_index(payload, 6, int(streamer.waiting()) if self._sampler.running else 0)
        ring.write_index(payload, 10, ring.held)
        pack_into("<II", payload, 14, self._events.count(), streamer.overruns())
        pack_into("<III", payload, 22, self._port.bad_frames, host.decisions(), self._heap_free)
        self._port.send(payload, _STATUS_SIZE)
