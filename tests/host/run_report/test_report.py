import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from cortiframe._core.progress import silent
from cortiframe.recording import Recorder, open_recording
from cortiframe.run_report import contrast, figures, report_run
from cortiframe.run_report.account import Account
from cortiframe.run_report.verdict import judge
from cortiframe.streams import Block, Event, StreamInfo

VERSION_1 = Path(__file__).parents[1] / "recording" / "version1.rec"
INFO = StreamInfo(
    name="test", channel_names=("a", "b", "$c$"), rate_hz=100.0, uv_per_count=0.01, sample_bytes=3
)
PULSE = {"label": "x", "output": 0, "width_ms": 1, "count": 1, "interval_ms": 10}
ARMED, CLOSED = Event("armed", 0, {"sham": False}), Event("closed", 10_000, {"stimuli": 99})


def record(path, events, uv=None, model=None, **settings):
    uv = np.random.default_rng(0).normal(0, 10, (10_000, 3)) if uv is None else uv
    recorder = Recorder(path, INFO, settings | {"model": model and model.describe()}, model)
    for item in [Block(0, np.rint(uv * 100).astype(np.int32), np.zeros(len(uv), "u2")), *events]:
        recorder.add(item)
    recorder.start()
    recorder.close()
    return open_recording(path)


def answered(number, sample, kind, **more):
    made = {"decision": number, "decided_sample": sample - 1, "label": "x", "confidence": 0.75}
    detail = {"decision": number, "latency_us": 1000 * number, **PULSE, **more}
    return [Event("decision", sample - 5, made), Event(kind, sample, detail)]


@pytest.fixture(scope="module")
def model(rabbit_model):
    from cortiframe import load_model

    return load_model(rabbit_model)


def test_a_killed_run_is_counted_from_its_events(tmp_path, cli, model):
    events = [
        ARMED,
        *answered(1, 100, "stimulus"),
        *answered(2, 200, "sham", control=True),
        *answered(3, 300, "refused", cause="refractory"),
        *answered(4, 400, "stimulus", delay_ms=50),
        Event("ended", 398, {"decision": 4, "pulses": 0}),
        Event("disconnected", 1000, {"cause": "unplugged"}),
        Event("armed", 1300, {"sham": False, "rearm": 1}),
        Event("blind", 2000, {"samples": 500, "cause": "noise"}),
        Event("blind", 2500, {"samples": 100, "cause": "noise"}),
        Event("distrusted", 2000, {"channels": ["b"]}),
        Event("distrusted", 2600, {"channels": []}),
        Event("channel", 9000, {"name": "$c$", "state": "lead off"}),
        Event("note", 50, {"text": "=<b>hi"}),
        Event("disarmed", 6000, {"cause": "no heartbeat"}),
    ]
    record(tmp_path / "rec", events, model=model, subject="<i>R7")
    result = cli("report", tmp_path / "rec", "-o", tmp_path, "--json").json
    expected = {
        "verdict": "bad",
        "closed": False,
        "stimuli": 1,
        "sham_stimuli": 1,
        "refusals": {"refractory": 1},
        "armed_s": 57,
        "lost_arming_s": 43,
        "rearms": 1,
        "blind_s": 6,
        "bad_electrodes_s": {"$c$": 10, "b": 6},
    }
    assert {key: result[key] for key in expected} == expected
    assert (result["latency_ms"]["median"], result["latency_ms"]["max"]) == (2, 3)
    assert "after 60.0 s (no heartbeat)" in result["findings"][1]
    with open(tmp_path / "events.csv", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header[:6] == ["time_s", "kind", "label", "confidence", "latency_ms", "cause"]
    assert [row[:6] for row in rows if row[1] in ("stimulus", "refused", "cancelled")] == [
        ["1.0", "stimulus", "x", "0.75", "1.0", ""],
        ["3.0", "refused", "x", "0.75", "3.0", "refractory"],
        ["4.0", "cancelled", "x", "0.75", "4.0", ""],
    ]
    assert rows[1][-1] == "'=<b>hi"
    page = (tmp_path / "report.html").read_text()
    assert "&lt;i&gt;R7" in page
    assert "<b>hi" not in page


@pytest.mark.parametrize(
    ("events", "settings", "tone"),
    [
        ([], {}, "good"),
        ([Event("disarmed", 500, {"cause": "command"})], {}, "good"),
        ([Event("disarmed", 500, {"cause": "overrun"})], {}, "bad"),
        ([Event("disarmed", 500, {"cause": "overrun"})], {"limits": {"max_stimuli": 1}}, "good"),
        ([Event("disarmed", 9900, {"cause": "overrun"})], {"rearm": 1}, "caution"),
        ([Event("disarmed", 500, {"cause": "overrun"}), ARMED._replace(sample=700)], {}, "caution"),
        ([Event("disarmed", 500, {"cause": "overrun"}), ARMED._replace(sample=7000)], {}, "bad"),
        ([Event("blind", 500, {"samples": 300, "cause": "noise"})], {}, "caution"),
        ([Event("blind", 500, {"samples": 1000, "cause": "noise"})], {}, "bad"),
        ([Event("lost", 10_000, {"samples": 1})], {}, "caution"),
        ([Event("fault", 500, {"cause": "analysis: KeyError()"})], {}, "bad"),
        (2 * answered(2, 300, "refused", cause="late"), {}, "bad"),
        (2 * answered(2, 300, "refused", cause="refractory"), {}, "good"),
    ],
)
def test_the_verdict(tmp_path, model, events, settings, tone):
    events = [ARMED, *answered(1, 100, "stimulus"), *events, CLOSED]
    recording = record(tmp_path / "rec", events, model=model, **settings)
    assert judge(Account(recording), "").tone == tone


def test_the_timeline_counts_the_busiest_minute_and_does_not_scale_up_a_burst(tmp_path):
    samples = [*range(100, 500), *range(9000, 9100)]  # 400 in 4 s, and 100 over a minute later
    markers = [Event("marker", sample, {"label": "x"}) for sample in samples]
    (axes,) = figures.timeline(Account(record(tmp_path / "rec", markers))).axes
    assert [text.get_text().strip() for text in axes.texts] == ["up to 400 a minute"]


def test_old_and_bare_recordings_have_reports(tmp_path, refusal):
    old = report_run(VERSION_1, tmp_path / "old")
    assert (old["stimuli"], old["lost_s"], old["blind_s"]) == (1, 0.22, None)
    bare = report_run(record(tmp_path / "rec", [CLOSED], np.zeros((1, 3))), tmp_path / "bare")
    assert (bare["verdict"], bare["stimuli"], bare["response"]) == ("good", 0, None)
    assert "already exists" in refusal("report", VERSION_1, "-o", tmp_path / "old")
    assert "not a cortiframe" in refusal("report", __file__, "-o", tmp_path / "none")
    assert not (tmp_path / "none").exists()


def experiment(path, seed, effect_uv=0.0, artefact_uv=0.0, frame_uv=0.0):
    """Drifting, heavy-tailed noise. Frames of label y get shams more rarely, and may differ."""
    rng = np.random.default_rng(seed)
    uv = rng.standard_t(3, (6000, 3)) * 5 + rng.normal(0, 1, (6000, 3)).cumsum(axis=0)
    events = []
    for n, at in enumerate(range(100, 5900, 60)):
        label = "xy"[n % 2]
        real = rng.random() < (0.3 if label == "x" else 0.8)
        uv[at + 20 : at + 25, 1] += effect_uv * real + frame_uv * (label == "y")
        uv[at : at + 2] += artefact_uv * real
        kind, more = ("stimulus", {}) if real else ("sham", {"control": True})
        events += answered(n + 1, at, kind, label=label, **more)
    return contrast.contrast(record(path / str(seed), events, uv), seed, silent)


def test_a_planted_response_is_found_where_it_is(tmp_path):
    found = experiment(tmp_path, 0, effect_uv=15)
    assert (found.found, found.randomised, found.channel) == (True, True, "b")
    assert 0.2 <= found.latency_s < 0.25
    assert found.difference_uv == pytest.approx(15, abs=5)


def test_no_response_is_found_in_artefacts_or_in_the_frames_themselves(tmp_path, monkeypatch):
    monkeypatch.setattr(contrast, "SHUFFLES", 199)
    p = [experiment(tmp_path, seed, artefact_uv=500, frame_uv=50).p_value for seed in range(60)]
    assert np.mean(np.less(p, 0.05)) <= 0.12
    assert stats.kstest(p, "uniform").pvalue > 0.01


def test_the_p_value_is_that_of_scipy_with_the_largest_t():
    trials = np.random.default_rng(1).normal(size=(12, 2, 4))
    trials[:5, 0, 0] += 1.5
    real = np.arange(12) < 5

    def largest_t(a, b):
        return np.abs(stats.ttest_ind(trials[a], trials[b]).statistic).max()

    sides = np.flatnonzero(real), np.flatnonzero(~real)
    exact = stats.permutation_test(sides, largest_t, alternative="greater", n_resamples=np.inf)
    ours, _ = contrast.permutation_test(trials, real, [list(range(12))], 0)
    assert ours == pytest.approx(exact.pvalue, abs=0.03)


def test_a_large_response_does_not_leak_into_the_average_of_shams(tmp_path):
    found = experiment(tmp_path, 0, effect_uv=1000)
    assert found.difference_uv == pytest.approx(1000, abs=5)
    assert np.abs(found.means_uv[1]).max() < 10


def test_the_artefacts_of_neighbours_in_balanced_blocks_are_no_response(tmp_path):
    rng = np.random.default_rng(0)
    uv, events = rng.normal(0, 10, (10_000, 3)), []
    real = rng.permuted(np.tile([True, True, False, False], (240, 1)), axis=1).ravel()
    for n, at in enumerate(range(100, 9700, 10)):
        uv[at : at + 2] += 500 * real[n]
        kind, more = ("stimulus", {}) if real[n] else ("sham", {"control": True})
        events += answered(n + 1, at, kind, **more)
    assert contrast.contrast(record(tmp_path / "rec", events, uv), 0, silent).p_value > 0.05
