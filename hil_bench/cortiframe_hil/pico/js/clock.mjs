// Emulated time in nanoseconds, with alarms. It outlives the resets of the chip.

class Alarm {
  constructor(clock, callback, owner) {
    this.clock = clock;
    this.callback = callback;
    this.owner = owner;
    this.due = Infinity;
    this.next = null;
  }

  schedule(delay) {
    this.at(this.clock.nanos + delay);
  }

  /** Alarms that are due together ring in the order in which they were set. */
  at(due) {
    this.cancel();
    if (due === Infinity) return;
    let before = this.clock.head;
    while (before.next !== null && before.next.due <= due) before = before.next;
    this.due = due;
    this.next = before.next;
    before.next = this;
  }

  cancel() {
    if (this.due === Infinity) return;
    let before = this.clock.head;
    while (before.next !== this) before = before.next;
    before.next = this.next;
    this.due = Infinity;
  }
}

export class Clock {
  constructor() {
    this.nanos = 0;
    this.head = new Alarm(this, null, null);
  }

  get due() {
    return this.head.next === null ? Infinity : this.head.next.due;
  }

  createAlarm(callback, owner = null) {
    return new Alarm(this, callback, owner);
  }

  advance(to) {
    for (let alarm; (alarm = this.head.next) !== null && alarm.due <= to; ) {
      this.nanos = alarm.due;
      alarm.cancel();
      alarm.callback();
    }
    this.nanos = to;
  }

  /** The clock as one life of the chip sees it: it starts from `first`, and can be ended. */
  life(first) {
    const clock = this;
    const offset = first - clock.nanos;
    return {
      get nanos() {
        return clock.nanos + offset;
      },
      createAlarm(callback) {
        return clock.createAlarm(callback, this);
      },
      end() {
        for (let alarm = clock.head.next; alarm !== null; alarm = alarm.next) {
          if (alarm.owner === this) alarm.cancel();
        }
      },
    };
  }
}
