"""A source with a gate, written against the released `Source` alone, and scripted by the sample."""

import numpy as np

from cortiframe.streams import Block, Event, Source, StreamInfo

RATE = 100


class Gate(Source):
    """`script` maps a second to a function of the gate. `fired` is the truth at its pin."""

    def __init__(self, script=(), *, features=(), accepts=lambda number: True):
        names = ("a", "b")
        facts = {"rate_hz": RATE, "uv_per_count": 1.0, "sample_bytes": 3, "n_outputs": 1}
        super().__init__(StreamInfo(name="the gate", channel_names=names, **facts))
        if features:
            self.gate_features = frozenset(features)
        self.script = {round(second * RATE): act for second, act in dict(script).items()}
        self.accepts, self.silent, self.flags, self.head = accepts, False, 0, 0
        self.armings, self.fired, self.out = [], [], []
        self.noise = np.random.default_rng(0).integers(-50, 50, (10, 2), dtype=np.int32)

    def start(self):
        pass

    def close(self):
        pass

    def read(self, timeout_s):
        if not self.done:
            self.script.pop(self.head, lambda _: None)(self)
            self.out.append(Block(self.head, self.noise.copy(), np.full(10, self.flags, np.uint16)))
            self.head += 10
        out, self.out = self.out, []
        return out

    def tell(self, kind, **detail):
        self.out.append(Event(kind, self.head, detail))

    def arm(self, limits, *, sham=False):
        self.armings.append((self.head / RATE, sham, limits.max_stimuli))
        self.health.armed, self.health.sham = True, sham
        self.tell("armed", sham=sham)

    def disarm(self, cause="command"):
        if self.health.armed:
            self.health.armed = False
            self.tell("disarmed", cause=cause)

    def answer(self, number, decision, label_index, stimulus):
        facts = {"decision": number, "latency_us": 0}
        if not stimulus:
            self.tell("acknowledged", **facts)
        elif not (self.health.armed and self.accepts(number)):
            self.tell("refused", cause="late" if self.health.armed else "disarmed", **facts)
        else:
            sham = self.health.sham or (self.gate_features and stimulus.sham)
            self.fired += [] if sham else [self.head / RATE]
            kind = "unanswered" if self.silent else "sham" if sham else "stimulus"
            self.tell(kind, **facts)


def fault(cause):
    def act(gate):
        gate.tell("fault", cause=cause, value=1)
        gate.disarm(cause)

    return act


def reset(gate, gap_s=0.1):
    gate.health.armed = False
    gate.tell("disconnected", cause="unplugged")
    gate.tell("reconnected", restarted=True)
    gate.tell("lost", samples=round(gap_s * RATE), cause="the device restarted")
    gate.head += round(gap_s * RATE)
