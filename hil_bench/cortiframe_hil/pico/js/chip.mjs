// One life of an RP2040, from reset to reset: rp2040js, and the time that it leaves out.

import { FlashCache, romRoutines } from "./flash.mjs";
import { Pio } from "./pio.mjs";
import { clockOutSpi } from "./spi.mjs";
import { Usb } from "./usb.mjs";

const [FLASH, RAM, RAM_BYTES, ROM_BYTES] = [0x10000000, 0x20000000, 264 * 1024, 0x4000];
const [ENTRY_CYCLES, RETURN_CYCLES] = [15, 10];
const [WFI, SEV_ON_PEND] = [0xbf30, 1 << 4];
const [AIRCR, SCR, SYSTEM_RESET] = [0xd0c, 0xd10, 0x05fa0004];
const [FIFO_STATUS, FIFO_READ] = [0x50, 0x58];
const [ALARM0, ALARM3] = [0x10, 0x1c];
// How MicroPython's gc_helper_get_regs_and_sp begins. Each garbage collection calls it once.
const GC_HELPER = Buffer.from("046045608660c7604146016149464161", "hex");

export class Chip {
  /** `world` has what outlives a reset. `watchdog` is that of the life before, if it bit. */
  constructor(world, flash, watchdog) {
    const { library, clock, pins, violate, usage } = world;
    Object.assign(this, { clock, pins, violate, usage });
    const mcu = (this.mcu = new library.RP2040(clock.life(world.uptimeNs)));
    this.core = mcu.core;
    this.cycleNs = 1e9 / mcu.clkSys;
    this.owed = 0; // cycles that the current instruction takes beyond rp2040js's count
    this.hung = null; // "loop", or "all" with interrupts off
    this.resetWanted = false;
    this.cache = new FlashCache();

    mcu.loadBootrom(world.bootRom);
    mcu.flash.set(flash);
    this.routines = romRoutines(mcu, this.cache);
    mcu.pio = [new Pio(this, 0), new Pio(this, 1)];
    [mcu.peripherals[0x50200], mcu.peripherals[0x50300]] = mcu.pio;
    mcu.addClockListener((hz) => {
      this.cycleNs = 1e9 / hz;
      for (const pio of mcu.pio) pio.setCycle(this.cycleNs);
    });
    pins.onInput = (changed) => {
      mcu.pio[0].inputsChanged(changed);
      mcu.pio[1].inputsChanged(changed);
    };
    pins.attach(mcu);
    clockOutSpi(this);
    this.usb = new Usb(this, library.USBCDC);
    this.watchdog = mcu.peripherals[0x40058];
    this.watchdog.onWatchdogTrigger = () => {
      this.watchdog.alarm.enable = false; // it would ring again at once, for ever
      this.resetWanted = true;
    };
    if (watchdog) {
      this.watchdog.reason = watchdog.reason;
      this.watchdog.scratchData = watchdog.scratchData;
    }
    this.answerForCore1();
    this.timeMemory();
    this.timeExceptions();
    this.timePeripherals();
    this.listen(Buffer.from(flash).indexOf(GC_HELPER));
    this.core.PC = FLASH;
  }

  /** There is no second core, but a soft reset waits for it to say that it has stopped. */
  answerForCore1() {
    const { sio } = this.mcu;
    const read = sio.readUint32.bind(sio);
    sio.readUint32 = (offset) => (offset === FIFO_STATUS ? 3 : offset === FIFO_READ ? 0 : read(offset));
  }

  timeMemory() {
    const { core, mcu, cache } = this;
    const { flash, flash16, flashView, sramView } = mcu;
    const unaligned = () =>
      this.violate(`RP2040: an unaligned access near 0x${core.PC.toString(16)}, which would fault`);
    core.readUint8 = (address) => {
      if (address >>> 24 !== FLASH >>> 24) return mcu.readUint8(address);
      this.owed += cache.read(address);
      return flash[address & 0xffffff];
    };
    core.readUint16 = (address) => {
      if (address & 1) unaligned();
      if (address >>> 24 !== FLASH >>> 24) return mcu.readUint16(address);
      this.owed += cache.read(address);
      return flash16[(address & 0xffffff) >> 1];
    };
    core.readUint32 = (address) => {
      if (address & 3) unaligned();
      if (address >= RAM && address < RAM + RAM_BYTES - 3) {
        return sramView.getUint32(address - RAM, true);
      }
      if (address >>> 24 !== FLASH >>> 24) return mcu.readUint32(address);
      this.owed += cache.read(address);
      return flashView.getUint32(address & 0xffffff, true);
    };
    core.writeUint16 = (address, value) => {
      if (address & 1) unaligned();
      mcu.writeUint16(address, value);
    };
    core.writeUint32 = (address, value) => {
      if (address & 3) unaligned();
      if (address >= RAM && address < RAM + RAM_BYTES - 3) {
        sramView.setUint32(address - RAM, value, true);
      } else mcu.writeUint32(address, value);
    };
  }

  timeExceptions() {
    const { core } = this;
    const { ppb } = this.mcu;
    const [enter, leave] = [core.exceptionEntry.bind(core), core.exceptionReturn.bind(core)];
    core.exceptionEntry = (number) => ((this.owed += ENTRY_CYCLES), enter(number));
    core.exceptionReturn = (code) => ((this.owed += RETURN_CYCLES), leave(code));
    let control = 0;
    core.setInterrupt = (number, level) => {
      const bit = 1 << number;
      if (!level) core.pendingInterrupts &= ~bit;
      else if (!(core.pendingInterrupts & bit)) {
        core.pendingInterrupts |= bit;
        core.interruptsUpdated = true;
        if (control & SEV_ON_PEND) core.eventRegistered = true;
      }
    };
    const [read, write] = [ppb.readUint32.bind(ppb), ppb.writeUint32.bind(ppb)];
    ppb.readUint32 = (offset) => (offset === SCR ? control : read(offset));
    ppb.writeUint32 = (offset, value) => {
      if (offset === SCR) control = value;
      else if (offset === AIRCR) this.resetWanted = value === SYSTEM_RESET;
      else write(offset, value);
    };
  }

  timePeripherals() {
    const { mcu } = this;
    const timer = mcu.peripherals[0x40054];
    const write = timer.writeUint32.bind(timer);
    timer.writeUint32 = (offset, value) => {
      write(offset, value);
      if (offset < ALARM0 || offset > ALARM3) return;
      const now = mcu.clock.nanos;
      const wait = ((value - Math.floor(now / 1e3)) >>> 0) * 1e3 - (now % 1e3);
      timer.alarms[(offset - ALARM0) / 4].clockAlarm.schedule(Math.max(0, wait));
    };
    for (const { transferAlarm } of mcu.dma.channels) {
      transferAlarm.schedule = (wait) =>
        transferAlarm.at(this.clock.nanos + Math.max(wait, this.cycleNs));
    }
  }

  /** rp2040js tells of SEV and of bad addresses only through its log. */
  listen(gcHelper) {
    const { core, mcu, usage } = this;
    const ignore = () => {};
    mcu.logger = {
      debug: ignore,
      error: ignore,
      info: (_, text) => text === "SEV" && (core.eventRegistered = true),
      warn: (part, text) => /^(RP2040|Cortex)/.test(part) && this.violate(`RP2040: ${text}`),
    };
    mcu.onBreak = () => this.violate(`RP2040: a panic at 0x${core.PC.toString(16)}`);
    if (gcHelper < 0) usage.collections = null;
    else core.blTaken = () => core.registers[15] === FLASH + gcHelper && usage.collections++;
  }

  /** Whether the processor executes now. It takes any interrupt that is due. */
  awake() {
    const { core } = this;
    if (this.hung === "all") return false;
    const { waiting } = core;
    core.waiting = false;
    if (core.interruptsUpdated && core.checkForInterrupts()) return true;
    if (waiting) {
      const forInterrupt = this.mcu.readUint16(core.PC - 2) === WFI;
      const pending = core.pendingInterrupts & core.enabledInterrupts;
      core.waiting = forInterrupt ? !(core.PM && pending) : !core.eventRegistered;
      if (!forInterrupt) core.eventRegistered = false;
    }
    return !core.waiting && !(this.hung && !core.IPSR && !core.PM);
  }

  /** Run until `end`, a reset, or with `attentive` until the host has something to read. */
  run(end, attentive) {
    const { clock, core, usb, usage } = this;
    const { registers } = core;
    const { cycles } = usage;
    const misses = this.cache.misses;
    usb.arrived = false;
    while (clock.nanos < end && !this.resetWanted && !(attentive && usb.arrived)) {
      if ((core.waiting || this.hung !== null) && !this.awake()) {
        const until = Math.min(end, clock.due);
        if (core.waiting) usage.asleepNs += until - clock.nanos;
        clock.advance(until);
        continue;
      }
      const at = registers[15] & ~1;
      if (at < ROM_BYTES && this.routines.has(at)) {
        clock.advance(clock.nanos + this.routines.get(at)());
        core.PC = core.LR & ~1;
        continue;
      }
      const taken = core.executeInstruction() + this.owed;
      this.owed = 0;
      if (cycles !== null) cycles.set(at, (cycles.get(at) ?? 0) + taken);
      clock.advance(clock.nanos + taken * this.cycleNs);
    }
    usage.cacheMisses += this.cache.misses - misses;
  }
}
