"""What the frames around the stimuli come to, in words."""

from collections.abc import Sequence

from cortiframe.analysis._pipeline.experiment import AFTER, ALL_TESTS, BEFORE, LEVEL, MEAN_POWER
from cortiframe.analysis._report.wording import Summary, listed
from cortiframe.analysis.pattern_scores import LEAST_TRIALS
from cortiframe.report.page import Verdict

_FEW_TRIALS = 15  # of a label; Freeman had about 20


def _scored(experiment: Summary, names: Sequence[str]) -> list[str]:
    return [name for name in names if experiment["scores"][name]["accuracy"] is not None]


def _with_scores(experiment: Summary, names: Sequence[str]) -> str:
    def one(name: str, accuracy: float | None, p_value: float | None, **_: object) -> str:
        return f"{name} " + ("too rare" if accuracy is None else f"{accuracy:.0%} (p {p_value:g})")

    return listed([one(name, **experiment["scores"][name]) for name in names])


def experiment_verdict(experiment: Summary) -> Verdict:
    scores, labels = experiment["scores"], listed([f"“{text}”" for text in experiment["labels"]])
    tests, controls = experiment["tests_above_chance"], experiment["controls_above_chance"]
    chance = f"where chance is {experiment['chance']:.0%}"
    if not _scored(experiment, AFTER):
        text = (
            f"Under {LEAST_TRIALS} trials of some label have a frame after the stimulus, so no "
            "pattern could be tested. Try another --quantile or --threshold, or a wider --window."
        )
        return Verdict("bad", [text])
    if controls:
        text = (
            f"Frames before the stimulus already tell {labels} apart: "
            f"{_with_scores(experiment, controls)}, {chance}. Labels that come in blocks, drift "
            "or the trial before would do that, so the frames after it prove nothing."
        )
        return Verdict("bad", [text])
    if tests:
        sentences = [
            f"Frames after the stimulus tell {labels} apart on held-out trials: "
            f"{_with_scores(experiment, tests)}, {chance}."
        ]
        if has_controls := bool(_scored(experiment, BEFORE)):
            sentences[0] += " Those before it stay within chance."
        else:
            sentences.append("Too few trials have a frame before it, so that has no control.")
        if few := min(min(scores[name]["n_trials"]) for name in tests) < _FEW_TRIALS:
            sentences.append(f"That rests on under {_FEW_TRIALS} trials of some label.")
        verdict = Verdict("good" if has_controls and not few else "caution", sentences)
    else:
        sentences = [
            f"Frames after the stimulus were not shown to tell {labels} apart. With these trials, "
            f"chance alone gives {scores[ALL_TESTS]['chance_95']:.0%} one time in twenty, so a "
            "weaker effect would be missed."
        ]
        verdict = Verdict("bad", sentences)
    rival = scores[MEAN_POWER]
    if (rival["p_value"] or 1) < LEVEL and rival["accuracy"] >= scores[ALL_TESTS]["accuracy"]:
        sentences.append(
            f"The mean power after the stimulus, which needs no frames, gets "
            f"{rival['accuracy']:.0%} right, and {ALL_TESTS} joined "
            f"{scores[ALL_TESTS]['accuracy']:.0%}: to pick out frames gains nothing here."
        )
    return verdict


def experiment_finding(experiment: Summary) -> str:
    pairs = zip(experiment["n_trials"], experiment["labels"], strict=True)
    trials = listed([f"{count:,} trials of “{label}”" for count, label in pairs])
    return (
        f"Held-out accuracy in {trials}. After the stimulus: {_with_scores(experiment, AFTER)}. "
        f"Before it: {_with_scores(experiment, BEFORE)}. Each side has four tries, so p must be "
        f"under {LEVEL:g}."
    )
