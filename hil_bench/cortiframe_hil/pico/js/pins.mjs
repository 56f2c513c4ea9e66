// The 30 wires between the chip and the world, as bit masks.

export const PINS = 30;
const [SPI, SIO, PIO0, PIO1] = [1, 5, 6, 7];
const HISTORY = 16; // a power of two
const PAD_AT_RESET = 0x56; // input on, pulled down

export class Pins {
  constructor(clock) {
    this.clock = clock;
    this.levels = 0;
    this.listeners = []; // each gets (levels, changed)
    this.onInput = () => {};
    this.mcu = null;
    this.spiLevels = 0;
    this.outside = 0; // levels that other chips drive
    this.outsideDriven = 0;
    this.times = new Float64Array(HISTORY).fill(-Infinity);
    this.inputs = new Int32Array(HISTORY);
    this.newest = 0;
    this.late = 0; // pins whose newest level has not arrived until `lateUntil`
    this.lateUntil = 0;
    this.lateLevels = 0;
  }

  /** Take over the pins of a chip that has just come out of reset. */
  attach(mcu) {
    this.mcu = mcu;
    this.spiLevels = 0;
    for (const pin of mcu.gpio) {
      pin.padValue = PAD_AT_RESET;
      pin.checkForUpdates = pin.refreshInput = () => this.update();
    }
    for (const registers of [mcu.peripherals[0x40014], mcu.peripherals[0x4001c]]) {
      const write = registers.writeUint32.bind(registers);
      registers.writeUint32 = (offset, value) => {
        write(offset, value);
        this.configure();
      };
    }
    this.configure();
  }

  /** Gather each pin's function, overrides and pad into masks. */
  configure() {
    const mask = (test) => this.mcu.gpio.reduce((m, pin, i) => (test(pin) ? m | (1 << i) : m), 0);
    const override = (field) => ({
      keep: mask((pin) => pin[field] < 2),
      flip: mask((pin) => pin[field] & 1),
    });
    [this.spi, this.sio, this.pio0, this.pio1] = [SPI, SIO, PIO0, PIO1].map((wanted) =>
      mask((pin) => pin.functionSelect === wanted),
    );
    this.level = override("outputOverride");
    this.enable = override("outputEnableOverride");
    this.input = override("inputOverride");
    this.mayDrive = mask((pin) => !pin.outputDisable);
    this.mayRead = mask((pin) => pin.inputEnable);
    this.up = mask((pin) => pin.pullupEnabled && !pin.pulldownEnabled);
    this.down = mask((pin) => pin.pulldownEnabled && !pin.pullupEnabled);
    this.update();
  }

  /** Another chip drives a pin, or with null lets go. The level arrives `delay` ns from now. */
  drive(pin, level, delay = 0) {
    const bit = 1 << pin;
    const driven = level === null ? this.outsideDriven & ~bit : this.outsideDriven | bit;
    const outside = level ? this.outside | bit : this.outside & ~bit;
    if (driven === this.outsideDriven && outside === this.outside) return;
    this.outsideDriven = driven;
    this.outside = outside;
    if (delay) {
      this.late = bit;
      this.lateUntil = this.clock.nanos + delay;
      this.lateLevels = this.inputs[this.newest];
    }
    this.update();
  }

  update() {
    const { sio, pio } = this.mcu;
    let out = (sio.gpioValue & this.sio) | (this.spiLevels & this.spi);
    out |= (pio[0].pinValues & this.pio0) | (pio[1].pinValues & this.pio1);
    out = (out & this.level.keep) ^ this.level.flip;
    // Of each four pins, SPI drives the last two: the clock, and data out.
    let driven = (sio.gpioOutputEnable & this.sio) | (0x0ccccccc & this.spi);
    driven |= (pio[0].pinDirections & this.pio0) | (pio[1].pinDirections & this.pio1);
    driven = ((driven & this.enable.keep) ^ this.enable.flip) & this.mayDrive;
    const idle = (this.levels | this.up) & ~this.down;
    const rest = (this.outside & this.outsideDriven) | (idle & ~this.outsideDriven);
    const levels = (out & driven) | (rest & ~driven);
    this.sense((levels & this.mayRead & this.input.keep) ^ this.input.flip, levels);
    const changed = levels ^ this.levels;
    this.levels = levels;
    if (changed) for (const listener of this.listeners) listener(levels, changed);
  }

  sense(inputs, levels) {
    const changed = inputs ^ this.inputs[this.newest];
    if (!changed) return;
    this.newest = (this.newest + 1) & (HISTORY - 1);
    this.times[this.newest] = this.clock.nanos;
    this.inputs[this.newest] = inputs;
    for (let left = changed; left; left &= left - 1) {
      const index = 31 - Math.clz32(left & -left);
      const pin = this.mcu.gpio[index];
      const high = ((levels >> index) & 1) === 1;
      if (pin.irqEnableMask) {
        pin.setInputValue(high);
      } else {
        pin.rawInputValue = high;
        pin.irqStatus = (pin.irqStatus & 0b1100) | (high ? 0b1010 : 0b0101);
      }
    }
    this.onInput(changed);
  }

  /** What the chip's inputs were at `time`, which is a few cycles ago at most. */
  inputsAt(time) {
    let at = this.newest;
    for (let i = 1; i < HISTORY && this.times[at] > time; i++) at = (at - 1) & (HISTORY - 1);
    const late = time < this.lateUntil ? this.late : 0;
    return (this.inputs[at] & ~late) | (this.lateLevels & late);
  }

  /** Whether an input has changed since `time`, or is about to. */
  unsettledAt(time) {
    return this.times[this.newest] > time || this.lateUntil > time;
  }
}
