"""The frequency bands that have a name or serve as a default, in Hz."""

from collections.abc import Mapping

from cortiframe._core.types import Band

RHYTHMS: Mapping[str, Band] = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "beta": (12, 30),
    "gamma": (30, 80),
}
# Where Freeman (2006) observes the beta and the gamma carrier.
PAPER_BANDS = ((12.0, 30.0), (25.0, 55.0))
# Alpha and beta together, whose power changes over a trial of seconds.
TRIAL_BAND = (8.0, 30.0)


def band_name(band: Band) -> str:
    return f"{band[0]:g}-{band[1]:g}"
