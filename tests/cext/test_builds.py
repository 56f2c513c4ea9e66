"""The same sources built for Arm, and under the sanitizers, give the bits of this build."""

import os
import shutil
import struct
import subprocess
import sys
import sysconfig
from itertools import product
from pathlib import Path

import numpy as np
import pytest

from cortiframe.classification.conditioned_stream import conditioner_arguments
from cortiframe.classification.sequential.stream import kernel_tables
from cortiframe.frames import design
from cortiframe.frames.quantise import quantise
from cortiframe.signals import DEFAULT_UV_PER_COUNT
from cortiframe_kernels import available_paths, chain, live

KERNELS = Path(__file__).parents[2] / "cext" / "cortiframe_kernels"
C_FILES = sorted(KERNELS.glob("c/*.c"))
STRICT = ["-std=c11", "-Wall", "-Wextra", "-Werror"]
SANITIZE = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
CHANNELS = (1, 3, 63, 65, 1024)

pytestmark = pytest.mark.xdist_group("builds")


def need(found, what):
    if not found:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{what} is missing")


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, **options)
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    return result.stdout


@pytest.fixture(scope="module")
def asan():
    """The address sanitizer's library."""
    need(sys.platform == "linux" and shutil.which("gcc"), "gcc on Linux")
    library = run("gcc", "-print-file-name=libasan.so").decode().strip()
    need(os.path.isabs(library), "libasan")
    return library


def hard_input(channels, weights):
    """EEG-like, then flat, full-scale, extreme, and the signs that drive the filter highest."""
    rng = np.random.default_rng(channels)
    worst = np.sign(weights[0, ::-1, 0]).astype(int)[:, None] * np.ones(channels, int)
    parts = [
        rng.normal(0, 500, (260, channels)).cumsum(axis=0),
        np.zeros((140, channels)),
        rng.integers(-(2**23), 2**23, (40, channels)),
        rng.choice([-(2**31), 2**31 - 1], (40, channels)),
        np.clip((worst * 32767).cumsum(axis=0), -(2**31), 2**31 - 1),
        np.clip((worst * 2**24).cumsum(axis=0), -(2**31), 2**31 - 1),
    ]
    return np.vstack(parts).astype(np.int32)


def check_driver(command, channels, **options):
    for taps, fine, block in ((128, False, 7), (33, True, 1000)):
        coefficients = design.analytic(500, (12, 30), taps=taps)
        weights, shifts = quantise(coefficients, DEFAULT_UV_PER_COUNT, fine=fine)
        counts = hard_input(channels, weights)

        filter_ = chain.Filter(channels, weights, shifts)
        detector = chain.Detector(channels, weights, shifts, tuple, 1, 1000, (32768, 20, 5, 100))
        expected = [filter_.process(counts).tobytes(), filter_.clipped.tobytes()]
        frames = detector.process(counts)
        expected += [struct.pack("3q2i", *frame[:5]) + frame[5] for frame in frames]
        expected.append(detector.log_trace.tobytes())
        assert frames
        assert filter_.clipped.any()

        settings = [channels, len(counts), block, taps, len(shifts), shifts[0], shifts[-1]]
        request = struct.pack("7i", *settings) + weights.tobytes() + counts.tobytes()
        same = run(*command, input=request, **options) == b"".join(expected)
        assert same, f"{command[-1]} differs with {channels} channels and {taps} taps"


def packed(table):
    array = np.array(() if table is None else table, np.int32)
    return struct.pack("2i", len(array), array.shape[1] if array.ndim == 2 else 1) + array.tobytes()


def check_live_driver(command, model, signal):
    """On its own signal, and then on counts that drive every stage to its limits."""
    n, settings = signal.n_channels, model.settings
    counts = np.vstack(
        [signal.read_counts(0, round(4 * signal.rate_hz)), hard_input(n, np.ones((1, 9, 1)))]
    )
    front = conditioner_arguments(n, settings, model.arrays, signal.uv_per_count)
    eager = settings["rule"] | {"least": -20 << live.EVIDENCE_BITS, "deadline": 0}
    tables = kernel_tables(settings | {"rule": eager}, model.arrays)
    samples = live.Conditioner(*front).process(counts, 0)[0]
    evidence, tick = live.Sequential(tables).evidence(samples), settings["tick"]
    ready = (np.arange(len(evidence)) + 1) * tick >= settings["settle"]
    made = live.Decider(*tables[1:5]).process(evidence, ready.astype(np.uint8))
    verdicts = {row[0]: row[1:].astype(np.int32).tobytes() for row in made}
    assert verdicts
    expected = b"".join(
        samples[i * tick : (i + 1) * tick].tobytes() + weighed.tobytes() + verdicts.get(i, b"")
        for i, weighed in enumerate(evidence)
    )
    request = struct.pack("4q", *front[:4]) + b"".join(map(packed, [*front[4:], *tables, counts]))
    same = run(*command, input=request) == expected + samples[len(evidence) * tick :].tobytes()
    assert same, f"{command[-1]} differs with {n} channels and {model.training['uses']}"


def build_drivers(folder, compiler, *flags):
    run(compiler, *flags, *STRICT, "-c", *C_FILES, cwd=folder)
    for name in ("driver", "live_driver"):
        parts = [Path(__file__).with_name(f"{name}.c"), *folder.glob("*.o"), "-lm"]
        run(compiler, *flags, *STRICT, f"-I{KERNELS / 'c'}", *parts, "-o", folder / name)


def test_neon_gives_the_same_bits(tmp_path, sequential_models):
    for tool in ("aarch64-linux-gnu-gcc", "qemu-aarch64"):
        need(shutil.which(tool), tool)
    build_drivers(tmp_path, "aarch64-linux-gnu-gcc", "-O3", "-static")
    for path, case in product(("neon", "portable"), sequential_models):
        check_live_driver(["qemu-aarch64", tmp_path / "live_driver", path], *case)
    for channels in CHANNELS:
        check_driver(["qemu-aarch64", tmp_path / "driver", "neon"], channels)
    check_driver(["qemu-aarch64", tmp_path / "driver", "portable"], 3)


@pytest.fixture(scope="module")
def sanitized(asan, tmp_path_factory):
    """A folder with the C files' objects and both drivers."""
    folder = tmp_path_factory.mktemp("sanitized")
    build_drivers(folder, "gcc", "-O1", "-fPIC", *SANITIZE)
    return folder


def test_every_path_is_clean_under_the_sanitizers(sanitized, sequential_models):
    for path in available_paths():
        for case in sequential_models:
            check_live_driver([sanitized / "live_driver", path], *case)
        for channels in CHANNELS:
            check_driver([sanitized / "driver", path], channels)


WRAPPERS = """
import numpy as np, chain, cones, live, matched, wire

rng = np.random.default_rng(0)
for size in range(600):
    wire.unstuff(rng.integers(size % 2, 256 if size % 3 else 4, size, np.uint8))
    wire.unstuff(np.full(size, 255, np.uint8))
taps, shifts = np.full((1, 9, 2), 32500, np.int16), np.array([9], np.int32)
for channels in (1, 3, 63, 65, 1024):
    for width in (2, 3):
        wire.unpack_scans(np.full(5 * (2 + width * channels), 128, np.uint8), channels, width)
    detector = chain.Detector(channels, taps, shifts, tuple, 1, 1, (32768, 9, 9, 99))
    filter_ = chain.Filter(channels, taps, shifts)
    for scans in (0, 1, 900, 2):
        counts = rng.integers(-2**31, 2**31, (scans, channels), np.int32)
        detector.process(counts), detector.log_trace, detector.clipped, filter_.process(counts)
        detector._mask(rng.integers(0, 2, channels, np.uint8))
        detector._skip(1)

    hum, others = [2**32 // 10, 2**32 // 5], rng.integers(0, channels, (channels, 2))
    repair = np.full(channels, 256), others, np.full((channels, 2), 2**14)
    for gain, decimation in ((2**live.GAIN_BITS, 1), (2**58, 5)):
        front = live.Conditioner(channels, decimation, gain, 500, hum, *repair)
        bank = np.full((1, channels), 2**24), [[0, 0, 0, 2]], [[2**15, -2**15]] * 2, [[0, 0, 3]], 2
        layers = {"hidden": np.full((3, 2), 2**15), "output": np.full((2, 4), 2**15)}
        rule = {"floor": -2**30, "early": -2**30, "patience": 0, "rest": 0, "bridge": 0}
        decider, start = matched.Detector(*bank, **layers, **rule), 0
        for scans, top in ((1, 2**31), (900, 300), (900, 2**23), (900, 2**31), (2, 2**31)):
            counts = rng.integers(-top, top, (scans, channels), np.int32)
            out, usable, first = front.process(counts, start)
            decider.process(out, np.ones_like(usable), first)
            start += scans + 7
    ones = np.ones((channels, channels + 2), int)
    live.whiten(rng.integers(-32767, 32767, (50, channels), np.int32), 3, ones[:, -3:], ones)
    if channels > 3:
        cones.fit(rng.uniform(-np.pi, np.pi, (3, channels)), rng.uniform(0, 8, (channels, 2)), 20.0)
print("done")
"""


def test_the_cython_wrappers_are_clean_under_the_sanitizers(asan, sanitized, tmp_path):
    flags = ["-shared", "-fPIC", *SANITIZE, f"-I{sysconfig.get_path('include')}", f"-I{KERNELS}"]
    for name in ("chain", "cones", "live", "matched", "wire"):
        source, library = tmp_path / f"{name}.c", tmp_path / f"{name}.so"
        run(sys.executable, "-m", "cython", KERNELS / f"{name}.pyx", "-o", source)
        run("gcc", *flags, source, *sanitized.glob("*.o"), "-lm", "-o", library)
    settings = {"LD_PRELOAD": asan, "ASAN_OPTIONS": "detect_leaks=0", "PYTHONMALLOC": "malloc"}
    output = run(sys.executable, "-c", WRAPPERS, cwd=tmp_path, env=os.environ | settings)
    assert output.strip() == b"done"
