// A PIO block's registers, flags and pins. It stands in for that of rp2040js, which keeps no time.

import { Machine, rotate } from "./pio_machine.mjs";

const [CTRL, FSTAT, FDEBUG, FLEVEL, TXF, RXF] = [0x00, 0x04, 0x08, 0x0c, 0x10, 0x20];
const [IRQ, IRQ_FORCE, SYNC_BYPASS, PADOUT, PADOE, CFGINFO] = [0x30, 0x34, 0x38, 0x3c, 0x40, 0x44];
const [PROGRAM, MACHINES, INTR, INTE0] = [0x48, 0xc8, 0x128, 0x12c];
const [CLKDIV, EXECCTRL, SHIFTCTRL, ADDR, INSTR, PINCTRL] = [0, 4, 8, 12, 16, 20];
const FIRST_INTERRUPT = 7;
const STICKY_OR_INLINE = 3 << 17;
// An instruction sees the pins of three cycles ago: two in the synchroniser, and one because its
// own outputs, which leave at the end of its cycle, are here timed from the start.
const INPUT_CYCLES = 3;

export class Pio {
  constructor(chip, index) {
    this.mcu = chip.mcu;
    this.clock = chip.clock;
    this.pins = chip.pins;
    this.violate = chip.violate;
    this.cycleNs = chip.cycleNs;
    this.index = index;
    this.program = new Uint16Array(32);
    this.machines = [0, 1, 2, 3].map((i) => new Machine(this, i));
    this.pinValues = this.pinDirections = this.fdebug = this.bypass = 0;
    this.pinsWritten = false;
    this.flags = this.flagsBefore = 0;
    this.flagsChangedAt = -1;
    this.interrupts = [0, 0, 0, 0, 0, 0]; // enable, force and status, for each of two lines
    this.alarm = this.mcu.clock.createAlarm(() => this.step());
    for (const machine of this.machines) machine.origin = this.clock.nanos;
  }

  setCycle(cycleNs) {
    for (const machine of this.machines) {
      machine.paused(() => (machine.origin = this.clock.nanos));
    }
    this.cycleNs = cycleNs;
    for (const machine of this.machines) if (machine.due !== Infinity) machine.runAt(machine.tick);
    this.settle();
  }

  step() {
    const now = this.clock.nanos + 1e-3;
    for (const machine of this.machines) if (machine.due <= now) machine.step();
    this.settle();
  }

  /** Pins change once a cycle, so the highest machine that writes one wins. */
  settle() {
    if (this.pinsWritten) {
      this.pinsWritten = false;
      this.pins.update();
    }
    const m = this.machines;
    const due = Math.min(m[0].due, m[1].due, m[2].due, m[3].due);
    if (due !== this.alarm.due) this.alarm.at(due);
  }

  write(directions, base, mask, value) {
    const [pins, levels] = [rotate(mask, base), rotate(value & mask, base)];
    if (directions) this.pinDirections = (this.pinDirections & ~pins) | levels;
    else this.pinValues = (this.pinValues & ~pins) | levels;
    this.pinsWritten = true;
  }

  inputs() {
    const { pins, bypass, cycleNs } = this;
    const now = this.clock.nanos + 1e-3;
    const synchronised = pins.inputsAt(now - INPUT_CYCLES * cycleNs);
    return bypass ? (synchronised & ~bypass) | (pins.inputsAt(now - cycleNs) & bypass) : synchronised;
  }

  inputsChanged(changed) {
    for (const machine of this.machines) {
      if (machine.pinWanted & changed && machine.due === Infinity) {
        machine.wake();
        this.settle();
      }
    }
  }

  /** Whether a change is on its way that a stalled machine cannot see yet. */
  unsettled(onPins) {
    const now = this.clock.nanos;
    if (onPins) return this.pins.unsettledAt(now + 1e-3 - INPUT_CYCLES * this.cycleNs);
    return this.flagsChangedAt === now;
  }

  /** The machines see a flag from the cycle after it changed. */
  flagsSeen() {
    return this.flagsChangedAt === this.clock.nanos ? this.flagsBefore : this.flags;
  }

  setFlags(flags) {
    this.flagsBefore = this.flagsSeen();
    this.flagsChangedAt = this.clock.nanos;
    this.flags = flags & 0xff;
    for (const machine of this.machines) machine.wake();
    this.interrupt();
  }

  fifosChanged(machine) {
    const { dma } = this.mcu;
    const request = 8 * this.index + machine.index;
    if (machine.tx.length < machine.txDepth) dma.setDREQ(request);
    else dma.clearDREQ(request);
    if (machine.rx.length) dma.setDREQ(request + 4);
    else dma.clearDREQ(request + 4);
    if ((this.interrupts[0] | this.interrupts[3]) & 0xff) this.interrupt();
  }

  gather(bits, stride = 1) {
    return this.machines.reduce((all, machine, i) => all | (bits(machine) << (stride * i)), 0);
  }

  get raw() {
    const fifos = this.gather((m) => (m.rx.length > 0) | ((m.tx.length < m.txDepth) << 4));
    return ((this.flags & 15) << 8) | fifos;
  }

  interrupt() {
    const { interrupts, raw } = this;
    for (const line of [0, 1]) {
      const status = (raw & interrupts[3 * line]) | interrupts[3 * line + 1];
      interrupts[3 * line + 2] = status;
      this.mcu.setInterrupt(FIRST_INTERRUPT + 2 * this.index + line, status !== 0);
    }
  }

  readUint32(offset) {
    return this.read(offset & 0xfff) >>> 0;
  }

  read(offset) {
    if (offset >= INTE0) return this.interrupts[(offset - INTE0) >> 2];
    if (offset === INTR) return this.raw;
    if (offset >= MACHINES) {
      const m = this.machines[Math.floor((offset - MACHINES) / 24)];
      const execCtrl = m.execCtrl | ((m.forced >= 0) << 31);
      const registers = [m.clkDiv, execCtrl, m.shiftCtrl, m.pc, this.program[m.pc], m.pinCtrl];
      return registers[((offset - MACHINES) % 24) >> 2];
    }
    if (offset >= RXF && offset < IRQ) return this.take(this.machines[(offset - RXF) >> 2]);
    switch (offset) {
      case CTRL:
        return this.gather((m) => m.enabled);
      case FSTAT:
        return this.gather(
          ({ rx, tx, rxDepth, txDepth }) =>
            (rx.length >= rxDepth) | (!rx.length << 8) | ((tx.length >= txDepth) << 16) | (!tx.length << 24),
        );
      case FDEBUG:
        return this.fdebug;
      case FLEVEL:
        return this.gather((m) => m.tx.length | (m.rx.length << 4), 8);
      case IRQ:
        return this.flags;
      case SYNC_BYPASS:
        return this.bypass;
      case PADOUT:
        return this.pinValues;
      case PADOE:
        return this.pinDirections;
      case CFGINFO:
        return 0x200404;
    }
    return 0;
  }

  take(machine) {
    if (!machine.rx.length) this.fdebug |= 0x100 << machine.index;
    const value = machine.rx.shift() ?? 0;
    this.fifosChanged(machine);
    machine.wake();
    this.settle();
    return value;
  }

  give(machine, value) {
    if (machine.tx.length < machine.txDepth) machine.tx.push(value);
    else this.fdebug |= 0x10000 << machine.index;
    if (machine.enabled && !machine.stalled) machine.refill();
    this.fifosChanged(machine);
    machine.wake();
  }

  /** `alias` is 0 for a plain write, then XOR, set and clear. */
  writeUint32Atomic(offset, bits, alias) {
    const old = alias ? this.read(offset) : 0;
    const value = [bits | 0, old ^ bits, old | bits, old & ~bits][alias];
    if (offset >= INTE0) {
      this.interrupts[(offset - INTE0) >> 2] = value & 0xfff;
      this.interrupt();
    } else if (offset >= MACHINES && offset < INTR) {
      const machine = this.machines[Math.floor((offset - MACHINES) / 24)];
      this.configure(machine, (offset - MACHINES) % 24, value);
    } else if (offset >= PROGRAM && offset < MACHINES) {
      this.program[(offset - PROGRAM) >> 2] = value;
      for (const machine of this.machines) machine.wake();
    } else if (offset >= TXF && offset < RXF) this.give(this.machines[(offset - TXF) >> 2], value);
    else if (offset === CTRL) this.control(value);
    else if (offset === IRQ) this.setFlags(this.flags & ~bits);
    else if (offset === IRQ_FORCE) this.setFlags(this.flags | bits);
    else if (offset === SYNC_BYPASS) this.bypass = value;
    else if (offset === FDEBUG) {
      this.fdebug &= ~bits;
      for (const machine of this.machines) machine.wake(); // a stall sets its flag again
    }
    this.settle();
  }

  control(value) {
    for (const machine of this.machines) {
      const bits = value >> machine.index;
      if ((bits & 0x111) === Number(machine.enabled)) continue;
      machine.paused(() => {
        machine.enabled = (bits & 1) === 1;
        if (bits & 0x10) machine.restart();
        if (bits & 0x100) machine.origin = this.clock.nanos;
      });
    }
  }

  configure(machine, register, value) {
    if (register === INSTR) return machine.force(value & 0xffff);
    if (register === ADDR) return;
    machine.paused(() => {
      if (register === CLKDIV) [machine.clkDiv, machine.origin] = [value & ~0xff, this.clock.nanos];
      else if (register === PINCTRL) machine.pinCtrl = value;
      else if (register === EXECCTRL) {
        machine.execCtrl = value & 0x7fffffff;
        if (value & STICKY_OR_INLINE) this.violate("PIO: sticky and inline OUT are not modelled");
      } else if (register === SHIFTCTRL) {
        const join = value >>> 30;
        if (join !== machine.shiftCtrl >>> 30) machine.tx.length = machine.rx.length = 0;
        machine.shiftCtrl = value;
        [machine.txDepth, machine.rxDepth] = [[4, 4], [8, 0], [0, 8], [0, 0]][join];
        this.fifosChanged(machine);
      }
    });
  }
}
