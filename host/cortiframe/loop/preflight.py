"""What a run checks before it creates a file: can its limits and its stimuli work at all?"""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from cortiframe._core.stimuli import RANDOM, LabelRule, Limits, Rule, Stimulus, check_labels
from cortiframe.amplifier.gated import UNKNOWN_DELAY_S, Gated, board_of
from cortiframe.errors import CortiframeError
from cortiframe.link.gate_checks import USUAL_CEILINGS, beyond_ceilings, check_stimulus
from cortiframe.loop.aiming import Aim
from cortiframe.loop.live_path import Classifier, blank_scans
from cortiframe.loop.yoke import Yoke
from cortiframe.streams import Source

if TYPE_CHECKING:
    from cortiframe.classification import Model


class Prepared(NamedTuple):
    classifier: Classifier | None
    aim: Aim | None
    balance: list[str]
    doubts: list[str]  # warnings, for when the run starts
    notes: list[str]


def prepare(
    source: Source,
    model: "Model | None",
    rule: Rule | None,
    yoke: Yoke | None,
    limits: Limits,
    *,
    balance: Sequence[str],
    blank_ms: float,
    stimulator_delay_ms: float,
) -> Prepared:
    """Fit the model and the rule to a source."""
    info, aim, classifier = source.info, None, None
    if model and getattr(model, "phases_deg", None):  # a stand-in has none
        aim = Aim(source, model, stimulator_delay_ms, blank_scans(info, blank_ms), fires=bool(rule))
    elif stimulator_delay_ms:
        raise CortiframeError("a stimulator's delay can be made up only by a model of phases")
    stimuli = yoke.stimuli if yoke else []
    labels = [*(model.labels if model else ()), *([RANDOM] if aim else ())]
    if isinstance(rule, LabelRule):
        stimuli = rule.check(labels)
        if aim and RANDOM in rule.labels and not balance:
            if len(rule.labels) > 1:
                raise CortiframeError(f"{RANDOM} must take turns with the others; add --balance")
            balance = [RANDOM]
    if balance and not rule:
        raise CortiframeError("labels can take turns only under a stimulation rule")
    check_labels(balance, labels)
    if model:
        classifier = model.stream(
            rate_hz=info.rate_hz,
            channel_names=info.channel_names,
            uv_per_count=info.uv_per_count,
            **({"ahead_s": aim.ahead_s} if aim else {}),
        )
    doubts = check_gate(source, limits, stimuli) if rule or yoke else []
    if isinstance(source, Gated) and (rule or yoke):
        doubts += _delay_doubts(source, limits, aimed=bool(aim and rule))
    notes: list[str] = []
    if aim and rule:
        doubts += aim.doubts(balance)
        notes += aim.notes(limits, stimuli)
    return Prepared(classifier, aim, list(balance), doubts + (yoke.doubts if yoke else []), notes)


def check_settings(numbers: dict[str, float], rule: bool, model: bool, yoke: bool) -> None:
    for name, value in numbers.items():
        if not 0 <= value < math.inf:
            raise CortiframeError(f"{name} is {value:g}; it must be a number, 0 or more")
    if rule and not model:
        raise CortiframeError("a stimulation rule needs a model to make the decisions")
    if rule and yoke:
        raise CortiframeError("a yoked run takes its stimuli from the other run; give it no rule")


def _delay_doubts(source: Gated, limits: Limits, aimed: bool) -> Iterator[str]:
    if not source.delay:
        bias = "a phase rule cannot know its bias, " if aimed else ""
        yield (
            f"the amplifier's delay has not been measured, so {bias}the deadline leaves that delay "
            "out, stimuli are recorded that much early, and blanking is longer by "
            f"{UNKNOWN_DELAY_S * 1000:g} ms; measure it with `cortiframe bench latency`, and give "
            "--amplifier-delay"
        )
    elif not aimed and source.transit_s + source.info.uncertainty_s > limits.deadline_ms / 1000:
        yield (
            f"the amplifier's samples are up to {source.transit_s * 1000:.0f} ms old when they "
            f"come, so a deadline of {limits.deadline_ms:g} ms will refuse stimuli as late; raise "
            "--deadline-ms if that age will do"
        )


def check_gate(source: Source, limits: Limits, stimuli: Sequence[Stimulus]) -> list[str]:
    """Refuse what can never fire, and return a warning for each thing that is in doubt."""
    identity = board.identity if (board := board_of(source)) else None
    if limits.max_stimuli == 0:
        raise CortiframeError("max_stimuli is 0, so nothing could fire; give 1 or more")
    for stimulus in stimuli:
        check_stimulus(source, stimulus, limits, identity.n_inputs if identity else 8)
    doubts = []
    if identity and identity.details:
        for text in beyond_ceilings(identity.details, limits, stimuli):
            raise CortiframeError(text)
    elif identity:
        doubts = [
            f"this firmware does not tell its ceilings; if they are the usual ones, {text}"
            for text in beyond_ceilings(USUAL_CEILINGS, limits, stimuli)
        ]
    if (limits.max_stimuli or limits.max_per_minute) and "dose" not in source.gate_features:
        cure = "; `cortiframe deploy` puts on firmware that does" if identity else ""
        doubts.append(f"the dose is held by the host alone, as the device does not count it{cure}")
    return doubts
