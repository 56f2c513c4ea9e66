"""Training the sequential method, and rehearsing it on data that it has not seen."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np

from cortiframe._core.channel_verdicts import FLAT, RAILED
from cortiframe._core.progress import Progress, silent
from cortiframe._core.spans import widen
from cortiframe._core.types import Counts, Floats, Mask
from cortiframe.classification.calibration import confidence_table
from cortiframe.classification.clips import extract, fit_front
from cortiframe.classification.conditioned_stream import least_margin
from cortiframe.classification.held_out import STEPS, known_time_figures, live_figures
from cortiframe.classification.learner import NO_BACKGROUND, BaseLearner, Classes, TrainingSettings
from cortiframe.classification.model_data import Arrays, ModelData
from cortiframe.classification.sequential import powers, quick, rule, shapes, waves
from cortiframe.classification.sequential.background import fit_background, memory
from cortiframe.classification.sequential.bursts import fit_bursts
from cortiframe.classification.sequential.field import fit_field
from cortiframe.classification.sequential.stream import KINDS, kernel_tables
from cortiframe.classification.sequential.tables import PER_NAT
from cortiframe.classification.sequential.tape import events_of, record
from cortiframe.classification.sequential.timing import Timing
from cortiframe.classification.sequential.trust import Trust, known_time_gains
from cortiframe.classification.sequential.uses import found_bands
from cortiframe.classification.stream import CONFIDENCE_ONE
from cortiframe.classification.trials import Examples, Trial
from cortiframe.errors import CortiframeError
from cortiframe_kernels.live import Sequential

N_FOLDS = 4
HIGHEST_HZ = 55.0  # without bands, this sets the working rate: at least 440 Hz
SLOW_HZ = 4.0  # bands that all begin above this keep the waveform out
_BATCH = 256  # trials scored at a time


class Learner(BaseLearner):
    def __init__(self, examples: Examples, setup: TrainingSettings) -> None:
        super().__init__(examples, setup)
        given = setup.bands if setup.bands_given else None
        ignored = np.isin(self.verdicts, (FLAT, RAILED))
        front, self._tables = fit_front(examples, setup, ignored, None if given else HIGHEST_HZ)
        rate, duration_s = front["work_rate_hz"], examples.duration_s
        self._bank = bank = [] if examples.are_frames else powers.filter_bank(rate, given)
        delay_s = powers.delay_s(bank) if bank else 0
        timing = Timing.of(duration_s, rate, pause_s=_shortest_pause_s(examples), delay_s=delay_s)
        settle = 2 * timing.delay * timing.tick if bank else memory(rate)
        self._settings: dict[str, Any] = front | {
            "length": timing.length,
            "tick": timing.tick,
            "ages": list(timing.ages),
            "delay": timing.delay,
            "context": waves.CONTEXT,
            "settle": settle,
            "lead": (settle // timing.tick + waves.CONTEXT + 2) * timing.tick,
            "bridge": timing.length // 2 if bank else 0,
        }
        self._tape = tape = record(examples, timing, self._settings, self._tables, N_FOLDS)
        counts = np.bincount(tape.classes, minlength=tape.n_classes)
        if counts.min() < 2:
            raise CortiframeError(
                f"{examples.labels[counts.argmin()]!r} has only one usable trial; "
                "the sequential method needs at least two of each label"
            )
        if tape.n_classes == 1 and not len(tape.background(tape.folds >= 0, timing.length, 1)):
            raise CortiframeError(
                "one label needs unlabelled data to be told from; add a resting file, or a label"
            )
        background = fit_background(tape)
        self._tables |= background.tables
        self._settings |= background.limits
        self._settings |= {"priors": rule.priors(tape), "rule": rule.never(tape)}
        self._tables["trust"] = np.zeros((len(timing.ages), 2 * len(KINDS) + 1), np.int32)
        self._kinds: dict[str, Callable[[Mask], Arrays]] = {}
        if bank:
            self._kinds["powers"] = powers.Powers(tape, bank).fit
        else:
            passed = shapes.band_limiter(timing.span, rate, given)
            cut = partial(shapes.Windows.of, tape, background.white)
            self._kinds["bursts"] = lambda seen: fit_bursts(cut(seen), passed, timing)
            self._kinds["field"] = lambda seen: fit_field(cut(seen), passed, timing)
            self._kinds["levels"] = partial(waves.fit_levels, tape, background.loudness)
        if not given or min(low for low, _ in given) < SLOW_HZ:
            self._kinds["waves"] = waves.Waves(tape).fit

    def _fitted(self, seen: Mask, kinds: Iterable[str]) -> Arrays:
        fitted = (self._kinds[kind](seen) for kind in kinds)
        return self._tables | {name: table for tables in fitted for name, table in tables.items()}

    def _held_out(self, report: Progress) -> tuple[Counts, Floats]:
        """The evidence at each tick, and each event's at its end, from a model that saw neither."""
        tape, timing = self._tape, self._tape.timing
        ticks = tape.samples.reshape(-1, timing.tick, tape.samples.shape[1])
        folds = tape.folds[timing.tick - 1 :: timing.tick]
        ends, every = tape.last_ticks(tape.onsets), np.arange(len(timing.ages))
        evidence = np.zeros((len(ticks), len(KINDS), len(timing.ages), tape.n_classes), np.int32)
        scores = np.zeros((len(ends), *evidence.shape[1:]))
        for fold in range(tape.n_folds):
            report("testing on held-out parts", fold / (tape.n_folds + 1))
            arrays = self._fitted(tape.seen(fold), self._kinds)
            near = widen(folds == fold, timing.ages[-1] + self._settings["lead"] // timing.tick)
            weighed = _evidence(self._settings, arrays, ticks[near].reshape(-1, ticks.shape[2]))
            rows, own = np.cumsum(near) - 1, tape.folds[tape.onsets] == fold
            evidence[folds == fold] = weighed[rows[folds == fold]]
            scores[own] = weighed[rows[ends[own]], :, every].swapaxes(1, 2) / PER_NAT
        return evidence, scores

    def fit(self, progress: Progress | None = None, *, for_streams: bool = True) -> ModelData:
        report, tape = progress or silent, self._tape
        evidence, scores = self._held_out(report)
        report("training", tape.n_folds / (tape.n_folds + 1))
        trust = Trust(tape, evidence, scores)
        kinds = trust.useful(list(self._kinds))
        gains = known_time_gains(scores[:, :, -1] * np.isin(KINDS, kinds)[:, None], tape.classes)
        trusted = trust.table(kinds)
        rehearsal = rule.Rehearsal(tape, evidence, trusted)
        chosen, merit = rehearsal.stopping()
        margins, _, delays = rehearsal.decisions(chosen)
        table = confidence_table(margins, delays >= 0, 1 / (tape.n_classes + 1), cautious=True)
        least = rule.least_confidence(merit, tape.n_classes)
        settings = self._settings | {"rule": chosen, "known_time_gains": gains.tolist()}
        arrays = self._fitted(tape.seen(None), kinds) | {"confidence": table, "trust": trusted}
        named = (gains @ scores[:, :, -1]).argmax(axis=1)
        model = self._model(
            settings,
            arrays,
            math.ceil(least * STEPS - 1e-9) / STEPS,
            uses=kinds,
            trade_off=self._trade_off(rehearsal, chosen, table),
            known_times=known_time_figures(tape.classes, named, tape.n_classes),
            notes=[] if tape.has_rest else [NO_BACKGROUND],
        )
        return model if self.setup.bands_given else replace(model, bands=found_bands(model))

    def _trade_off(
        self, rehearsal: rule.Rehearsal, chosen: rule.Rule, table: Counts
    ) -> list[dict[str, Any]]:
        """What the held-out data gave at each least confidence."""
        tape, rate = self._tape, self._tape.timing.rate
        seconds, counts = (tape.folds >= 0).sum() / rate, np.bincount(tape.classes)

        @cache
        def figures(floor: int) -> dict[str, Any]:
            _, labels, delays = rehearsal.decisions(chosen, floor)
            delays_s = delays / rate + self.examples.cue_s
            return live_figures(counts, tape.timing.length / rate, seconds, labels, delays_s)

        return [
            {"min_confidence": step / STEPS}
            | figures(least_margin(table.tolist(), step * CONFIDENCE_ONE // STEPS))
            for step in range(STEPS + 1)
        ]

    @staticmethod
    def trial_scores(model: ModelData, examples: Examples) -> Floats:
        settings, scores = model.settings, []
        for first in range(0, len(examples.trials), _BATCH):
            trials = examples.trials[first : first + _BATCH]
            groups = [events_of([t], settings["length"] * settings["decimation"]) for t in trials]
            laid = _laid(examples, [e for group in groups for e in group], settings, model.arrays)
            weighed = _evidence(settings, model.arrays, laid.reshape(-1, laid.shape[2]))
            last = weighed.reshape(len(laid), -1, *weighed.shape[1:])[:, -1, :, -1]
            logits = np.array(settings["known_time_gains"]) @ last / PER_NAT
            parts = np.split(logits, np.cumsum([len(group) for group in groups])[:-1])
            scores += [part.mean(axis=0) for part in parts]
        return np.array(scores)

    def refitter(self, test: Examples) -> Callable[[Classes], Classes] | None:
        n, settings = len(self.examples.trials), self._settings
        if not self._bank or n + len(test.trials) > quick.MOST_TRIALS:
            return None
        length, laid = settings["length"] * settings["decimation"], []
        for examples in (self.examples, test):
            firsts = [events_of([trial], length)[0] for trial in examples.trials]
            laid.append(_laid(examples, firsts, settings, self._tables))
        windows = np.vstack(laid)[:, settings["lead"] :][:, : settings["length"]].astype(np.float32)
        return quick.refitter(
            windows, n, self._bank, self._tape.timing, waves="waves" in self._kinds
        )


def _laid(
    examples: Examples, events: Sequence[Trial], settings: Mapping[str, Any], arrays: Arrays
) -> Counts:
    """(event, time, channel): conditioned samples, from `lead` before each to its last weighing."""
    step, lead = settings["decimation"], settings["lead"]
    span = settings["ages"][-1] * settings["tick"]
    laid = np.zeros((len(events), lead + span, examples.n_channels), np.int32)
    clips = extract(examples, events, [(lead * step, span * step)] * len(events), settings, arrays)
    for row, clip in zip(laid, clips, strict=True):
        part = clip.samples[: clip.start + span]
        row[lead - clip.start :][: len(part)] = part
    return laid


def _shortest_pause_s(examples: Examples) -> float:
    """From one trial's end to the next one's start, with the shortest twentieth left out."""
    pauses = [b.start - a.stop for a, b in pairwise(examples.trials) if a.file == b.file]
    return float(np.quantile(pauses or [0], 0.05)) / examples.rate_hz


def _evidence(settings: Mapping[str, Any], arrays: Arrays, samples: Counts) -> Counts:
    """The kernel's evidence at every tick, however strange the samples are."""
    seeing = {**settings, "strange": 2**31 - 1, "restless": 2**31 - 1}
    return Sequential(kernel_tables(seeing, arrays)).evidence(samples)
