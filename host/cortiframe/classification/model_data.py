"""The numbers and text that a learner makes, a model file stores and a stream decides by."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cortiframe._core.types import Band
from cortiframe.errors import CortiframeError

Arrays = dict[str, NDArray[np.int32]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelData:
    """The fields of `Model`, which describes them."""

    method: str
    labels: tuple[str, ...]
    rate_hz: float
    channel_names: tuple[str, ...]
    bands: tuple[Band, ...]
    mains_hz: float | None
    min_confidence: float
    settings: dict[str, Any]
    arrays: Arrays
    training: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not 0 <= self.min_confidence <= 1:
            raise CortiframeError(
                f"the least confidence, {self.min_confidence:g}, must lie between 0 and 1"
            )
