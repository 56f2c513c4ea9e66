"""The three loops that touch every byte sent, in Arm assembly. None allocates.

Their portable twins, which the tests hold them to, are in the bench's `board/portable.py`.
"""

# mypy: disable-error-code="name-defined, no-untyped-def, no-untyped-call"
# ruff: noqa: F821

from array import array
from binascii import crc32

import micropython

CRC_TABLE = array("I", [crc32(bytes((byte,)), 0xFFFFFFFF) ^ 0xFFFFFFFF for byte in range(256)])


@micropython.asm_thumb
def wait_for_event():
    # WFE, SEV, WFE. The last two clear the event that the interrupt has left on its return, which
    # would end the next wait at once. This assembler has no names for them.
    data(2, 0xBF20, 0xBF40, 0xBF20)


@micropython.asm_thumb
def append_crc(r0, r1, r2):  # buffer, size, CRC_TABLE
    # Puts the CRC-32 of the first `size` bytes in the four that follow them.
    # The buffer starts on a word, so most of it can be loaded a word at a time.
    add(r1, r0, r1)  # the end
    mov(r3, 0)
    mvn(r3, r3)  # the CRC
    sub(r5, r1, 4)
    b(WORDS)
    label(WORD)
    ldr(r4, [r0, 0])
    add(r0, 4)
    eor(r3, r4)
    lsl(r4, r3, 24)
    lsr(r4, r4, 22)
    data(2, 0x5914)  # ldr r4, [r2, r4]
    lsr(r3, r3, 8)
    eor(r3, r4)
    lsl(r4, r3, 24)
    lsr(r4, r4, 22)
    data(2, 0x5914)  # ldr r4, [r2, r4]
    lsr(r3, r3, 8)
    eor(r3, r4)
    lsl(r4, r3, 24)
    lsr(r4, r4, 22)
    data(2, 0x5914)  # ldr r4, [r2, r4]
    lsr(r3, r3, 8)
    eor(r3, r4)
    lsl(r4, r3, 24)
    lsr(r4, r4, 22)
    data(2, 0x5914)  # ldr r4, [r2, r4]
    lsr(r3, r3, 8)
    eor(r3, r4)
    label(WORDS)
    cmp(r0, r5)
    bls(WORD)
    b(BYTES)
    label(BYTE)
    ldrb(r4, [r0, 0])
    add(r0, 1)
    eor(r3, r4)
    lsl(r4, r3, 24)
    lsr(r4, r4, 22)
    data(2, 0x5914)  # ldr r4, [r2, r4]
    lsr(r3, r3, 8)
    eor(r3, r4)
    label(BYTES)
    cmp(r0, r1)
    bne(BYTE)
    mvn(r3, r3)
    add(r1, 4)
    label(STORE)  # a byte at a time, since the end need not be aligned
    strb(r3, [r0, 0])
    lsr(r3, r3, 8)
    add(r0, 1)
    cmp(r0, r1)
    bne(STORE)
    mov(r0, 0)


@micropython.asm_thumb
def stuff(r0, r1, r2):  # source, size, target
    # COBS-encodes between two zero bytes, and returns the length.
    add(r1, r0, r1)  # the source's end
    mov(r6, r2)  # the target's start
    mov(r7, 0)
    strb(r7, [r2, 0])
    add(r2, 1)
    label(RUN)
    mov(r4, r2)  # where this run's code goes
    sub(r5, r1, r0)
    cmp(r5, 254)
    bls(SHORT)
    mov(r5, 254)  # the most that it can hold
    label(SHORT)
    add(r0, r0, r5)  # both now point at where it would end,
    add(r2, r2, r5)
    add(r2, 1)
    neg(r5, r5)  # and this counts up to there
    beq(CLOSE)
    label(BYTE)
    data(2, 0x5D43)  # ldrb r3, [r0, r5]
    cmp(r3, 0)
    beq(ZERO)
    data(2, 0x5553)  # strb r3, [r2, r5]
    add(r5, 1)
    bne(BYTE)
    label(CLOSE)
    sub(r3, r2, r4)
    strb(r3, [r4, 0])
    cmp(r3, 255)
    beq(RUN)
    b(END)
    label(ZERO)
    add(r0, r0, r5)
    add(r0, 1)
    add(r2, r2, r5)
    sub(r3, r2, r4)
    strb(r3, [r4, 0])
    b(RUN)
    label(END)
    strb(r7, [r2, 0])
    sub(r0, r2, r6)
    add(r0, 1)


@micropython.asm_thumb
def gather(r0, r1, r2, r3):  # target, where in it, source, runs
    # Copies runs of bytes, end to end. `runs` holds 32-bit words: a base in the source, then an
    # offset from it and a length for each run, then two zeros.
    add(r0, r0, r1)
    ldr(r1, [r3, 0])
    add(r2, r2, r1)
    b(NEXT)
    label(RUN)
    add(r4, r4, r2)
    mov(r6, r5)
    label(BYTE)  # from the run's end to its start
    sub(r5, 1)
    data(2, 0x5D61)  # ldrb r1, [r4, r5]
    data(2, 0x5541)  # strb r1, [r0, r5]
    bne(BYTE)
    add(r0, r0, r6)
    add(r3, 8)
    label(NEXT)
    ldr(r4, [r3, 4])
    ldr(r5, [r3, 8])
    cmp(r5, 0)
    bne(RUN)
    mov(r0, 0)
