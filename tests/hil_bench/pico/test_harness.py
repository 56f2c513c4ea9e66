"""The time that the harness adds to rp2040js, against the datasheets' own numbers."""

import struct

import numpy as np
import pytest

from cortiframe import CortiframeError
from cortiframe_hil.pico import Wiring
from cortiframe_hil.pico.parts import read_image

CYCLE_US = 0.008
IMPORTS = "import array, gc, machine, rp2, sys, time\nfrom machine import Pin, SPI, mem32\n"


@pytest.fixture
def pico(chip):
    pico = chip(Wiring(front_end="none"))
    pico.execute(IMPORTS)
    return pico


def times(pico, pin):
    return np.array([edge.us for edge in pico.edges if edge.pin == pin])


def program(name, body, options="set_init=rp2.PIO.OUT_LOW"):
    return f"@rp2.asm_pio({options})\ndef {name}():\n    {body}\n"


@pytest.mark.parametrize(("hz", "divider"), [(125_000_000, 1), (31_250_000, 4), (31_250, 4000)])
def test_pio_keeps_its_divider_delays_and_side_set(pico, hz, divider):
    body = "set(x, 2).side(1)[3]; label('a'); jmp(x_dec, 'a')[1]; nop().side(0)[6]; push(block)"
    pico.execute(
        program("wave", body, "sideset_init=rp2.PIO.OUT_LOW")
        + f"rp2.StateMachine(5, wave, freq={hz}, sideset_base=Pin(6)).active(1); time.sleep_ms(9)"
    )
    # The fifth push finds the FIFO full, and the machine stalls.
    assert np.diff(times(pico, 6)) / CYCLE_US / divider == pytest.approx([10, 8] * 4 + [10])


def test_a_fractional_divider_jitters_by_a_cycle_and_does_not_drift(pico):
    pico.execute(
        program(
            "wave", "set(y, 31); label('a'); set(pins, 1); set(pins, 0); jmp(y_dec, 'a'); pull()"
        )
        + "rp2.StateMachine(0, wave, freq=50_000_000, set_base=Pin(6)).active(1)"
    )
    rises = np.round(np.diff(times(pico, 6)[::2]) / CYCLE_US)
    assert set(rises) == {7, 8}
    assert rises[:30].sum() == 30 * 3 * 2.5


def test_pio_follows_the_system_clock(pico):
    pico.execute(
        program("pulse", "set(pins, 1)[29]; set(pins, 0); pull()")
        + "machine.freq(150_000_000); rp2.StateMachine(0, pulse, set_base=Pin(6)).active(1)"
    )
    assert np.diff(times(pico, 6)) == pytest.approx([30 / 150])


def test_flags_pass_between_machines_and_pins_between_blocks(pico):
    pico.execute(
        program("first", "wait(1, irq, 5); set(pins, 1); irq(4); pull()")
        + program("second", "wait(1, irq, 4); set(pins, 1); pull()")
        + program("third", "wait(1, gpio, 7); set(pins, 1); pull()")
        + "for n, code, pin in ((0, first, 6), (1, second, 7), (4, third, 8)):\n"
        "    rp2.StateMachine(n, code, set_base=Pin(pin)).active(1)\n"
    )
    assert not pico.edges
    assert pico.execute("mem32[0x50200034] = 1 << 5; print(mem32[0x50200030])") == "0\n"
    # Between the sets: IRQ, then the WAIT that sees it. Then three cycles to be seen, and a WAIT.
    assert np.diff([edge.us for edge in pico.edges]) / CYCLE_US == pytest.approx([3, 4])


def test_a_stopped_machine_obeys_exec_and_restart_empties_its_registers(pico):
    printed = pico.execute(
        program("idle", "wait(1, gpio, 2)", "out_init=(rp2.PIO.OUT_LOW,) * 2, out_shiftdir=1")
        + """
sm = rp2.StateMachine(0, idle, freq=2000, out_base=Pin(6))
sm.exec("pull()")
print(mem32[0x502000CC] >> 31 & 1)
sm.put(0b1110)
print(mem32[0x502000CC] >> 31 & 1)
for line in ("out(pins, 2)", "in_(osr, 8)", "push()", "in_(osr, 8)"):
    sm.exec(line)
sm.restart()
sm.exec("push()")
print(sm.get(), sm.get())
"""
    )
    assert printed.split() == ["1", "0", "3", "0"]
    assert [edge[1:] for edge in pico.edges] == [(7, 1)]


def test_dma_feeds_pio_and_its_interrupt_while_the_processor_sleeps(pico):
    body = "pull(); mov(x, osr); set(pins, 1); label('a'); jmp(x_dec, 'a'); set(pins, 0); irq(0)"
    with pico.measure() as usage:
        printed = pico.execute(
            program("pulse", body)
            + """
seen = array.array("I", [0])
def count(_):
    seen[0] += 1
sm = rp2.StateMachine(0, pulse, freq=1_000_000, set_base=Pin(6))
sm.irq(count, hard=True)
sm.active(1)
widths, dma = array.array("I", [998, 248] * 4), rp2.DMA()
dma.config(read=widths, write=sm, count=8, ctrl=dma.pack_ctrl(inc_write=0, treq_sel=0), trigger=1)
time.sleep(2)
print(seen[0])
"""
        )
    assert printed == "8\n"
    assert np.diff(times(pico, 6))[::2] == pytest.approx([1000, 250] * 4, abs=1e-6)
    assert 0 < usage.busy < 0.05


def test_spi_takes_its_time_on_the_pins(pico):
    pico.watch([18, 19])
    pico.execute("SPI(0, 1_000_000, phase=1, sck=Pin(18), mosi=Pin(19)).write(b'\\xf0\\x00')")
    assert np.diff(times(pico, 18)) == pytest.approx([0.5] * 31)
    assert np.diff(times(pico, 19)) == pytest.approx([4])


def test_a_line_that_is_not_in_the_flash_cache_costs_56_cycles(pico):
    pico.execute("""
@micropython.viper
def sweep(step: int):
    flash, gpio = ptr8(0x10100000), ptr32(0xD000001C)
    gpio[0] = 64
    for i in range(8192):
        x = flash[i * step]
    gpio[0] = 64
Pin(6, Pin.OUT)
state = machine.disable_irq(); sweep(0); sweep(8); sweep(1); sweep(1); machine.enable_irq(state)
""")
    same, every_line, cold, warm = np.diff(times(pico, 6))[::2] / CYCLE_US
    assert (every_line - same) / 8192 == pytest.approx(56, abs=0.1)
    assert (cold - warm) / 1024 == pytest.approx(56, abs=0.5)
    assert warm == pytest.approx(same, rel=0.01)


def test_usb_has_a_wire_and_a_host_that_can_stop_reading(pico):
    pico.open_port(True)
    pico.write(b"while True: sys.stdout.buffer.write(bytes(1024))\x04")
    pico.run(0.05)
    pico.received.clear()
    pico.run(0.1)
    assert 40_000 < len(pico.received) < 0.1 * 19_000 * 64  # 19 packets fit a frame at most
    pico.received.clear()
    pico.run(0.3, reading=False)
    pico.run(0)
    assert 4096 <= len(pico.received) < 4096 + 64


def test_the_watchdog_restarts_a_hung_chip_and_the_flash_keeps_its_files(pico):
    pico.put({"kept": b"\x00\xffword"})
    pico.execute("machine.WDT(timeout=500); Pin(6, Pin.OUT, value=1)")
    pico.hang(interrupts=False)
    pico.run(0.6)
    rise, fall = times(pico, 6)
    assert [fall] == pico.resets
    assert fall - rise == pytest.approx(500_000, abs=1000)
    pico.wait_for_usb()
    code = IMPORTS + "print(machine.reset_cause() == machine.WDT_RESET, open('kept', 'rb').read())"
    assert pico.execute(code) == "True b'\\x00\\xffword'\n"


@pytest.mark.parametrize(("interrupts", "edges"), [(True, 1), (False, 0)])
def test_a_hung_loop_leaves_the_interrupts_running_only_if_asked(pico, interrupts, edges):
    pico.execute("out = Pin(6, Pin.OUT); Pin(2, Pin.IN).irq(lambda _: out(1), hard=True)")
    pico.run(0.01)
    pico.hang(interrupts=interrupts)
    pico.drive(2, 1)
    pico.run(0.01)
    assert len(times(pico, 6)) == edges
    pico.resume()
    pico.run(0.01)
    assert len(times(pico, 6)) == 1


def test_collections_are_counted_and_cycles_are_named(pico):
    with pico.measure(profile=True) as usage:
        pico.execute("for _ in range(20): gc.collect()")
    assert usage.collections == 20
    assert usage.cycles.total() * CYCLE_US == pytest.approx(usage.busy * usage.seconds * 1e6)
    if pico.parts.symbols:
        assert usage.cycles.most_common(1)[0][0].startswith("gc_")


def test_the_timer_can_start_near_its_wrap(chip):
    assert 1000e3 < int(chip(uptime_s=1000).execute("import time; print(time.ticks_ms())")) < 1001e3


def test_an_unaligned_word_is_a_violation(pico):
    pico.execute("@micropython.viper\ndef read(): x = ptr32(0x20000001)[0]\nread()")
    assert "unaligned" in pico.violations[0]


def uf2(image, family):
    blocks = []
    for number, at in enumerate(range(0, len(image), 256)):
        fields = (0x0A324655, 0x9E5D5157, 0x2000, 0x10000000 + at, 256, number, 0, family)
        blocks.append(struct.pack("<8I476sI", *fields, image[at : at + 256], 0x0AB16F30))
    return b"".join(blocks)


def test_a_uf2_file_gives_its_image_unless_it_is_for_the_pico_2(parts, tmp_path):
    path = tmp_path / "image.uf2"
    path.write_bytes(uf2(parts.image, 0xE48BFF56))
    assert read_image(path)[: len(parts.image)] == parts.image
    path.write_bytes(uf2(parts.image, 0xE48BFF59))
    with pytest.raises(CortiframeError, match="RPI_PICO"):
        read_image(path)
