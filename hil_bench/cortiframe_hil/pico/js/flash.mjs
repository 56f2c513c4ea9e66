// The flash as the processor meets it: a cache before it, and the boot ROM's routines to write it.

const SETS = 1024; // 16 KiB, in two ways and lines of 8 bytes
const MISS_CYCLES = 56; // an estimate: 28 clocks of quad SPI at half the processor's rate
const SECTOR_NS = 45e6; // typical times of the Pico's W25Q16JV
const PAGE_NS = 0.4e6;

export class FlashCache {
  constructor() {
    this.recent = new Int32Array(SETS);
    this.older = new Int32Array(SETS);
    this.misses = 0;
  }

  flush() {
    this.recent.fill(0);
    this.older.fill(0);
  }

  /** The cycles that a read of this address waits. */
  read(address) {
    const line = address >>> 3;
    const set = line & (SETS - 1);
    if (this.recent[set] === line) return 0;
    const hit = this.older[set] === line;
    this.older[set] = this.recent[set];
    this.recent[set] = line;
    if (hit) return 0;
    this.misses++;
    return MISS_CYCLES;
  }
}

/** The ROM's flash routines by address. Each does its work, and returns the time it takes. */
export function romRoutines(mcu, cache) {
  const r = mcu.core.registers;
  const nothing = () => 0;
  const byName = {
    IF: nothing,
    EX: nothing,
    CX: nothing,
    FC: () => (cache.flush(), 0),
    RE: () => {
      mcu.flash.fill(0xff, r[0], r[0] + r[1]);
      return (r[1] / 4096) * SECTOR_NS;
    },
    RP: () => {
      for (let i = 0; i < r[2]; i++) mcu.flash[r[0] + i] &= mcu.readUint8(r[1] + i);
      return (r[2] / 256) * PAGE_NS;
    },
  };
  const routines = new Map();
  for (let at = mcu.readUint16(0x14); mcu.readUint16(at); at += 4) {
    const routine = byName[String.fromCharCode(mcu.readUint8(at), mcu.readUint8(at + 1))];
    if (routine) routines.set(mcu.readUint16(at + 2) & ~1, routine);
  }
  return routines;
}
