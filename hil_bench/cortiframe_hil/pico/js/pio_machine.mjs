// One PIO state machine, after section 3 of the RP2040 datasheet. It runs on the ticks of its own
// divider. Delays are skipped, and a stalled machine costs nothing until something wakes it.

const [JMP, WAIT, IN, OUT, PUSH_PULL, MOV, IRQ, SET] = [0, 1, 2, 3, 4, 5, 6, 7];
const [AUTOPUSH, AUTOPULL, IN_RIGHT, OUT_RIGHT] = [1 << 16, 1 << 17, 1 << 18, 1 << 19];
const [RX_STALL, TX_STALL] = [1, 1 << 24];
const NONE = -1;

const low = (bits) => (bits === 32 ? -1 : (1 << bits) - 1);
export const rotate = (value, by) => (value << by) | (value >>> (32 - by));

function reverse(value) {
  let result = 0;
  for (let i = 0; i < 32; i++) result = (result << 1) | ((value >>> i) & 1);
  return result;
}

export class Machine {
  constructor(block, index) {
    this.block = block;
    this.index = index;
    this.enabled = false;
    this.x = this.y = this.pc = this.osr = 0;
    this.execCtrl = 0x1f << 12;
    this.shiftCtrl = IN_RIGHT | OUT_RIGHT;
    this.pinCtrl = 5 << 26;
    this.clkDiv = 1 << 16;
    this.tx = [];
    this.rx = [];
    this.txDepth = this.rxDepth = 4;
    this.origin = 0; // the time of tick 0
    this.tick = 0; // of the next instruction
    this.due = Infinity;
    this.jumped = false;
    this.restart();
  }

  restart() {
    this.isr = this.isrCount = 0;
    this.osrCount = 32;
    this.held = 0; // ticks of a delay that were left when the machine stopped
    this.stalled = this.irqRaised = false;
    this.pinWanted = 0;
    this.injected = NONE; // from OUT EXEC or MOV EXEC
    this.forced = NONE; // from the INSTR register, and stalled
  }

  get divider() {
    return ((this.clkDiv >>> 8) || 1 << 24) / 256;
  }

  /** The first tick that is later than now. */
  nextTick() {
    const cycle = Math.floor((this.block.clock.nanos - this.origin) / this.block.cycleNs + 1e-4);
    return Math.ceil((cycle + 1) / this.divider);
  }

  runAt(tick) {
    this.tick = tick;
    this.due = this.origin + Math.floor(tick * this.divider) * this.block.cycleNs;
  }

  /** Stop the machine's clock, let `change` alter anything, and go on from there. */
  paused(change) {
    if (this.enabled && !this.stalled && this.forced === NONE) {
      this.held = Math.max(0, this.tick - this.nextTick());
    }
    change();
    this.due = Infinity;
    if (this.forced !== NONE) {
      this.due = this.block.clock.nanos + this.block.cycleNs;
    } else if (this.enabled) {
      this.runAt(this.nextTick() + this.held);
      this.held = 0;
    }
  }

  wake() {
    if (this.due !== Infinity) return;
    if (this.forced !== NONE) this.due = this.block.clock.nanos + this.block.cycleNs;
    else if (this.enabled) this.runAt(this.nextTick());
  }

  /** An instruction from the processor runs at once, on a stopped machine too, with no delay. */
  force(opcode) {
    this.paused(() => {
      this.irqRaised = false;
      this.forced = this.execute(opcode, true) ? NONE : opcode;
      if (this.jumped) this.stalled = false;
    });
  }

  step() {
    if (this.forced !== NONE) {
      if (this.execute(this.forced, false)) this.paused(() => (this.forced = NONE));
      else this.due = this.unsettled() ? this.due + this.block.cycleNs : Infinity;
      return;
    }
    const injected = this.injected;
    const opcode = injected === NONE ? this.block.program[this.pc] : injected;
    this.injected = NONE;
    this.stalled = !this.execute(opcode, !this.stalled);
    if (this.stalled) {
      this.injected = injected;
      if (this.refill() || this.unsettled()) this.runAt(this.tick + 1);
      else this.due = Infinity;
      return;
    }
    this.refill();
    if (!this.jumped && injected === NONE) {
      const top = (this.execCtrl >> 12) & 31;
      this.pc = this.pc === top ? (this.execCtrl >> 7) & 31 : (this.pc + 1) & 31;
    }
    const delay = this.injected === NONE ? (opcode >> 8) & (31 >> (this.pinCtrl >>> 29)) : 0;
    this.runAt(this.tick + 1 + delay);
  }

  unsettled() {
    return this.block.unsettled(this.pinWanted !== 0);
  }

  get osrEmpty() {
    return this.osrCount >= ((this.shiftCtrl >> 25) & 31 || 32);
  }

  /** Autopull. */
  refill() {
    if (!(this.shiftCtrl & AUTOPULL) || !this.osrEmpty || !this.tx.length) return false;
    this.pull();
    return true;
  }

  pull() {
    this.osr = this.tx.shift();
    this.osrCount = 0;
    this.block.fifosChanged(this);
  }

  push() {
    if (this.rx.length < this.rxDepth) this.rx.push(this.isr);
    this.isr = this.isrCount = 0;
    this.block.fifosChanged(this);
  }

  stall(flag) {
    this.block.fdebug |= flag << this.index;
    return false;
  }

  /** False if it stalls. Side-set acts on an instruction's first cycle, and wins over OUT. */
  execute(opcode, first) {
    this.jumped = false;
    this.pinWanted = 0;
    const done = this.operate(opcode >> 13, (opcode >> 5) & 7, opcode & 31);
    const bits = this.pinCtrl >>> 29;
    const optional = (this.execCtrl >> 30) & 1;
    if (first && bits && (!optional || opcode & 0x1000)) {
      const [base, directions] = [(this.pinCtrl >> 10) & 31, (this.execCtrl >> 29) & 1];
      this.block.write(directions, base, low(bits - optional), opcode >> (13 - bits));
    }
    return done;
  }

  operate(kind, field, argument) {
    switch (kind) {
      case JMP:
        if (this.condition(field)) this.store(5, argument);
        return true;
      case WAIT:
        return this.wait(field >> 2, field & 3, argument);
      case IN:
        return this.shiftIn(this.load(field), argument || 32);
      case OUT:
        return this.shiftOut(field, argument || 32);
      case PUSH_PULL:
        return field & 4 ? this.pullOrStall(field) : this.pushOrStall(field);
      case MOV: {
        const value = this.load(argument & 7);
        const operation = argument >> 3;
        this.move(field, operation === 1 ? ~value : operation === 2 ? reverse(value) : value);
        return true;
      }
      case IRQ:
        return this.interrupt(field, this.flag(argument));
      case SET:
        if (field & 3) this.store(field, argument);
        else {
          const [base, count] = [(this.pinCtrl >> 5) & 31, (this.pinCtrl >> 26) & 7];
          this.block.write(field >> 2, base, low(count), argument);
        }
        return true;
    }
  }

  condition(which) {
    switch (which) {
      case 1:
        return this.x === 0;
      case 2:
        return (this.x = (this.x - 1) | 0) !== -1;
      case 3:
        return this.y === 0;
      case 4:
        return (this.y = (this.y - 1) | 0) !== -1;
      case 5:
        return this.x !== this.y;
      case 6:
        return ((this.block.inputs() >> ((this.execCtrl >> 24) & 31)) & 1) === 1;
      case 7:
        return !this.osrEmpty;
    }
    return true;
  }

  flag(index) {
    return 1 << (index & 16 ? (index & 4) | ((index + this.index) & 3) : index & 7);
  }

  wait(level, source, index) {
    const { block } = this;
    if (source === 2) {
      const flag = this.flag(index);
      if ((block.flagsSeen() & flag ? 1 : 0) !== level) return false;
      if (level) block.setFlags(block.flags & ~flag);
      return true;
    }
    this.pinWanted = 1 << (source ? index + (this.pinCtrl >> 15) : index);
    return (block.inputs() & this.pinWanted ? 1 : 0) === level;
  }

  interrupt(field, flag) {
    const { block } = this;
    if (this.irqRaised) {
      this.irqRaised = (block.flagsSeen() & flag) !== 0;
    } else {
      block.setFlags(field & 2 ? block.flags & ~flag : block.flags | flag);
      this.irqRaised = field === 1;
    }
    return !this.irqRaised;
  }

  load(source) {
    switch (source) {
      case 0:
        return rotate(this.block.inputs(), 32 - ((this.pinCtrl >> 15) & 31));
      case 1:
        return this.x;
      case 2:
        return this.y;
      case 5:
        return (this.execCtrl & 16 ? this.rx : this.tx).length < (this.execCtrl & 15) ? -1 : 0;
      case 6:
        return this.isr;
      case 7:
        return this.osr;
    }
    return 0;
  }

  /** The destinations of OUT. */
  store(target, value, bits = 0) {
    if (target === 0 || target === 4) {
      this.block.write(target >> 2, this.pinCtrl & 31, low((this.pinCtrl >> 20) & 63), value);
    } else if (target === 1) this.x = value;
    else if (target === 2) this.y = value;
    else if (target === 5) [this.pc, this.jumped] = [value & 31, true];
    else if (target === 6) [this.isr, this.isrCount] = [value, bits];
    else if (target === 7) this.injected = value & 0xffff;
  }

  move(target, value) {
    if (target === 7) [this.osr, this.osrCount] = [value, 0];
    else this.store(target === 4 ? 7 : target, value);
  }

  get pushThreshold() {
    return (this.shiftCtrl >> 20) & 31 || 32;
  }

  shiftIn(value, bits) {
    const pushes = this.shiftCtrl & AUTOPUSH && this.isrCount + bits >= this.pushThreshold;
    if (pushes && this.rx.length >= this.rxDepth) return this.stall(RX_STALL);
    if (bits === 32) this.isr = value;
    else if (this.shiftCtrl & IN_RIGHT) this.isr = (this.isr >>> bits) | (value << (32 - bits));
    else this.isr = (this.isr << bits) | (value & low(bits));
    this.isrCount = Math.min(32, this.isrCount + bits);
    if (pushes) this.push();
    return true;
  }

  shiftOut(target, bits) {
    if (this.shiftCtrl & AUTOPULL && this.osrEmpty) {
      if (!this.tx.length) return this.stall(TX_STALL);
      if (this.enabled && this.forced === NONE) return false; // the refill takes this cycle
      this.pull();
    }
    const right = this.shiftCtrl & OUT_RIGHT;
    const value = right ? this.osr & low(bits) : (this.osr >>> (32 - bits)) | 0;
    this.osr = bits === 32 ? 0 : right ? this.osr >>> bits : this.osr << bits;
    this.osrCount = Math.min(32, this.osrCount + bits);
    this.store(target, value, bits);
    return true;
  }

  pushOrStall(field) {
    if (field & 2 && this.isrCount < this.pushThreshold) return true;
    if (this.rx.length >= this.rxDepth) {
      this.stall(RX_STALL);
      if (field & 1) return false;
    }
    this.push();
    return true;
  }

  pullOrStall(field) {
    if (field & 2 && !this.osrEmpty) return true;
    if (this.shiftCtrl & AUTOPULL && this.osrCount === 0) return true;
    if (this.tx.length) this.pull();
    else if (field & 1) return this.stall(TX_STALL);
    else this.move(7, this.x);
    return true;
  }
}
