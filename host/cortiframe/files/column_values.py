"""What a column is by its values, where neither a type nor its name says."""

from collections.abc import Sequence

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.files.channel_kinds import CLOCK, COUNTER
from cortiframe.files.channels import Channel
from cortiframe.files.levels import typical
from cortiframe.files.timing import counter_stride, unix_unit

_VOLT_UV = 1e6


def set_aside_by_values(channels: Sequence[Channel], rows: Floats) -> None:
    """`rows` are a few windows of the table, in order."""
    listed = {i: rows[np.isfinite(rows[:, i]), i] for i, c in enumerate(channels) if c.is_listed}
    listed = {i: values for i, values in listed.items() if len(values) >= 8}
    reasons = {i: None if channels[i].kind else _reason(values) for i, values in listed.items()}
    signals = {i: listed[i] for i, reason in reasons.items() if not reason}
    if not any(np.ptp(values) for values in signals.values()):
        return  # then these are the signals, as in a test pattern
    sizes = {i: np.median(np.abs(v)) * channels[i].uv_per_unit for i, v in signals.items()}
    limit = max(1000 * typical(np.array([*sizes.values()])), _VOLT_UV)
    for index, reason in reasons.items():
        if not (reason or channels[index].kind or channels[index].unit) and sizes[index] > limit:
            reason = "over 1 V, and a thousand times the size of the others"
        channels[index].aside = reason


def _reason(values: Floats) -> str | None:
    steps, whole = np.diff(values), bool((values == np.rint(values)).all())
    if unix_unit(values.min()) and 0 < np.ptp(values) < 0.01 * values.min():
        return CLOCK
    if whole and counter_stride(values):
        return COUNTER
    rises = np.count_nonzero(steps > 0)
    if rises >= 7 and np.mean(steps < 0) < 0.02 and values[-1] - values[0] > 0.9 * np.ptp(values):
        return CLOCK if rises > 0.8 * len(steps) else "only climbs, as a time or a count does"
    small = whole and values.min() >= 0 and values.max() < 256
    if small and 1 < len(np.unique(values)) <= 8 and np.mean(steps != 0) < 0.1:
        return "holds only a few small whole numbers, as a flag or a code does"
    return None
