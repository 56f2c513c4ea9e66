"""Finds the limits and stimuli that a source's gate could never let through."""

from collections.abc import Iterator, Mapping, Sequence

from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe.errors import CortiframeError
from cortiframe.streams import Source

#: The ceilings of firmware that does not tell its own, unless its rig.json has changed them.
USUAL_CEILINGS = {
    "max_deadline_us": 1_000_000,
    "max_pulse_us": 100_000,
    "max_train_us": 2_000_000,
    "min_refractory_us": 10_000,
    "max_duty_permille": 500,
    "max_timeout_ms": 400,
}


def require_timing(source: Source, stimulus: Stimulus) -> None:
    """A gate that cannot delay or sham one stimulus would fire it for real, and at once."""
    if (stimulus.sham or stimulus.delay_ms) and "timed" not in source.gate_features:
        raise CortiframeError(
            f"{source.info.name} cannot delay a stimulus or make a single one sham, as delay_ms, "
            "sham and yoking need; put newer firmware on the board with `cortiframe deploy`"
        )


def check_stimulus(source: Source, stimulus: Stimulus, limits: Limits, n_inputs: int) -> None:
    """Refuse a stimulus that can never fire, whatever the board's ceilings."""
    if not source.info.n_outputs:
        raise CortiframeError(
            f"there is no output {stimulus.output}: {source.info.name} has none; join it to a Pico "
            "with --gate PORT, or try that with --gate emu:"
        )
    if stimulus.output >= source.info.n_outputs:
        raise CortiframeError(
            f"there is no output {stimulus.output}: the source has {source.info.n_outputs}, from 0"
        )
    if stimulus.input is not None and stimulus.input >= n_inputs:
        raise CortiframeError(
            f"there is no input {stimulus.input}: the source has {n_inputs}, from 0"
        )
    if stimulus.width_ms > limits.max_pulse_ms:
        raise CortiframeError(
            f"a pulse of {stimulus.width_ms:g} ms is over the longest allowed, "
            f"{limits.max_pulse_ms:g} ms; shorten it or raise --max-pulse-ms"
        )
    require_timing(source, stimulus)


def beyond_ceilings(
    ceilings: Mapping[str, int], limits: Limits, stimuli: Sequence[Stimulus]
) -> Iterator[str]:
    """A sentence for each limit or stimulus that a board with these ceilings refuses."""
    asked = [
        ("deadline_ms", limits.deadline_ms, "max_deadline_us", 1000),
        ("max_pulse_ms", limits.max_pulse_ms, "max_pulse_us", 1000),
        ("refractory_ms", limits.refractory_ms, "min_refractory_us", 1000),
        ("max_duty", int(limits.max_duty * 1000 + 1e-9) / 1000, "max_duty_permille", 1000),
        ("heartbeat_ms", limits.heartbeat_ms, "max_timeout_ms", 1),
    ]
    for stimulus in stimuli:
        asked.append(("a train's length in ms", stimulus.length_us / 1000, "max_train_us", 1000))
        asked.append(("delay_ms", stimulus.delay_ms, "max_delay_us", 1000))
    for name, value, key, scale in asked:
        least = key.startswith("min")
        if key in ceilings and (round(value * scale) - ceilings[key]) * (-1 if least else 1) > 0:
            yield (
                f"{name} is {value:g}, but the board allows {'no less' if least else 'no more'} "
                f"than {ceilings[key] / scale:g}; change it, or {key} in the board's rig.json"
            )
