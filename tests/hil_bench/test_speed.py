"""The benchmark's contenders do the work that they are timed for. No test here judges a time."""

import sys

import numpy as np
import pytest

from cortiframe.signals import DEFAULT_UV_PER_COUNT
from cortiframe_benchmarks.speed import SECTIONS, rivals, startup, workload
from cortiframe_benchmarks.speed.timing import Row, at_least, at_most
from cortiframe_kernels import available_paths
from cortiframe_kernels.yardstick import multiply_add


def test_the_rivals_compute_our_he():
    samples, ours = workload.counts(1000), workload.detector()
    ours.process(samples)
    he_counts = ours.he[129:] / DEFAULT_UV_PER_COUNT**2
    whole = rivals.overlap_add_he(samples.T.copy(), ours.coefficients)
    assert whole[128:] == pytest.approx(he_counts, rel=0.01)
    for size in (4, 250):
        rival = rivals.ToeplitzHe(ours.coefficients, 64, size)
        he = np.hstack([rival.process(block).copy() for block in workload.blocks(samples, size)])
        assert he[129:] == pytest.approx(he_counts, rel=0.01)


@pytest.mark.skipif("avx2" not in available_paths(), reason="this processor has no AVX2")
def test_the_bare_loop_does_every_multiplication():
    rng = np.random.default_rng(0)
    samples, taps = (rng.integers(-99, 99, shape, np.int16) for shape in ((128, 64), (4, 128)))
    assert np.array_equal(multiply_add(samples, taps, 3), 3 * taps.astype(int) @ samples)


def test_sections_report_their_rows(cli):
    sections = cli("bench", "speed", "--quick", "--json").json["sections"]
    assert set(sections) == set(SECTIONS)
    rows = {row["name"]: row for section in sections.values() for row in section["rows"]}
    assert rows["cortiframe, blocks of 4"]["value"] > 0
    assert rows["paths whose frames differ"]["met"]
    assert rows["largest difference in apex"]["met"]


def test_a_missed_target_is_reported_as_missed(cli, monkeypatch):
    rows = [
        at_least("enough", 2, "×", 2),
        at_least("too few", 1.9, "×", 2),
        at_most("within", 2, "s", 2),
        at_most("too slow", 2.1, "s", 2),
        Row("no target", 1, "s"),
    ]
    monkeypatch.setattr(startup, "measure", lambda quick: rows)
    command = ("bench", "speed", "--only", "startup")
    assert cli(*command, "--json").json["missed"] == ["too few", "too slow"]
    marked = [line for line in cli(*command).out.splitlines() if "MISSED" in line]
    assert [line.split()[:2] for line in marked] == [["too", "few"], ["too", "slow"]]


def test_a_missing_rival_is_skipped_with_the_cure(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "ezmsg.sigproc.fir_hilbert", None)
    result = cli("bench", "speed", "--quick", "--only", "chain")
    assert "skipped" in result.out
    assert 'pip install "cortiframe[bench]"' in result.out


def test_an_unknown_section_is_refused(refusal):
    assert "choose from live" in refusal("bench", "speed", "--only", "nope")
