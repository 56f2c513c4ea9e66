"""What the emulated board and the bench say to each other: a tag, a length, then the bytes."""

HEADER = "<BH"
HEADER_SIZE = 3

SERIAL = 1  # either way: bytes of the USB port

# To the board, each with one signed 64-bit value.
VALUE = "<q"
TAKEN = 2  # this many bytes have left the USB buffer
HEARD = 3  # the host sent a heartbeat; in fast mode, time may jump until this many conversions
PAUSE = 4  # hold up the main loop for this many ms, with interrupts running
KILL_CHIP = 5  # this chip, counted from 1, stops answering
MUTE = 6  # this many data-ready edges go unnoticed

# From the board, each with its time in ns, by its own clock and by this computer's, the
# conversions so far, and three values.
REPORT = "<qqqqqq"
REPORT_SIZE = 48
NEED = 7  # more analog input; at the first conversion too
EDGE = 8  # pin, level, ns since the last heartbeat
VIOLATION = 9  # followed by text: the firmware did what the hardware forbids
SHORT_WRITE = 10
WATCHDOG = 11  # it ran out, and the board restarts
REPL = 12  # main.py ended; the value says whether the watchdog is still running

ANALOG_ZERO = 1 << 31  # analog input is unsigned nV above this, then one word of digital inputs
OPEN_SHIFT = 8  # above this bit, that word holds the electrode that is off, counted from 1
ARTEFACT_STEP_NS = 50_000  # between the entries of the table of a pulse's artefact
