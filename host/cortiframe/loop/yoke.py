"""Another run's stimuli, to be repeated at the same times whatever the cortex does now."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from cortiframe._core.decisions import Decision
from cortiframe._core.stimuli import Stimulus, stimulus_of
from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError
from cortiframe.recording import open_recording

_LEAD_S = 0.15  # each is sent this far ahead, and the device waits for its time


class Yoke:
    def __init__(self, path: PathLike) -> None:
        recording = open_recording(path)
        events, rate_hz = recording.events, recording.rate_hz
        self.duration_s = recording.duration_s
        self.doubts = [f"the run to repeat, {path}: {text}" for text in recording.notes]
        decided = {d["decision"]: d["decided_sample"] for k, _, d in events if k == "decision"}
        pulses = {d["decision"]: d["pulses"] for k, _, d in events if k == "ended"}
        self._plan: deque[tuple[float, str, Stimulus]] = deque()
        for kind, sample, detail in events:
            if kind in ("stimulus", "sham") and "count" in detail:
                number = detail["decision"]
                edge = sample - 0.5
                if number in decided:  # the latency places the edge between its two scans
                    exact = decided[number] + detail["latency_us"] * rate_hz / 1e6
                    edge = min(max(exact, sample - 0.9), sample - 0.1)
                if count := pulses.get(number, detail["count"]):
                    stimulus = stimulus_of(detail, count=count, sham=float(kind == "sham"))
                    self._plan.append((edge / rate_hz, detail["label"], stimulus))
        if not self._plan:
            raise CortiframeError(
                f"{path} holds no stimulus to repeat; yoke to a run that had some"
            )
        self._free_s = 0.0

    @property
    def stimuli(self) -> list[Stimulus]:
        """Each shape once, with the longest delay that it will be sent with."""
        shapes = dict.fromkeys(stimulus for _, _, stimulus in self._plan)
        return [replace(stimulus, delay_ms=_LEAD_S * 1000) for stimulus in shapes]

    def due(self, newest: int, rate_hz: float) -> Iterator[tuple[Decision, Stimulus]]:
        """Those to send now. The device holds one at a time, so each waits for the last's end."""
        now_s = newest / rate_hz
        while self._plan and now_s >= max(self._plan[0][0] - _LEAD_S, self._free_s):
            edge_s, label, stimulus = self._plan.popleft()
            self._free_s = edge_s + stimulus.length_us / 1e6
            sample = max(0, min(newest, int(edge_s * rate_hz)))
            delay_ms = max(0.0, round((edge_s - sample / rate_hz) * 1000, 3))
            yield (
                Decision(sample, sample, label, 1.0, rate_hz),
                replace(stimulus, delay_ms=delay_ms),
            )
