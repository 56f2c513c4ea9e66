// What the front ends share: a select, checks of the bus's timing, and samples that can be checked.

/** The signed code of `bits` bits that a channel gives at a conversion. samples.py is its twin. */
export function knownCode(conversion, channel, bits) {
  const mixed = Math.imul(conversion * 64 + channel + 1, 0x9e3779b1);
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b) >> (32 - bits);
}

/**
 * A chip on the bus. `limits` are the least times of its datasheet in ns, and `takesOnRise` names
 * the edge at which it reads. A subclass gives `onSelect`, `onDeselect`, `onBit` and `onShift`,
 * and keeps the level that it drives in `out`.
 */
export class SpiTarget {
  constructor(world, name, select, limits, takesOnRise) {
    Object.assign(this, { world, name, limits, takesOnRise });
    this.clock = world.clock;
    this.select = 1 << select;
    this.sck = 1 << world.wiring.sck;
    this.mosi = 1 << world.wiring.mosi;
    this.selected = this.dead = false;
    this.out = this.bits = 0;
    this.selectAt = this.deselectAt = this.dataAt = this.takenAt = -Infinity;
    this.riseAt = this.fallAt = -Infinity;
  }

  violate(text) {
    this.world.violate(`${this.name}: ${text}`);
  }

  atLeast(since, least, what) {
    if (this.clock.nanos - since < least - 1e-3) {
      this.violate(`${what} was under ${Math.round(least * 10) / 10} ns`);
    }
  }

  onPins(levels, changed) {
    const { limits } = this;
    const now = this.clock.nanos;
    if (changed & this.mosi) {
      if (this.selected) this.atLeast(this.takenAt, limits.hold, "the data's hold time");
      this.dataAt = now;
    }
    if (changed & this.select && !(levels & this.select)) {
      this.atLeast(this.deselectAt, limits.deselected, "the time with CS high");
      if (levels & this.sck) this.violate("CS fell while SCLK was high");
      this.selected = true;
      this.bits = 0;
      this.onSelect();
      this.selectAt = now;
    }
    if (changed & this.sck && this.selected) this.onClock((levels & this.sck) !== 0, levels);
    if (changed & levels & this.select && this.selected) {
      if (this.bits && !(this.bits & 7)) {
        this.atLeast(this.fallAt, limits.lag, "the time from the last clock to CS high");
      }
      this.selected = false;
      this.deselectAt = now;
      this.onDeselect();
    }
  }

  onClock(rising, levels) {
    const { limits } = this;
    const now = this.clock.nanos;
    if (rising) {
      this.atLeast(this.selectAt, limits.lead, "the time from CS low to the first clock");
      this.atLeast(this.riseAt, limits.period, "the period of SCLK");
      this.atLeast(this.fallAt, limits.pulse, "the time with SCLK low");
      this.riseAt = now;
    } else {
      this.atLeast(this.riseAt, limits.pulse, "the time with SCLK high");
      this.fallAt = now;
    }
    if (rising !== this.takesOnRise) return this.onShift();
    this.atLeast(this.dataAt, limits.setup, "the data's set-up time");
    this.takenAt = now;
    this.bits++;
    this.onBit(levels & this.mosi ? 1 : 0);
  }
}

/** Put chips on the pins. `talkers` are those whose output is wired to MISO. */
export function connect(world, chips, talkers) {
  const { pins, wiring } = world;
  const inputs = chips.reduce((mask, chip) => mask | chip.select | chip.sck | chip.mosi, 0);
  pins.listeners.push((levels, changed) => {
    if (!(changed & inputs)) return;
    for (const chip of chips) chip.onPins(levels, changed);
    let level = null;
    for (const chip of talkers) if (chip.selected) level = (level ?? 1) & (chip.dead ? 0 : chip.out);
    pins.drive(wiring.miso, level, chips[0].limits.output);
  });
}
