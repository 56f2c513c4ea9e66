"""The USB serial port, as frames. Prints would share it, so the firmware makes none.

Nothing allocates after `__init__`.
"""

from array import array

from micropython import const

from cortiframe_device.quick import Quick
from cortiframe_device.rp2_thumb import CRC_TABLE, append_crc, stuff
from cortiframe_device.rp2_usb import Usb
from cortiframe_protocol.framing import MAX_PAYLOAD, frame_size
from cortiframe_protocol.messages import INFO, LAYOUTS, MAX_COMMAND
from cortiframe_protocol.viper import micropython, ptr8, ptr32

_INPUT_BYTES = const(128)
_LARGEST = const(0x3FFFFFFF)  # that needs no heap
_WIDTHS = {"B": 1, "H": 2, "I": 4}
_MOST_FIELDS = const(16)
_KINDS = const(0x20)
# The state.
_LONGEST = const(0)  # a command's frame, without its zeros
_READ = const(1)  # the bytes in the input buffer
_TAKEN = const(2)  # and how many of them have been looked at
_COLLECTED = const(3)  # the bytes of the frame that is coming in
_FRAME_SIZE = const(4)  # of the frame that is going out
_WRITTEN = const(5)


def new_payload(size: int) -> bytearray:
    """A buffer for `Port.send`, with room for the CRC."""
    return bytearray(size + 4)


class Port(Quick):
    def __init__(self, usb: Usb) -> None:
        super().__init__(6)
        self._state[_LONGEST] = longest = frame_size(MAX_COMMAND) - 2
        self.bad_frames = 0
        #: The last payload received; and its kind and fields, with 2³⁰ - 1 for any larger.
        self.command = new_payload(longest)
        self.fields = array("I", [0] * _MOST_FIELDS)
        self._widths = bytearray(_KINDS * _MOST_FIELDS)  # a row for each kind, ended by 0
        for kind, layout in LAYOUTS.items():
            if kind < INFO:  # not our own frames, from a port that echoes
                for i, code in enumerate(layout[1:]):
                    self._widths[kind * _MOST_FIELDS + i] = _WIDTHS[code]
        self._input = bytearray(_INPUT_BYTES)
        self._frame = bytearray(frame_size(MAX_PAYLOAD))
        self._read, self._write = usb.read, usb.write

    @micropython.viper
    def receive(self) -> int:
        """Take the next sound command, and return its size. With none, 0 if nothing came, or -1."""
        s = ptr32(self._state)
        if s[_TAKEN] == s[_READ]:
            s[_READ] = int(self._read(self._input, _INPUT_BYTES))
            s[_TAKEN] = 0
            if s[_READ] == 0:
                return 0
        data = ptr8(self._input)
        frame = ptr8(self.command)
        while s[_TAKEN] < s[_READ]:
            byte = data[s[_TAKEN]]
            s[_TAKEN] += 1
            size = s[_COLLECTED]
            if byte:
                if size <= s[_LONGEST]:  # one more remembers that it is too long
                    frame[size] = byte
                    s[_COLLECTED] = size + 1
            elif size:
                s[_COLLECTED] = 0
                size = int(_unframe(self.command, size)) if size <= s[_LONGEST] else 0
                if size == 0:
                    self.bad_frames = (int(self.bad_frames) + 1) & _LARGEST
                elif _read_fields(self.command, size, self._widths, self.fields):
                    return size
        return -1

    @micropython.viper
    def send(self, payload: object, size: int):  # type: ignore[no-untyped-def]
        """Start on a frame, once the last has gone. `flush` must follow."""
        s = ptr32(self._state)
        append_crc(payload, size, CRC_TABLE)
        s[_FRAME_SIZE] = int(stuff(payload, size + 4, self._frame))
        s[_WRITTEN] = 0

    @micropython.viper
    def flush(self) -> bool:
        """Write the frame. False if a command has come, or USB is full, before its end."""
        s = ptr32(self._state)
        if s[_WRITTEN] < s[_FRAME_SIZE]:
            s[_WRITTEN] = int(self._write(self._frame, s[_WRITTEN], s[_FRAME_SIZE]))
        return s[_WRITTEN] == s[_FRAME_SIZE]


@micropython.viper
def _unframe(frame: object, size: int) -> int:
    """Undo COBS in place, and return the payload's size: 0 if the frame is not sound."""
    data = ptr8(frame)
    code_at = data[0]  # a command is too short for a run of 254
    for at in range(1, size):
        if at == code_at:
            code_at += data[at]
            data[at - 1] = 0
        else:
            data[at - 1] = data[at]
    if code_at != size or size < 6:
        return 0
    size -= 1
    append_crc(frame, size, CRC_TABLE)  # any bytes followed by their own CRC give 0x2144DF1C
    low = data[size] | data[size + 1] << 8
    high = data[size + 2] | data[size + 3] << 8
    return size - 4 if low == 0xDF1C and high == 0x2144 else 0


@micropython.viper
def _read_fields(payload: object, size: int, table: object, target: object) -> bool:
    """False for an unknown kind or a short payload, which are ignored."""
    data = ptr8(payload)
    widths = ptr8(table)
    fields = ptr32(target)
    row = data[0] * _MOST_FIELDS if data[0] < _KINDS else 0
    at = 0
    i = 0
    while widths[row + i]:
        width = widths[row + i]
        value = data[at]
        if width > 1:
            value |= data[at + 1] << 8
        if width > 2:
            value = (
                _LARGEST if data[at + 3] > 0x3F else value | data[at + 2] << 16 | data[at + 3] << 24
            )
        fields[i] = value
        at += width
        i += 1
    fields[i] = fields[i + 1] = 0  # so that a DECISION reads as a TIMED_DECISION with no delay
    return at > 0 and at <= size
