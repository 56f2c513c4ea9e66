"""One pass over a recording's chunks: what is sound, what was mended, and what is lost."""

import json
from array import array
from collections import defaultdict
from itertools import pairwise
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cortiframe._core.spans import merge_spans, true_spans
from cortiframe._core.types import Span
from cortiframe.errors import CortiframeError
from cortiframe.recording import chunks
from cortiframe.streams import Event


class Contents:
    """The recording that starts at byte `start`. Another may follow it, at `next_start`."""

    def __init__(self, path: Path, start: int = 0) -> None:
        self._path = path
        with path.open("rb") as file:
            self.next_start = self._scan(file, start, None)
            if self.next_start is not None:  # some of the next one may have been taken in
                self._scan(file, start, self.next_start)

    @property
    def numbered(self) -> bool:
        """Whether the batches of events have numbers and copies, which the first release's lack."""
        return bool(self._batches)

    def events(self) -> list[Event]:
        batches = (self._batches[number][1] for number in sorted(self._batches))
        return self._plain_events + [event for batch in batches for event in batch]

    def events_lost(self) -> list[Span]:
        """The samples during which events were stored that damage has taken, or may have."""
        if not self.numbered:
            return merge_spans(self._unexplained)
        heads = [(-1, 0), *((n, self._batches[n][0]) for n in sorted(self._batches))]
        lost = [(a, max(b, a + 1)) for (m, a), (n, b) in pairwise(heads) if n > m + 1]
        # No later number can show a loss after the last batch. A closed run had no more.
        closed = any(event.kind == "closed" for event in self._batches[heads[-1][0]][1])
        late = [span for span in self._unexplained if span[0] >= heads[-1][1] and not closed]
        return merge_spans(lost + late)

    def _scan(self, file: BinaryIO, start: int, stop: int | None) -> int | None:
        """Take in chunks up to `stop`, or to where another recording starts, which is returned."""
        self.header: dict[str, Any] | None = None
        self.model_file: bytes | None = None
        self.index = array("q")  # each chunk of samples: first sample, stop, offset
        self.flag_spans: dict[int, list[Span]] = defaultdict(list)
        self.damaged: list[int] = []  # offsets
        self.events_mended = 0
        self._plain_events: list[Event] = []
        self._batches: dict[int, tuple[int, list[Event]]] = {}  # number -> its sample, its events
        self._unexplained: list[Span] = []  # samples around damage that may have held events
        settings, reached = b"", 0
        damage: int | None = None  # where damage began, until the next chunk of samples
        doubtful = False  # that damage may have held events
        rewound: int | None = None  # damage after which the samples went back in time
        for offset, kind, payload in chunks.scan_chunks(file, start):
            if stop is not None and offset >= stop:
                break
            if kind is None:
                self.damaged.append(offset)
                damage = offset
                doubtful |= payload not in (chunks.SETTINGS, chunks.SAMPLES, chunks.MODEL)
            elif kind == chunks.OPENING and offset > start:
                return offset
            elif kind == chunks.SETTINGS:
                if settings and payload != settings:  # another recording, whose opening is lost
                    return rewound or damage or offset
                self.header = self.header or self._checked(json.loads(payload))
                settings, rewound = payload, None
            elif kind == chunks.MODEL:
                self.model_file = payload
            elif kind in (chunks.EVENTS, chunks.EVENTS_AGAIN):
                self._add_events(kind, payload)
            elif kind == chunks.SAMPLES:
                first, flags = chunks.decode_flags(payload)
                if damage and first < reached and self._holds(first):
                    rewound = rewound or damage
                if doubtful:
                    self._unexplained.append((min(first, reached), first + len(flags)))
                damage, doubtful, reached = None, False, max(reached, first + len(flags))
                self.index.extend((first, first + len(flags), offset))
                self._add_flags(first, flags)
        return rewound

    def _checked(self, header: dict[str, Any]) -> dict[str, Any]:
        if header["version"] > chunks.VERSION:
            raise CortiframeError(
                f"{self._path} is a recording of version {header['version']}, and "
                f"this cortiframe reads up to {chunks.VERSION}; upgrade it"
            )
        return header

    def _holds(self, sample: int) -> bool:
        table = np.array(self.index).reshape(-1, 3)
        return bool(((table[:, 0] <= sample) & (sample < table[:, 1])).any())

    def _add_events(self, kind: bytes, payload: bytes) -> None:
        events = [Event(*event) for event in json.loads(payload)]
        if not events or events[0].kind != chunks.BATCH:
            self._plain_events += events
        elif (number := events[0].detail["number"]) not in self._batches:
            self._batches[number] = events[0].sample, events[1:]
            if kind == chunks.EVENTS_AGAIN:
                self.events_mended += len(events) - 1

    def _add_flags(self, start: int, flags: np.ndarray) -> None:
        present = int(np.bitwise_or.reduce(flags))
        for bit in (1 << n for n in range(present.bit_length()) if present >> n & 1):
            self.flag_spans[bit] += true_spans(flags & bit, start)
