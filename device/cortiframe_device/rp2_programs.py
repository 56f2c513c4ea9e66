"""The PIO programs. An instruction takes one cycle, and `[n]` adds n more."""

# mypy: disable-error-code="name-defined, no-untyped-def, no-untyped-call"
# ruff: noqa: F821

from micropython import const
from rp2 import PIO, asm_pio

# Flags of the scanner's block. Flag 0 interrupts the processor.
_WAKE = const(0)
_SCAN_DUE = const(4)
_SCANNED = const(5)
# Flags of the gate's block.
TRIPPED = const(0)
FINISHED = const(1)

# The cycles that each loop takes beyond the count that it is given.
PACER_CYCLES = const(3)
HIGH_CYCLES = const(4)
LOW_CYCLES = const(6)
FIRST_EDGE_CYCLES = const(10)
GUARD_CYCLES_A_COUNT = const(3)
COMMAND_CYCLES = const(107)  # from one word of `send_commands` to the next
PADDING_WORDS = const(4)  # the depth of a FIFO


def pacer(ready_pin):
    """Starts a scan, then rests for OSR's count. With a pin, waits for its falling edge first."""

    def program():
        if ready_pin is not None:
            wait(1, gpio, ready_pin)
            wait(0, gpio, ready_pin)
        irq(_SCAN_DUE)
        mov(x, osr)
        label("rest")
        jmp(x_dec, "rest")

    return asm_pio()(program)


def scanner(transfer, spare_bits):
    """Makes one record of the ring for each scan, from a script that DMA repeats.

    The script is padding, the time, then for each transfer: the pins' levels that select the
    chip, what `transfer` takes, and the idle levels below a bit that says whether more follow.
    Without a `transfer`, a record holds only the time and the pins' levels.
    """

    def program():
        wait(1, irq, _SCAN_DUE)
        # The padding has kept the FIFO full, so DMA reads the timer only now.
        set(x, PADDING_WORDS)
        label("padding")
        pull()
        jmp(x_dec, "padding")
        in_(osr, 32)
        in_(pins, 32)
        if transfer:
            label("select")
            pull()
            mov(pins, osr)
            transfer()
            pull().side(0)
            out(x, 2)
            out(pins, 30)[3]
            jmp(x_dec, "select")
        if spare_bits:
            in_(null, spare_bits)
        jmp(y_dec, "counted")
        label("counted")
        in_(y, 32)
        irq(_SCANNED)

    return asm_pio(sideset_init=PIO.OUT_LOW, autopush=True)(program)


def read_bits():
    """SPI mode 1 with MOSI low. Takes the bits less one, above the cycles to stay selected."""
    pull()
    out(x, 16)
    label("bit")
    nop().side(1)[1]
    in_(pins, 1).side(0)
    jmp(x_dec, "bit")
    out(x, 16)
    label("hold")
    jmp(x_dec, "hold")


def send_commands():
    """SPI mode 0. Takes a 16-bit word to send, and reads one."""
    pull()
    out(null, 16)
    label("bit")
    out(x, 1).side(0)
    jmp(not_x, "zero")
    set(pins, 1)
    jmp("clock")
    label("zero")
    set(pins, 0)[1]
    label("clock")
    in_(pins, 1).side(1)
    jmp(not_osre, "bit")


def waker():
    """Interrupts the processor once, when X + 1 more scans are in the ring."""

    def program():
        label("scan")
        wait(1, irq, _SCANNED)
        jmp(x_dec, "scan")
        irq(_WAKE)

    return asm_pio()(program)


@asm_pio()
def train():
    """Takes the pulses, then counts for the width, the wait for the first, and the time low.

    Y holds the pulses that have not begun. None begins once the guard has tripped.
    """
    pull()
    mov(y, osr)
    pull()
    mov(isr, osr)
    pull()
    mov(x, osr)
    pull()
    label("low")
    jmp(x_dec, "low")
    wait(0, irq, TRIPPED)
    set(pins, 1)
    jmp(y_dec, "counted")
    label("counted")
    mov(x, isr)
    label("high")
    jmp(x_dec, "high")
    set(pins, 0)
    mov(x, osr)
    jmp(not_y, "finished")
    jmp("low")
    label("finished")
    irq(FINISHED)


@asm_pio()
def guard():
    """Counts down from each word that it is fed. At 0 it drops every pin, until it is restarted."""
    pull()
    mov(x, osr)
    irq(clear, TRIPPED)
    set(pins, 1)  # the armed LED
    label("count")
    pull(noblock)  # with nothing to take, this gives X
    mov(x, osr)
    jmp(x_dec, "count")
    irq(TRIPPED)[3]  # long enough for an edge that was already under way
    label("off")
    mov(pins, null)
    pull()
    jmp("off")
