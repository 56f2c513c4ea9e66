"""What a run checks before it creates a file: can its limits and its stimuli work at all?"""

import math
from collections.abc import Sequence

from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe.errors import CortiframeError
from cortiframe.link import Device
from cortiframe.link.gate_checks import USUAL_CEILINGS, beyond_ceilings, check_stimulus
from cortiframe.streams import Source


def check_settings(numbers: dict[str, float], rule: bool, model: bool, yoke: bool) -> None:
    for name, value in numbers.items():
        if not 0 <= value < math.inf:
            raise CortiframeError(f"{name} is {value:g}; it must be a number, 0 or more")
    if rule and not model:
        raise CortiframeError("a stimulation rule needs a model to make the decisions")
    if rule and yoke:
        raise CortiframeError("a yoked run takes its stimuli from the other run; give it no rule")


def check_gate(source: Source, limits: Limits, stimuli: Sequence[Stimulus]) -> list[str]:
    """Refuse what can never fire, and return a warning for each thing that is in doubt."""
    identity = source.identity if isinstance(source, Device) else None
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
