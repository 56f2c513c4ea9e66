// Intan's RHD2132 at its pins, after the RHD2000 series datasheet, with CMOS signalling.

import { SpiTarget, connect, knownCode } from "./spi_target.mjs";

const LIMITS = {
  period: 40,
  pulse: 20,
  lead: 20.8,
  lag: 20.8,
  deselected: 154,
  setup: 10.4,
  hold: 0,
  output: 12,
};
const CYCLE_NS = 950;
const SETTLE_NS = 100e3; // from powering the reference to CALIBRATE
const [CONVERT, WRITE, READ] = [0, 2, 3];
const [CALIBRATE, CLEAR, NEXT_CHANNEL] = [0x5500, 0x6a00, 63];
const RAM = 18;
const ROM = { 40: 73, 41: 78, 42: 84, 43: 65, 44: 78, 60: 1, 61: 1, 62: 32, 63: 1 };

class Rhd2132 extends SpiTarget {
  constructor(world, select, index, shared) {
    super(world, "RHD2132", select, LIMITS, true);
    Object.assign(this, { index, shared });
    this.registers = Array(RAM).fill(null); // they power up with no defined value
    this.word = this.sending = this.older = this.newer = this.calibrating = this.channel = 0;
    this.scan = -1;
    this.calibrated = this.scanBegins = false;
    this.referenceAt = Infinity;
  }

  /** The fall of CS samples the channel that the word before it named. */
  onSelect() {
    this.atLeast(this.selectAt, CYCLE_NS, "the time from one word to the next");
    if (this.scanBegins && !this.index) this.world.converted();
    this.scanBegins = false;
    this.sending = this.older;
    this.out = this.sending >> 15;
  }

  onShift() {
    this.out = (this.sending >> (15 - this.bits)) & 1;
  }

  onBit(bit) {
    this.word = ((this.word << 1) | bit) & 0xffff;
  }

  /** A command's result comes out two words later. */
  onDeselect() {
    if (this.bits === 16) [this.older, this.newer] = [this.newer, this.execute(this.word)];
    else if (this.bits) this.violate("a word between the edges of CS did not have 16 bits");
  }

  execute(word) {
    const [kind, address] = [word >> 14, (word >> 8) & 63];
    const zero = this.registers[4] & 0x40 ? 0 : 0x8000;
    if (this.calibrating) this.calibrating--; // nine words only clock the calibration
    else if (kind === CONVERT) return (this.convert(address) & 0xffff) ^ zero;
    else if (kind === READ) return (address < RAM ? this.registers[address] : ROM[address]) ?? 0;
    else if (kind === WRITE) return this.write(address, word & 0xff);
    else if (word === CALIBRATE) {
      if (this.registers.includes(null)) this.violate("calibrated before every register was set");
      else this.atLeast(this.referenceAt, SETTLE_NS, "the time for the reference to settle");
      [this.calibrating, this.calibrated] = [9, true];
    } else if (word === CLEAR) this.calibrated = false;
    else this.violate(`there is no command 0x${word.toString(16)}`);
    return zero;
  }

  write(address, value) {
    if (address >= RAM) this.violate(`register ${address} cannot be written`);
    else {
      if (address === 4 && value & 0x80 && this.shared) {
        this.violate("weak MISO is for a chip that has the line to itself");
      }
      if (address === 0 && value & ~this.registers[0] & 0x10) this.referenceAt = this.clock.nanos;
      this.registers[address] = value;
    }
    return 0xff00 | value;
  }

  convert(address) {
    if (!this.calibrated) this.violate("CONVERT came before CALIBRATE");
    const channel = (this.channel = address === NEXT_CHANNEL ? (this.channel + 1) & 31 : address);
    if (channel === 0) [this.scan, this.scanBegins] = [this.scan + 1, true];
    const powered = channel < 32 && (this.registers[14 + (channel >> 3)] >> (channel & 7)) & 1;
    return powered ? knownCode(this.scan, 32 * this.index + channel, 16) : 0;
  }
}

export function wireRhd2132(world) {
  const { parts, cs } = world.wiring;
  const chips = parts.map((_, i) => new Rhd2132(world, cs[i], i, parts.length > 1));
  connect(world, chips, chips);
  return chips;
}
