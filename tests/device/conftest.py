import time
from contextlib import ExitStack

import pytest

from cortiframe.link.connection import Connection
from cortiframe_hil.stand_ins import known_signal
from cortiframe_protocol import messages as m


class Host:
    """A bare host that sends what it is told to.

    Unless it may `hurry`, it admits to no sample, which holds a fast board to real time.
    """

    def __init__(self, device, link, hurry=True):
        self.device, self.link, self.hurry = device, link, hurry
        self.head = self.beat = self.number = 0
        self.events = []
        link.hello()
        link.command(m.CONFIGURE, 0, 0, 0, 1)
        link.command(m.START)
        self.listen(0.05)

    def arm(self, sham=0, deadline=300_000, pulse=50_000, refractory=10_000, duty=500, timeout=400):
        self.link.command(m.ARM, sham, deadline, pulse, refractory, duty, timeout)

    def listen(self, seconds, beat=True, until=lambda: False):
        end = time.monotonic() + seconds
        while time.monotonic() < end and not until():
            if beat:
                self.beat += 1
                self.link.send(m.HEARTBEAT, self.beat, self.head * self.hurry, len(self.events))
            for message in map(m.unpack, self.link.receive(0.01)):
                if message[0] == m.SAMPLES:
                    self.head = message[1]
                elif message[0] == m.EVENT and message[1] == len(self.events):
                    self.events.append(message[2:])

    def decide(self, width=1000, interval=0, count=1, output=0, age=0, repeats=1):
        self.number += 1
        for _ in range(repeats):
            fields = (self.number, m.wrap(self.head - age), 0, 0, output, width, interval, count)
            self.link.send(m.DECISION, *fields)
        self.listen(3, until=lambda: self.codes(m.ANSWERED, self.number))
        (outcome,) = self.codes(m.ANSWERED, self.number)
        return outcome

    def codes(self, event, decision=0):
        return [each[1] for each in self.events if each[0] == event and each[3] == decision]


@pytest.fixture
def connect(emulator):
    """Call it with the settings of `Emulator` to get a `Host` whose board is sampling."""
    with ExitStack() as stack:

        def connect(n_channels=64, hurry=True, **settings):
            device = emulator(known_signal(n_channels), **settings)
            return Host(device, stack.enter_context(Connection(device.port)), hurry)

        yield connect


@pytest.fixture
def host(connect):
    return connect()
