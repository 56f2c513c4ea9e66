// The board and its front end, driven by Python: one line of JSON in, and one line out.
// Time stands still between requests.

import { readSync, writeSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";

import { wireAds1299 } from "./ads1299.mjs";
import { Chip } from "./chip.mjs";
import { Clock } from "./clock.mjs";
import { PINS, Pins } from "./pins.mjs";
import { wireRhd2132 } from "./rhd2132.mjs";

const FLASH_BYTES = 2 << 20;
const FRONT_ENDS = { ads1299: wireAds1299, rhd2132: wireRhd2132, none: () => [] };

const decode = (text) => Buffer.from(text, "base64");
const clock = new Clock();
const pins = new Pins(clock);
const violations = new Set();
let news = {};
let chip, frontEnd;
let watched = 0;
let resetting = false;

const tell = (kind, item) => (news[kind] ??= []).push(item);
const flash = () => chip.mcu.flash.subarray(0, FLASH_BYTES);

const world = {
  clock,
  pins,
  conversions: 0,
  usage: { asleepNs: 0, collections: 0, cacheMisses: 0, cycles: null },
  converted() {
    world.conversions++;
    tell("conversions", clock.nanos);
  },
  violate(text) {
    if (resetting || violations.has(text) || violations.size >= 100) return;
    violations.add(text);
    tell("violations", [clock.nanos, text]);
  },
};

/** The pins let go at once, which is no fault of the firmware. The front end keeps its power. */
function reset(watchdog) {
  chip.mcu.clock.end();
  resetting = true;
  chip = new Chip(world, flash(), watchdog);
  resetting = false;
  tell("resets", clock.nanos);
}

const requests = {
  start({ folder, bootRom, image, wiring, uptimeNs }) {
    const library = createRequire(join(folder, "index.js"))("rp2040js");
    Object.assign(world, { library, bootRom, wiring, uptimeNs });
    chip = new Chip(world, decode(image), null);
    pins.listeners.push((levels, changed) => {
      for (let pin = 0; changed & watched && pin < PINS; pin++) {
        if (changed & watched & (1 << pin)) tell("edges", [clock.nanos, pin, (levels >> pin) & 1]);
      }
    });
    frontEnd = FRONT_ENDS[wiring.front_end](world);
  },
  run({ ns, reading, attentive }) {
    const end = clock.nanos + ns;
    const received = [];
    do {
      // A host that reads empties its buffer at least once a millisecond.
      chip.run(reading ? Math.min(end, clock.nanos + 1e6) : end, attentive);
      if (reading) received.push(chip.usb.take());
      if (chip.resetWanted) reset(chip.watchdog);
    } while (clock.nanos < end && !(attentive && (chip.usb.arrived || news.resets)));
    return { data: Buffer.concat(received).toString("base64") };
  },
  write: ({ data }) => chip.usb.write(decode(data)),
  open: ({ open }) => chip.usb.setOpen(open),
  reset: () => reset(null),
  hang: ({ what }) => void (chip.hung = what),
  watch: ({ mask }) => void (watched = mask),
  drive: ({ pin, level }) => pins.drive(pin, level),
  kill: ({ select, dead }) => void (frontEnd[select].dead = dead),
  poke: ({ address, data }) => decode(data).forEach((b, i) => chip.mcu.writeUint8(address + i, b)),
  flash: () => ({ image: Buffer.from(flash()).toString("base64") }),
  usage({ profile }) {
    const { cycles, ...totals } = world.usage;
    world.usage.cycles = profile ? new Map() : null;
    return { ...totals, cycles: [...(cycles ?? [])] };
  },
};

function* lines() {
  const buffer = Buffer.alloc(1 << 16);
  let text = "";
  for (let size; (size = readSync(0, buffer)); ) {
    const piece = buffer.toString("latin1", 0, size);
    text += piece;
    if (piece.endsWith("\n")) {
      yield text;
      text = "";
    }
  }
}

for (const line of lines()) {
  const request = JSON.parse(line);
  const result = requests[request.do](request);
  const state = { now: clock.nanos, connected: chip.usb.connected };
  const reply = Buffer.from(JSON.stringify({ ...result, ...news, ...state }) + "\n");
  news = {};
  for (let at = 0; at < reply.length; ) at += writeSync(1, reply, at);
}
