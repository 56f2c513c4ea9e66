"""The recordings, and which parts of them the method was designed on.

The design and its constants saw S001R02, the first 60 s of the rat's theta, the first 5 s of the
human beta, and sleep_calibration with its marks. Every other part is only scored, with two
exceptions. The defaults for bursts, which hit most marks in sleep_calibration within 3 false a
minute, are the second set that was scored on sleep_test. The way that hum is carried across a gap
was chosen on all three subjects' alpha, which bears on the every-cycle column alone.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cortiframe._core.types import Band
from cortiframe.errors import CortiframeError
from cortiframe.files import open_signal
from cortiframe.signals import ArraySignal

ALPHA, SPINDLES = (8.0, 13.0), (11.0, 16.0)
SINE_HZ, SINE_UV = 10.3, 50.0
SLEEP = ("rhythms/sleep_calibration.edf", "rhythms/sleep_test.edf")
DESIGNED_ON = "alpha S001"  # the one case whose test part the design saw

# The greatest circular SD and bias, in degrees. Alpha's are for the median over subjects.
TARGETS = {"alpha": (16, 10), "theta": (20, 10), "beta": (48, 12), "slow": (30, 15), "sine": (1, 2)}


class Case(NamedTuple):
    """One channel to calibrate on, and another stretch of it to score."""

    name: str
    kind: str  # a key of TARGETS
    band: Band
    calibration: ArraySignal
    test: ArraySignal
    quantile: float = 0.5


def read(path: Path, channel: str | None = None) -> ArraySignal:
    signal = open_signal(path, channels=channel)
    uv = signal.read_uv(0, signal.n_samples)
    return ArraySignal(uv, signal.rate_hz, annotations=signal.annotations)


def _split(signal: ArraySignal, seconds: float) -> tuple[ArraySignal, ArraySignal]:
    first, rest = np.split(signal.uv, [round(seconds * signal.rate_hz)])
    return ArraySignal(first, signal.rate_hz), ArraySignal(rest, signal.rate_hz)


def sine() -> Case:
    """Its amplitude is constant, so it has no stronger half, and every cycle counts."""
    wave = SINE_UV * np.cos(2 * np.pi * SINE_HZ * np.arange(20 * 500) / 500)
    return Case("clean sine", "sine", ALPHA, *_split(ArraySignal(wave[:, None], 500), 10), 0.0)


def cases(folder: Path) -> Iterator[Case]:
    """Those that the folder has, in eegmmidb/ and rhythms/."""
    if not any((folder / name).is_dir() for name in ("eegmmidb", "rhythms")):
        raise CortiframeError(f"{folder} holds neither eegmmidb/ nor rhythms/; name their parent")
    for path in sorted(folder.glob("eegmmidb/S*R02.edf")):
        yield Case(f"alpha {path.name[:4]}", "alpha", ALPHA, *_split(read(path, "Oz"), 30))
    if (path := folder / "rhythms/rat_theta.edf").exists():
        yield Case("rat theta", "theta", (5.0, 10.0), *_split(read(path), 60))
    if (path := folder / "rhythms/human_beta.edf").exists():
        yield Case("human beta", "beta", (13.0, 30.0), *_split(read(path), 5))
    if night := sleep(folder):
        yield Case("slow waves", "slow", (0.5, 1.5), *night)


def sleep(folder: Path) -> tuple[ArraySignal, ArraySignal] | None:
    first, second = (folder / name for name in SLEEP)
    return (read(first), read(second)) if first.exists() and second.exists() else None
