"""Each row carries its true index, which the numbering must give back."""

import numpy as np
import pytest

from cortiframe.amplifier.brainflow_boards import packet_counter
from cortiframe.amplifier.numbering import Numbering
from cortiframe.streams import Event

RATE = 250
COUNTERS = {
    "cyton": lambda n: n % 256,
    "cyton_daisy": lambda n: (2 * n + 1) % 256,
    "ganglion": lambda n: 100 + n // 2 % 100,
    "muse_s": lambda n: (65_500 + n // 12) % 65_536,
    "unicorn": lambda n: n + 1,
}


def number(board, counter, missing=(), held=(0, 0)):
    """Rows are stamped on arrival, in lumps of 4. Returns the events."""
    n = np.setdiff1d(np.arange(3000), [i for span in missing for i in range(*span)])
    arrivals = (n // 4 * 4 + 3) / RATE
    arrivals[(n >= held[0]) & (n < held[1])] = held[1] / RATE
    rows = np.column_stack([n, counter(n), 1.7e9 + arrivals])
    numbering = Numbering(RATE, 2, packet_counter(board, 1) if board else None)
    items = []
    for lump in np.split(rows, np.arange(4, len(rows), 4)):
        items += numbering.add(lump, lump[-1, 2])
    items += numbering.add(rows[:0], 0, last=True)
    runs = [item for item in items if not isinstance(item, Event)]
    given = np.concatenate([start + np.arange(len(run)) for start, run in runs])
    np.testing.assert_array_equal(given, n)
    return [item for item in items if isinstance(item, Event)]


@pytest.mark.parametrize("board", COUNTERS)
def test_counters_give_gaps_even_of_whole_turns(board):
    missing = [(120, 132), (600, 600 + 300), (1500, 1500 + 768)]
    assert [event.span for event in number(board, COUNTERS[board], missing)] == missing


@pytest.mark.parametrize("board", [None, *COUNTERS])
def test_samples_that_were_only_held_up_leave_no_gap(board):
    assert number(board, COUNTERS.get(board, np.zeros_like), held=(1000, 1260)) == []


@pytest.mark.parametrize("counter", [np.zeros_like, lambda n: n % 100, lambda n: 4 * n % 256])
def test_a_counter_of_an_unknown_kind_invents_no_gap(counter):
    (event,) = number("pieeg", counter, [(1000, 1200)])
    assert event.span == (1000, 1200)


def test_a_clock_that_is_set_makes_no_gap_and_hides_none():
    """An LSL inlet that connects in the middle of a chunk gets that chunk's stamps from 0."""
    n = np.r_[:100, 200:300]
    rows = (n / RATE + 6000 * (n >= 7))[:, None]
    numbering = Numbering(RATE, 0)
    items = numbering.add(rows[:7], 1.0) + numbering.add(rows[7:], 2.0, last=True)
    assert [item.span for item in items if isinstance(item, Event)] == [(100, 200)]
