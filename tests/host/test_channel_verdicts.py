"""The analysis, the live check and training give one channel one verdict."""

from dataclasses import replace

import numpy as np
import pytest

from cortiframe import ArraySignal
from cortiframe.analysis import channel_quality
from cortiframe.classification import train
from cortiframe.classification.channels import channel_verdicts
from cortiframe.classification.trials import gather
from cortiframe.loop.electrode_check import ElectrodeCheck
from cortiframe.simulation import FRAME_LABELS, simulate
from cortiframe.streams import Block, StreamInfo

CLEAN = simulate(8, grid=(4, 4), seed=1)
NOISE = np.random.default_rng(0).standard_normal(CLEAN.n_samples)
TIME_S = np.arange(CLEAN.n_samples) / CLEAN.rate_hz


def spoiled(channels, uv):
    values = CLEAN.uv.copy()
    values[:, channels] = np.transpose([uv])
    return ArraySignal(values, CLEAN.rate_hz, annotations=CLEAN.annotations)


def live_events(signal):
    info = StreamInfo(
        name="test",
        channel_names=signal.channel_names,
        rate_hz=signal.rate_hz,
        uv_per_count=signal.uv_per_count,
        sample_bytes=3,
    )
    check = ElectrodeCheck(info)
    blocks = (
        Block(at, counts, np.zeros(len(counts), np.uint16)) for at, counts in signal.blocks(50)
    )
    return [tuple(event.detail.values()) for block in blocks for event in check.add(block)]


@pytest.mark.parametrize(
    ("channels", "uv", "verdict"),
    [
        ([2], CLEAN.uv[:, 2], None),
        ([2], CLEAN.uv[:, 2] + 300 * NOISE, "noisy"),
        ([2], 0 * NOISE, "flat"),
        ([2], 0.05 * NOISE, "flat"),
        ([2], 0 * NOISE + 187_499, "railed"),
        ([2], 0 * NOISE - 187_500, "railed"),
        ([2, 3], 8 * CLEAN.uv[:, 2], None),  # a focus, which its neighbour shares
    ],
    ids=["good", "noisy", "still", "faint", "high", "low", "focus"],
)
def test_all_three_agree(channels, uv, verdict):
    signal, expected = spoiled(channels, uv), {"E3": verdict} if verdict else {}
    assert channel_quality(signal).bad == expected
    assert live_events(signal) == list(expected.items())
    model = train(signal, FRAME_LABELS, method="freeman")
    assert model.training.get("bad_channels", {}) == expected
    assert model.settings["masked"] == [2] * len(expected)


def test_the_matched_method_ignores_a_clipped_channel_and_says_so():
    model = train(spoiled([2], np.clip(10 * CLEAN.uv[:, 2], -200, 200)), FRAME_LABELS)
    assert np.flatnonzero(model.arrays["usual"] == 0).tolist() == [2]
    assert "E3 (railed)" in model.training["notes"][-1]


def test_hum_is_no_noise():
    signal = spoiled([2], CLEAN.uv[:, 2] + 2000 * np.sin(2 * np.pi * 60 * TIME_S))
    assert live_events(signal) == [("E3", "hum")]
    assert channel_verdicts(gather(signal, FRAME_LABELS, None), 60.0) == ["good"] * 16


def test_one_pop_is_no_noise():
    signal = spoiled([2], CLEAN.uv[:, 2] + 1000 * NOISE * (abs(TIME_S - 3.1) < 0.2))
    assert (live_events(signal), channel_quality(signal).bad) == ([], {})


def test_training_does_not_look_at_what_is_held_out():
    examples = gather(spoiled([2], CLEAN.uv[:, 2] + 300 * NOISE * (TIME_S > 2)), FRAME_LABELS, None)
    assert channel_verdicts(examples, None)[2] == "noisy"
    assert channel_verdicts(examples.only(range(12)), None)[2] == "good"


@pytest.mark.parametrize("length", [3, 15, 50, 130])
def test_brief_trials_with_hum_are_judged_too(length):
    signal = spoiled([2], 0 * NOISE)
    signal.uv[:, 5] += 500 * np.sin(2 * np.pi * 50 * TIME_S)
    examples = gather(signal, FRAME_LABELS, None)
    apart = [trial._replace(stop=trial.start + length) for trial in examples.trials[:-4:4]]
    verdicts = channel_verdicts(replace(examples, trials=apart, quiet=[]), 50.0)
    assert verdicts == ["good"] * 2 + ["flat"] + ["good"] * 13
