import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from cortiframe import Annotation, ArraySignal, CortiframeError, Decision
from cortiframe.classification import classify, score_decisions, train
from cortiframe.classification.model import stream_for
from cortiframe.files import pick
from cortiframe.signals import default_names
from cortiframe.simulation import FRAME_LABELS, simulate

METHODS = ["sequential", "matched", "freeman"]
IRREGULAR = {"jitter_ms": 200, "random_order": True}


@pytest.fixture(params=METHODS[:2])
def robust(rabbit, request):
    """The methods that work around bad channels and hum."""
    return rabbit[request.param]


def score(model, signal):
    return score_decisions(classify(signal, model), signal.annotations)


def changed(signal, uv):
    return ArraySignal(uv, signal.rate_hz, annotations=signal.annotations)


def test_a_frame_is_hit_once_inside_it_with_its_label():
    planted = [Annotation(1.0, 0.1, "a"), Annotation(2.0, 0.1, "b"), Annotation(3.0, 0.1, "a")]
    said = [(100, "a"), (105, "a"), (205, "a"), (310, "a")]
    result = score_decisions([Decision(t, t + 4, k, 1.0, 100.0) for t, k in said], planted)
    assert (result.planted, result.found, result.right, result.f1) == (3, 4, 1, 2 / 7)
    assert result.median_delay_s == pytest.approx(0.04)


@pytest.mark.parametrize("timing", [{}, IRREGULAR])
def test_it_is_right_and_early_at_any_timing(robust, timing):
    signal = simulate(60, seed=3, **timing)
    decisions = list(classify(signal, robust))
    result = score_decisions(decisions, signal.annotations)
    assert result.f1 > (0.88 if robust.method == "matched" else 0.8)
    assert result.median_delay_s < 0.065
    claimed = np.mean([decision.confidence for decision in decisions])
    assert claimed == pytest.approx(result.right / result.found, abs=0.08)


def test_it_learns_random_patterns_after_decimating():
    settings = {"pattern_seed": 7, "rate_hz": 1000, "grid": (4, 4), **IRREGULAR}
    model = train(simulate(30, seed=1, **settings), FRAME_LABELS)
    assert score(model, simulate(20, seed=2, **settings)).f1 > 0.8
    assert score(model, simulate(20, seed=2, **settings | {"pattern_seed": 8})).f1 < 0.6


def test_freeman_finds_strong_frames(rabbit):
    assert score(rabbit["freeman"], simulate(20, seed=3, strength=3)).f1 > 0.65


@pytest.mark.parametrize("gain", [0.5, 1, 3])
def test_rest_makes_few_decisions_at_any_gain(robust, gain):
    rest = simulate(30, state="resting", seed=4)
    assert score(robust, changed(rest, rest.uv * gain)).found <= 2


@pytest.mark.parametrize(("hz", "uv"), [(50, 10), (50, 100), (60, 30), (60, 500)])
def test_hum_that_comes_and_goes_makes_few_matched_decisions(rabbit, hz, uv):
    rest = simulate(30, state="resting", seed=4)
    t = np.arange(rest.n_samples) / rest.rate_hz
    hum = np.outer(uv * np.sin(2 * np.pi * hz * t) * (t % 12 > 6), np.linspace(0.5, 1.5, 64))
    assert score(rabbit["matched"], changed(rest, rest.uv + hum)).found <= 2


def test_frames_are_found_through_hum_that_training_lacked(robust):
    assert score(robust, simulate(30, seed=3, mains_hz=50.1, mains_uv=100)).f1 > 0.8


@pytest.mark.parametrize("fault", ["flat", "railed", "noisy"])
def test_a_channel_may_go_bad_after_training(robust, fault):
    signal = simulate(20, seed=3)
    uv = signal.uv.copy()
    noise = np.random.default_rng(0).normal(0, 300, len(uv) - 1000)
    uv[1000:, 20] = {"flat": 0, "railed": 187_500, "noisy": noise}[fault]
    stream = stream_for(signal, robust)
    decisions = stream.process(changed(signal, uv).read_counts(0, len(uv)), 0)
    assert score_decisions(decisions, signal.annotations).f1 > score(stream.model, signal).f1 - 0.03
    assert stream.bad_channels == ["E21"]


def test_a_dead_array_makes_no_decisions(rabbit):
    dead = ArraySignal(np.full((3000, 64), 17.0), 500)
    assert [list(classify(dead, model)) for model in rabbit.values()] == [[], [], []]


def test_a_higher_confidence_abstains_more(robust):
    signal, model = simulate(20, seed=3), robust
    strict = list(classify(signal, model.with_min_confidence(0.85)))
    assert 0 < len(strict) < score(model, signal).found
    assert min(decision.confidence for decision in strict) >= 0.85
    assert not list(classify(signal, model.with_min_confidence(1.0)))


def in_blocks(model, signal, rng, largest):
    stream, decisions = stream_for(signal, model), []
    for start, counts in signal.blocks():
        edges = np.minimum(np.cumsum(rng.integers(largest + 1, size=3 * len(counts))), len(counts))
        for first, stop in pairwise([0, *edges[: edges.argmax() + 1]]):
            made = stream.process(counts[first:stop], start + first)
            assert all(start + first <= d.decided_sample < start + stop for d in made)
            decisions += made
    return decisions


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["frames", "decimated trials"])
def test_block_size_changes_nothing_even_across_jumps(rabbit, cued, method, kind):
    if kind == "frames":
        model, signal = rabbit[method], simulate(8, seed=5, mains_hz=50, mains_uv=2)
    else:
        data = cued(1, n_trials=8, rate_hz=1000)
        model, signal = (
            train(data, ["left", "right"], method=method),
            cued(2, n_trials=4, rate_hz=1000),
        )
    signal.gaps, signal.skipped = [(0, 3), (901, 902), (2000, 2611)], [(1500, 1517), (1519, 1523)]
    expected = list(classify(signal, model))
    assert len(expected) > 2
    for largest in (1, 9, 700):
        assert in_blocks(model, signal, np.random.default_rng(largest), largest) == expected


def test_matched_decisions_resume_soon_after_a_blanked_span(rabbit):
    signal = simulate(20, seed=3)
    starts = [round(a.onset_s * 500) for a in signal.annotations[4::4]]
    signal.skipped = [(start - 40, start - 24) for start in starts]
    decisions = list(classify(signal, rabbit["matched"]))
    assert score_decisions(decisions, signal.annotations[4::4]).right > 0.7 * len(starts)


@pytest.mark.parametrize("method", METHODS)
def test_another_step_offset_or_channel_order_gives_the_same_labels(rabbit, method):
    signal, model = simulate(10, seed=3), rabbit[method]
    expected = list(classify(signal, model))
    assert list(classify(pick(signal, signal.channel_names[::-1]), model)) == expected
    other = changed(signal, signal.uv + 100_000)
    other.uv_per_count = 0.001
    same = {(d.sample, d.label) for d in classify(other, model)}
    assert len(same & {(d.sample, d.label) for d in expected}) > 0.9 * len(expected)


def test_trial_labels_give_a_decision_for_each_trial(cued):
    model = train([cued(1), cued(2)], ["left", "right"])
    assert score(model, cued(3)).f1 > 0.85
    assert score(train(cued(1), ["left"]), cued(3)).right >= 7


def test_digital_markers_train_with_a_window(cued):
    signal = cued(1)
    names = {"left": "D0", "right": "D1"}
    signal.annotations = [
        Annotation(a.onset_s - 0.5, 0.005, names[a.text]) for a in signal.annotations
    ]
    with pytest.raises(CortiframeError, match="--window"):
        train(signal, ["D0", "D1"])
    model, test = train(signal, ["D0", "D1"], window=(0.5, 1.5)), cued(2)
    test.annotations = [Annotation(a.onset_s, 1, names[a.text]) for a in test.annotations]
    assert score(model, test).f1 > 0.8


def test_other_sources_and_bad_blocks_are_refused(rabbit):
    model = rabbit["matched"]
    fitting = {"rate_hz": 500.4, "channel_names": default_names(64), "uv_per_count": 0.1}
    for wrong, cause in [
        ({"rate_hz": 501}, "501 Hz.* 500 Hz"),
        ({"channel_names": default_names(8)}, "64 channels.* 8"),
        ({"channel_names": ["Cz", *default_names(64)[1:]]}, r"lacks 1 .*\(E1\)"),
        ({"uv_per_count": 0}, "µV a count"),
    ]:
        with pytest.raises(CortiframeError, match=cause):
            model.stream(**fitting | wrong)
    stream = model.stream(**fitting)
    stream.process(np.zeros((4, 64), np.int16), 10)
    for block, start, cause in [
        (np.zeros((4, 63), np.int32), 14, "shaped"),
        (np.zeros((4, 64)), 14, "to_counts"),
        (np.zeros((4, 64), np.int32), 13, "before 14"),
    ]:
        with pytest.raises(CortiframeError, match=cause):
            stream.process(block, start)


def test_a_live_stream_imports_nothing_heavy(rabbit, tmp_path):
    for method, model in rabbit.items():
        model.save(tmp_path / method)
    code = (
        "import sys; from cortiframe.classification import load_model\n"
        "[load_model(path) for path in sys.argv[1:]]\n"
        "print({'mne', 'sklearn', 'matplotlib', 'scipy'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, *map(str, tmp_path.iterdir())]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"
