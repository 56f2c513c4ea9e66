// TI's ADS1299, -4 and -6 at their pins, after datasheet SBAS499, with a digital supply of 3.3 V.

import { SpiTarget, connect, knownCode } from "./spi_target.mjs";

const [WAKEUP, STANDBY, RESET, START, STOP] = [0x02, 0x04, 0x06, 0x08, 0x0a];
const [RDATAC, SDATAC, RDATA, RREG, WREG] = [0x10, 0x11, 0x12, 0x20, 0x40];
const [ID, CONFIG1, CONFIG2, CONFIG3, CH1SET, GPIO, CONFIG4] = [0, 1, 2, 3, 5, 0x14, 0x17];
const AT_RESET = [0x3c, 0x96, 0xc0, 0x60, 0, ...Array(8).fill(0x61), ...Array(7).fill(0), 15, 0, 0, 0];
const READ_ONLY = [ID, 0x12, 0x13];
// Register: the mask of its reserved bits, and the value that they must have.
const RESERVED = {
  0x01: [0x98, 0x90],
  0x02: [0xe8, 0xc0],
  0x03: [0x60, 0x60],
  0x04: [0x10, 0],
  0x15: [0xdf, 0],
  0x16: [0xff, 0],
  0x17: [0xf5, 0],
};
const GAINS = [1, 2, 4, 6, 8, 12, 24];

/** The chips on one select. They hear the same commands, and their data shift out in turn. */
class Ads1299 extends SpiTarget {
  constructor(world, select, parts, firstChannel) {
    const tick = 1e9 / world.wiring.clock_hz;
    const limits = { period: 50, pulse: 15, lead: 6, setup: 10, hold: 10, output: 17 };
    super(world, "ADS1299", select, { ...limits, lag: 4 * tick, deselected: 2 * tick }, false);
    Object.assign(this, { tick, parts, firstChannel });
    this.behind = null; // the chips whose DOUT feeds DAISY_IN
    this.clockFrom = null; // the chip whose CLK output these run on
    this.drdy = null;
    this.frame = new Uint8Array(parts.reduce((bits, part) => bits + 24 + 24 * part, 0));
    this.at = this.byte = this.conversion = this.converted = this.startedAt = 0;
    this.commandAt = -Infinity;
    this.commanded = this.inReset = false;
    this.readyAt = (1 << 18) * tick; // power-on reset
    this.update = this.clock.createAlarm(() => this.setDrdy(1));
    this.convert = this.clock.createAlarm(() => this.onConversion());
    this.reset();
  }

  reset() {
    this.registers = Uint8Array.from(AT_RESET);
    this.registers[ID] |= (this.parts[0] - 4) / 2;
    this.continuous = true;
    this.opcode = 0;
    this.reply = null;
    this.readyAt = Math.max(this.readyAt, this.clock.nanos + 18 * this.tick);
    this.stop();
  }

  onResetPin(level) {
    if (level && this.inReset) this.atLeast(this.resetAt, 2 * this.tick, "the time with RESET low");
    if (level && !this.inReset) return;
    [this.inReset, this.resetAt] = [!level, this.clock.nanos];
    this.reset();
  }

  setDrdy(level) {
    if (this.drdy !== null) this.world.pins.drive(this.drdy, level || this.dead);
  }

  get periodTicks() {
    return 128 << (this.registers[CONFIG1] & 7);
  }

  start() {
    if (!(this.registers[CONFIG3] & 0x80)) this.violate("started with the reference buffer off");
    this.startedAt = this.clock.nanos;
    this.converted = 0;
    this.conversion = this.world.conversions;
    this.setDrdy(1);
    this.schedule();
  }

  stop() {
    this.update.cancel();
    this.convert.cancel();
  }

  /** The filter settles for four periods. Unread, DRDY rises four clocks before it falls. */
  schedule() {
    const due = this.startedAt + ((this.converted + 4) * this.periodTicks + 9) * this.tick;
    this.update.at(due - 4 * this.tick);
    this.convert.at(due);
  }

  onConversion() {
    if (this.continuous) {
      const reading = this.selected && this.bits && !this.commanded;
      if (reading && this.clock.nanos - this.fallAt < 4 * this.tick) {
        this.violate("a scan was still being read when the next one came");
      }
      this.load(this.conversion);
    }
    if (this.drdy !== null) this.world.converted();
    this.conversion++;
    this.converted++;
    this.commanded = false;
    this.setDrdy(0);
    if (!(this.registers[CONFIG4] & 8)) this.schedule(); // else a single shot
  }

  load(conversion) {
    const { frame } = this;
    let [at, channel] = [0, this.firstChannel];
    const put = (word) => {
      for (let bit = 23; bit >= 0; bit--) frame[at++] = (word >> bit) & 1;
    };
    for (const part of this.parts) {
      put(0xc00000 | (this.registers[GPIO] >> 4));
      for (let i = 0; i < part; i++) put(this.code(this.registers[CH1SET + i], conversion, channel++));
    }
    this.at = 0;
  }

  code(setting, conversion, channel) {
    const [input, test] = [setting & 7, this.registers[CONFIG2]];
    if (setting & 0x80) return 0;
    if (input === 0 && this.world.wiring.cosine) return this.filtered(...this.world.wiring.cosine);
    if (input === 0) return knownCode(conversion, channel, 24);
    if (input !== 5 || !(test & 0x10)) return 0;
    const size = Math.round(((GAINS[(setting >> 4) & 7] << 23) / 2400) * (test & 4 ? 2 : 1));
    const half = Math.floor((this.converted * this.periodTicks) / 2 ** (20 - (test & 1)));
    return (test & 3) !== 3 && half & 1 ? -size : size;
  }

  /** A cosine after the sinc³ filter: three averages, each over one period, that end now. */
  filtered(hz, counts) {
    const half = (Math.PI * hz * this.periodTicks * this.tick) / 1e9;
    const angle = (2 * Math.PI * hz * this.clock.nanos) / 1e9;
    return Math.round(counts * (Math.sin(half) / half) ** 3 * Math.cos(angle - 3 * half));
  }

  onPins(levels, changed) {
    // The first falling clock raises DRDY, whether or not the chip is selected.
    if (changed & ~levels & this.sck) this.setDrdy(1);
    super.onPins(levels, changed);
  }

  onSelect() {}

  onDeselect() {
    this.opcode = 0;
    this.reply = null;
    this.commanded = false;
  }

  onShift() {
    this.out = this.reply === null ? this.frame[this.at] : (this.reply >> (7 - (this.bits & 7))) & 1;
  }

  onBit(bit) {
    if (this.reply === null) {
      // Out of daisy-chain mode, the first chip repeats its own data.
      const chained = !(this.registers[CONFIG1] & 0x40);
      const { behind } = this;
      if (chained) this.frame[this.at] = behind?.selected && !behind.dead ? behind.out : 0;
      if (++this.at >= (chained ? this.frame.length : 24 + 24 * this.parts[0])) this.at = 0;
    }
    this.byte = ((this.byte << 1) | bit) & 0xff;
    if (bit) this.commanded = true;
    if (!(this.bits & 7) && (this.byte || this.opcode)) this.onByte(this.byte);
  }

  onByte(byte) {
    if (this.clockFrom && !(this.clockFrom.registers[CONFIG1] & 0x20)) return; // no clock, no logic
    if (this.inReset || this.clock.nanos < this.readyAt) {
      return this.violate("a command came while it was still resetting");
    }
    this.atLeast(this.commandAt, 4 * this.tick, "the time to decode a command byte");
    this.commandAt = this.clock.nanos;
    if (this.opcode) this.onRegisterByte(byte);
    else if ((byte & 0xe0) === RREG || (byte & 0xe0) === WREG) {
      if (this.continuous) this.violate("registers were used in RDATAC; send SDATAC first");
      [this.opcode, this.address, this.left] = [byte & 0xe0, byte & 0x1f, null];
    } else if (byte === RESET) this.reset();
    else if (byte === START) this.start();
    else if (byte === STOP || byte === STANDBY) this.stop();
    else if (byte === RDATAC || byte === SDATAC) this.continuous = byte === RDATAC;
    else if (byte === RDATA) this.load(this.conversion - 1);
    else if (byte !== WAKEUP) this.violate(`there is no command 0x${byte.toString(16)}`);
  }

  onRegisterByte(byte) {
    if (this.left === null) this.left = (byte & 0x1f) + 1;
    else {
      if (this.address >= AT_RESET.length) this.violate("there is no such register");
      else if (this.opcode === WREG && !this.continuous) this.write(this.address, byte);
      this.address++;
      if (!--this.left) this.opcode = 0;
    }
    const reads = this.opcode === RREG && !this.continuous;
    this.reply = reads ? (this.registers[this.address] ?? 0) : null;
  }

  write(address, value) {
    const [mask, fixed] = RESERVED[address] ?? [0, 0];
    const input = address - CH1SET;
    const noSuchRate = address === CONFIG1 && (value & 7) === 7;
    const noSuchGain = input >= 0 && input < 8 && (value & 0x70) === 0x70;
    if (READ_ONLY.includes(address) || (value & mask) !== fixed || noSuchRate || noSuchGain) {
      return this.violate(`register ${address} cannot take 0x${value.toString(16)}`);
    }
    if (input >= this.parts[0] && input < 8) return; // a channel that this part lacks
    this.registers[address] = address === CONFIG3 ? value & 0xfe : value;
    if (address === CONFIG1 && this.convert.due !== Infinity) this.start(); // resets the filter
  }
}

/** Chip i has select i; the last select serves all the chips that are left. */
export function wireAds1299(world) {
  const { parts, cs, chained, clock_from_first, drdy, reset } = world.wiring;
  const selects = cs.slice(0, parts.length);
  let channel = 0;
  const groups = selects.map((select, i) => {
    const own = i === selects.length - 1 ? parts.slice(i) : [parts[i]];
    const group = new Ads1299(world, select, own, channel);
    channel += own.reduce((sum, part) => sum + part);
    return group;
  });
  groups.forEach((group, i) => {
    if (chained) group.behind = groups[i + 1] ?? null;
    if (clock_from_first && i) group.clockFrom = groups[0];
  });
  groups[0].drdy = drdy;
  groups[0].setDrdy(1);
  connect(world, groups, chained ? [groups[0]] : groups);
  world.pins.listeners.push((levels, changed) => {
    if (reset === null || !(changed & (1 << reset))) return;
    for (const group of groups) group.onResetPin((levels >> reset) & 1);
  });
  return groups;
}
