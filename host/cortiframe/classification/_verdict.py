"""What an evaluation comes to."""

from typing import Any

from cortiframe.classification.held_out import sentence
from cortiframe.report.page import Tone, Verdict

_SIGNIFICANT = 0.05
_FEW_TRIALS = 40


def verdict(facts: dict[str, Any]) -> Verdict:
    """From `Evaluation.summary()`. It is good only if even the interval's low end is useful."""
    accuracy, chance, (low, high) = facts["accuracy"], facts["chance"], facts["interval_95"]
    score = (
        f"{accuracy:.0%} of {facts['n_trials']} held-out trials were named rightly, where always "
        f"naming the commonest label gives {chance:.0%} (p = {facts['p_value']:.2g})."
    )
    if low > chance and (facts["n_permutations"] + 1) * _SIGNIFICANT <= 1:
        few = f"{facts['n_permutations']} permutations are too few to rule out chance; use more."
        return Verdict("caution", [score, few])
    guess = 1 / len(facts["labels"])
    if facts["balanced_accuracy"] <= guess or facts["p_value"] >= _SIGNIFICANT:
        advice = "Do not close a loop on these labels with these settings."
        return Verdict("bad", [f"The labels were not shown to be told apart: {score}", advice])
    doubts = [f"{text[0].upper()}{text[1:]}." for text in facts.get("warnings", ())]
    if accuracy <= chance:
        doubts.append(
            f"With each label counted alike, {facts['balanced_accuracy']:.0%} were right, where a "
            f"guess gives {guess:.0%}."
        )
    if low < (1 + chance) / 2:
        doubts.append(f"Expect mistakes: the true accuracy may lie from {low:.0%} to {high:.0%}.")
    if facts["n_trials"] < _FEW_TRIALS:
        doubts.append("So few trials give only a rough figure.")
    rows = enumerate(zip(facts["labels"], facts["confusion"], strict=True))
    if missed := [label for index, (label, row) in rows if 2 * row[index] < sum(row)]:
        doubts.append(f"Most trials of {', '.join(missed)} were named wrongly.")
    limits = "Each trial's time was known, which it is not in a live run, so expect less there."
    if facts.get("live"):
        limits = f"Each trial's time was known. Run {sentence(facts['live'])}."
    if facts["held_out"] != "file":
        limits += " All trials come from one recording; another day may differ."
    tone: Tone = "caution" if doubts else "good"
    return Verdict(tone, [f"The labels can be told apart: {score}", *doubts, limits])
