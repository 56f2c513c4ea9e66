"""The messages: a kind byte, fixed little-endian fields, then a tail that may be empty."""

import struct

VERSION = 1

# Host to device. CONFIGURE to DOSE are the numbered commands, which get an ACK.
HELLO = 0x01
CONFIGURE = 0x02
START = 0x03
STOP = 0x04
ARM = 0x05
DISARM = 0x06
EXIT = 0x07
DOSE = 0x08
DECISION = 0x10
HEARTBEAT = 0x11
RESEND = 0x12
PROBE = 0x13
PONG = 0x14
TIMED_DECISION = 0x15
# Device to host.
INFO = 0x81
ACK = 0x82
SAMPLES = 0x83
RESENT = 0x84
STATUS = 0x85
EVENT = 0x86
PING = 0x87

LAYOUTS = {
    HELLO: "<BIB",  # session, version
    CONFIGURE: "<BIIIBBB",  # session, number, rate in mHz, gain, input, scans a packet
    START: "<BII",  # session, number
    STOP: "<BII",
    # session, number, sham, deadline µs, longest pulse µs, refractory µs, duty ‰, timeout ms
    ARM: "<BIIBIIIHH",
    DISARM: "<BII",
    EXIT: "<BII",
    DOSE: "<BIIIH",  # session, number, stimuli from now on, stimuli in any minute
    # session, number, last sample used, label, confidence, output, width µs, interval µs, count
    DECISION: "<BIIIBHBIIH",
    TIMED_DECISION: "<BIIIBHBIIHIB",  # as DECISION, then delay µs from that sample, options
    HEARTBEAT: "<BIIII",  # session, beat, next sample, next event
    RESEND: "<BIII",  # session, first sample, count
    PROBE: "<BIHH",  # session, padding bytes, count
    PONG: "<BII",  # session, the ping's ticks
    # version, session, state, next sample, channels, bytes a sample, rate in Hz as a fraction,
    # µV a count as a fraction, scans in the ring, inputs, outputs; tail: lines of text
    INFO: "<BBIBIHBIIIIIBB",
    ACK: "<BIIB",  # session, number, refused; tail: the cause
    SAMPLES: "<BI",  # first sample; tail: scans
    RESENT: "<BI",
    # session, state, next sample to send, oldest sample held, next event, overruns, bad frames,
    # decisions, free heap
    STATUS: "<BIBIIIIIII",
    EVENT: "<BIBBIII",  # number, event, code, sample, decision, value
    PING: "<BI",  # ticks; tail: padding
}
SAMPLES_HEADER = 5
MAX_COMMAND = 64  # the longest payload that a device must accept
DECISION_WINDOW = 32  # a host sends no decision this far past its oldest unanswered one
NO_OUTPUT = 0xFF
UNLIMITED = 0x3FFFFFFF  # as DOSE's stimuli
MOST_PER_MINUTE = 2000
WANTS_DETAILS = 1  # in a byte after HELLO's fields
CONTROL = 1  # an option of TIMED_DECISION: this one is sham
EXACT = 2  # another: if its time has passed, it is late
FEATURES = ("dose", "timed", "impedance")  # that INFO's details name

# State bits.
STREAMING = 1
ARMED = 2
SHAM = 4

# Inputs of CONFIGURE.
ELECTRODES = 0
TEST_SIGNAL = 1
SHORTED = 2
IMPEDANCE = 3  # the electrodes, with a test current through each
IMPEDANCE_OF = 0x40  # plus a channel from 0 to 31: through only that one of each chip
WEAKER = 0x20  # added to that: a tenth of the current

# Flags that lead each scan. Bits 0-7 are the digital inputs, bits 8-11 the outputs.
STIMULATING = 0x1000
MISSED = 0x4000
BAD_CHIP = 0x8000

# Events.
ANSWERED = 1  # code: an outcome; value: µs since the last sample used
ENDED = 2  # value: the pulses that the stimulus delivered
WAS_ARMED = 3  # code: 1 for sham
WAS_DISARMED = 4  # code: a cause
FAULT = 5  # code: a cause; value: scans lost, or the chip's number
ECHO = 6  # value: µs from PING to PONG
LEAD = 7  # code: 1 if it has come off, 0 if it is on again; value: the channel, from 0

# Outcomes of a decision.
NOTED = 0
FIRED = 1
SHAMMED = 2
NOT_ARMED = 3
LATE = 4
REFRACTORY = 5
OVER_DUTY = 6
TOO_LONG = 7
INVALID = 8
OVER_DOSE = 9
OVER_RATE = 10

# Causes.
COMMANDED = 1
NO_HEARTBEAT = 2
OVERRUN = 3
CHIP_FAILED = 4
SCANS_MISSED = 5
STALLED = 6
PULSE_OVERDUE = 7


def pack(kind: int, *fields: int) -> bytes:
    return struct.pack(LAYOUTS[kind], kind, *fields)


def unpack(payload: bytes) -> tuple[int, ...] | None:
    """The kind and the fields; None for an unknown kind or a short payload, which are ignored."""
    layout = LAYOUTS.get(payload[0])
    if layout is None or len(payload) < struct.calcsize(layout):
        return None
    return struct.unpack_from(layout, payload)


def tail(payload: bytes) -> bytes:
    return payload[struct.calcsize(LAYOUTS[payload[0]]) :]


def wrap(index: int) -> int:
    """A sample index as the wire carries it."""
    return index & 0xFFFFFFFF


def unwrap(index: int, near: int) -> int:
    """The full index nearest to `near` whose low 32 bits are `index`."""
    return near + ((index - near + 0x80000000) & 0xFFFFFFFF) - 0x80000000
