"""The chip's USB port as a pyserial URL, `pico://N`. pyserial finds this module by its name."""

from typing import Any
from weakref import WeakValueDictionary

import serial

_BOARDS: WeakValueDictionary[str, Any] = WeakValueDictionary()
_LONGEST_READ_S = 10.0  # in place of for ever

serial.protocol_handler_packages.append(__package__)


def register(pico: Any) -> str:
    url = f"pico://{id(pico)}"
    _BOARDS[url] = pico
    return url


class Serial(serial.SerialBase):
    """Fails from the board's next reset on, as a USB port does."""

    def open(self) -> None:
        pico = _BOARDS.get(self.port)
        if pico is None or not pico.connected:
            raise serial.SerialException(2, f"there is no {self.port}")
        self._pico, self._life = pico, len(pico.resets)
        pico.open_port(True)
        self.is_open = True

    def close(self) -> None:
        if self.is_open and self._alive:
            self._pico.open_port(False)
        self.is_open = False

    @property
    def in_waiting(self) -> int:
        return len(self._board().received)

    def read(self, size: int = 1) -> bytes:
        pico = self._board()
        end_s = pico.now_s + (_LONGEST_READ_S if self.timeout is None else self.timeout)
        while len(self._board().received) < size and pico.now_s < end_s:
            pico.wait(end_s - pico.now_s)
        data = bytes(pico.received[:size])
        del pico.received[:size]
        return data

    def write(self, data: bytes) -> int:
        self._board().write(bytes(data))
        return len(data)

    @property
    def _alive(self) -> bool:
        return not self._pico.closed and len(self._pico.resets) == self._life

    def _board(self) -> Any:
        if not self._alive:
            raise serial.SerialException(f"{self.port} has gone")
        return self._pico

    def _reconfigure_port(self) -> None:
        """USB has no line settings, and DTR follows opening and closing."""

    _update_dtr_state = _update_rts_state = _reconfigure_port
