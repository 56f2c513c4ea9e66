"""Each headset's layout, and layouts that nobody knows, with planted losses and events."""

import numpy as np
import pytest

from cortiframe import CortiframeError, classify, train
from cortiframe.files import open_signal
from cortiframe.files.opening import with_channels
from cortiframe.layout import layout_of

N = 1536
ROWS = np.arange(N)
KEPT = np.delete(ROWS, range(600, 648))
EVENTS = [(128, "1"), (900, "2")]
CODES = np.select([ROWS == 128, ROWS == 900], [1, 2])
UNIX = 1.7e9
NOISE = np.random.default_rng(1).normal(0, 1, N)
SITES = ["AF3", "T7", "Pz", "T8", "AF4"]


def bunched(rate):
    """Twelve samples arrive together, a little late."""
    return (ROWS // 12 * 12 + 11) / rate + np.abs(NOISE[ROWS // 12]) * 0.003


def text(columns, header=True, rows=KEPT, delimiter=","):
    cells = [np.broadcast_to(values, N) for values in columns.values()]
    lines = [delimiter.join(str(column[row]) for column in cells) for row in rows]
    return "\n".join([delimiter.join(columns)] * header + lines) + "\n"


@pytest.fixture
def opened(tmp_path):
    def run(content, **options):
        (tmp_path / "a.csv").write_text(content)
        return open_signal(tmp_path / "a.csv", **options)

    return run


@pytest.fixture
def eeg(planted):
    return lambda names: dict(
        zip(names, planted.uv(N, len(names), [128, 900]).T + 800, strict=True)
    )


def muse(eeg):
    names = ["TP9", "AF7", "AF8", "TP10"]
    stamps = np.round(UNIX + ROWS / 256 + NOISE[ROWS // 12] * 0.003, 3)  # some step back
    return (
        text({"timestamps": stamps, **eeg(names), "Right AUX": NOISE, "Marker0": CODES}),
        names,
        256,
    )


def mind_monitor(eeg):
    names = ["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10"]
    stamps = [f"2024-01-01 12:00:{time:06.3f}" for time in bunched(256)]
    columns = {
        "TimeStamp": stamps,
        "Delta_TP9": NOISE,
        **eeg(names),
        "Optics1": NOISE,
        "Battery": 80,
    }
    lines = text(columns).replace("Battery", "Battery,Elements").splitlines()
    for at, label in reversed(EVENTS):  # an event has a line of its own, with one more cell
        lines.insert(1 + KEPT.tolist().index(at), f"{stamps[at]},,,,,,,,{label}")
    return "\n".join(lines) + "\n", names, 256


def emotiv_pro(eeg):
    names = [f"EEG.{site}" for site in SITES]
    times = dict.fromkeys(("Timestamp", "OriginalTimestamp"), UNIX + ROWS / 128)
    columns = {**times, "EEG.Counter": ROWS % 128, "EEG.Interpolated": 0, **eeg(names)}
    columns |= {
        "MarkerType": np.where(CODES, "1", ""),
        "MarkerValueInt": np.where(CODES, CODES.astype(str), ""),
    }
    columns |= {"EEG.MarkerHardware": 0, "CQ.AF3": 4, "MOT.Q0": NOISE, "PM.Stress.Raw": NOISE}
    return "title:a, sampling rate:eeg_128;mot_64, version:2.0\n" + text(columns), names, 128


def emotiv_test_bench(eeg):
    columns = {
        "COUNTER": ROWS % 129,
        "INTERPOLATED": 0,
        **eeg(SITES),
        "GYROX": NOISE,
        "MARKER": CODES,
    }
    columns |= {"TIME_STAMP_s": ROWS // 128, "TIME_STAMP_ms": ROWS % 128 * 1000 // 128}
    title = f"title:a, sampling:128, labels:{' '.join(columns)}, chan:11, units:emotiv\n"
    return title + text(columns, header=False), SITES, 128


def unicorn_columns(eeg, names):
    motion = {f"{kind} {axis}": NOISE for kind in ("Accelerometer", "Gyroscope") for axis in "XYZ"}
    return {
        **eeg(names),
        **motion,
        "Battery Level": 93,
        "Counter": ROWS + 7,
        "Validation Indicator": 1,
    }


def unicorn(eeg):
    names = [f"EEG {n}" for n in range(1, 9)]
    return text(unicorn_columns(eeg, names) | {"Trigger": CODES}), names, 250


def brainflow_unicorn(eeg):
    names = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
    columns = unicorn_columns(eeg, names) | {"t": UNIX + bunched(250), "m": CODES}
    return text(columns, header=False, delimiter="\t"), names, 250


def brainflow_muse(eeg):
    names = [f"EXG Channel {n}" for n in range(4)]
    columns = {"n": ROWS // 12, **eeg(names), "aux": NOISE, "t": UNIX + ROWS / 256, "m": CODES}
    return text(columns, header=False, delimiter="\t"), names, 256


def neurosity(eeg):
    names = ["CP3", "C3", "F5", "PO3", "PO4", "F6", "C4", "CP4"]
    columns = {"n": ROWS % 32, **eeg(names), "m": np.where(CODES, CODES.astype(str), "")}
    return text(columns | {"t": np.rint((UNIX + ROWS / 256) * 1e3)}, header=False), names, 256


def openvibe(eeg):
    names, late = ["C3", "Cz", "C4"], np.roll(CODES, 20)  # an event may be listed in a later row
    columns = {"Time:256Hz": ROWS / 256, "Epoch": ROWS // 32, **eeg(names)}
    for name, values in {"Id": late, "Date": (ROWS - 20) / 256, "Duration": 0 * ROWS}.items():
        columns[f"Event {name}"] = np.where(late, values.astype(str), "")
    return text(columns), names, 256


def unknown_with_names(eeg):
    columns = {
        "unixTimestamp": (UNIX + bunched(200)) * 1e3,
        "packet_id": ROWS % 256,
        **eeg(["A", "B"]),
    }
    columns |= {"accX": NOISE, "gyro_y": NOISE, "SignalQuality": NOISE, "Marker": CODES}
    return text(columns), ["A", "B"], 200


def unknown_with_odd_names(eeg):
    columns = {**eeg(["A", "B"]), "k": ROWS % 64, "when": UNIX + ROWS / 200, "ok": ROWS // 300 % 3}
    columns |= {"trial": ROWS // 100, "serial": 4e9 + np.rint(NOISE * 1e8), "event": CODES}
    return text(columns), ["A", "B"], 200


LAYOUTS = [
    *(muse, mind_monitor, emotiv_pro, emotiv_test_bench, unicorn, brainflow_unicorn),
    *(brainflow_muse, neurosity, openvibe, unknown_with_names, unknown_with_odd_names),
]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_only_the_eeg_is_read_with_its_losses_and_events(opened, eeg, planted, layout):
    content, names, rate_hz = layout(eeg)
    signal = opened(content)
    assert (list(signal.channel_names), signal.rate_hz) == (names, rate_hz)
    assert (signal.n_samples, signal.gaps) == (N, [(600, 648)])
    assert planted.events(signal) == EVENTS
    assert planted.pulses(signal) == [128, 900]


@pytest.mark.parametrize("layout", [mind_monitor, emotiv_pro])
def test_prefixed_sites_have_their_places(opened, eeg, layout):
    assert layout_of(opened(layout(eeg)[0])).placed.all()


def test_an_event_before_the_first_sample_keeps_the_header(opened, eeg, planted):
    header, _, rest = mind_monitor(eeg)[0].partition("\n")
    signal = opened(f"{header}\n2024-01-01 11:59:59.000,,,,,,,,/muse/event/connected\n{rest}")
    assert (signal.n_channels, signal.n_samples) == (4, N)
    assert planted.events(signal) == [(0, "/muse/event/connected"), *EVENTS]


def test_one_row_a_second_is_said_to_be_no_signal(opened, eeg, noted):
    assert noted(opened(text({"time_s": ROWS * 1.02, **eeg(["RAW_TP9"])})), "only snapshots")


def test_several_events_in_one_row_of_openvibe(opened, eeg, planted):
    content = openvibe(eeg)[0].replace(",1,0.5,0\n", ",1:33,0.5:0.25,0:1\n")
    signal = opened(content)
    assert planted.events(signal) == [(64, "33"), *EVENTS]
    assert signal.annotations[0].duration_s == 1


@pytest.mark.parametrize(("name", "usual"), [("Interpolated", 0), ("Validation Indicator", 1)])
def test_samples_that_the_headset_made_up_are_gaps(opened, eeg, name, usual):
    flag = np.where((ROWS >= 40) & (ROWS < 43), 1 - usual, usual)
    assert opened(text({**eeg(["A"]), name: flag}, rows=ROWS), rate_hz=128).gaps == [(40, 43)]


@pytest.mark.parametrize(
    "counter",
    [np.where(ROWS == 50, 9999, ROWS), np.r_[0:700, 0:500, 0:336]],
    ids=["stray", "afresh"],
)
def test_a_counter_that_stumbles_makes_no_gap(opened, eeg, counter):
    assert opened(text({"Counter": counter, **eeg(["A"])}, rows=ROWS), rate_hz=128).gaps == []


def test_packets_out_of_order_and_a_stray_stamp_make_no_long_gap(opened, eeg):
    counter = np.r_[0:50, 54:58, 50:54, 58:N] % 256
    stamps = np.where(ROWS == 700, 0, UNIX + ROWS / 250)
    signal = opened(text({"Counter": counter, "Timestamp": stamps, **eeg(["A"])}, rows=ROWS))
    assert signal.n_samples - N <= 8


@pytest.mark.parametrize(("rest", "count"), [(NOISE, 8), (0, 4)], ids=["Crown", "BrainBit"])
def test_boards_of_one_width_are_told_apart(opened, eeg, rest, count):
    columns = {"n": ROWS, **eeg("ABCD"), **dict.fromkeys("EFGH", rest), "battery": 90}
    content = text(columns | {"t": UNIX + ROWS / 250, "m": 0}, header=False, delimiter="\t")
    assert opened(content).n_channels == count


def test_opening_zeros_are_a_gap_but_a_true_zero_is_not(opened, eeg):
    offset = {name: np.where(ROWS, values, 0) for name, values in eeg(["A", "B"]).items()}
    signal = opened(text(offset, rows=ROWS), rate_hz=250)
    assert (signal.gaps, signal.read_uv(0, 1).min() > 700) == ([(0, 1)], True)
    sines = {"A": np.sin(ROWS / 3), "B": np.sin(ROWS / 5)}
    assert opened(text(sines, rows=ROWS), rate_hz=250).gaps == []


def test_channels_in_rows_are_refused_with_the_cure(opened, eeg):
    rows = {"Time": ROWS * 4.0, **eeg(SITES)}
    for start in ("{}\t", ""):
        lines = (start.format(name) + "\t".join(map(str, row[:500])) for name, row in rows.items())
        with pytest.raises(CortiframeError, match="transpose"):
            opened("\n".join(lines), rate_hz=250)


@pytest.mark.parametrize(
    ("layout", "trained_on", "now"),
    [
        (muse, ["TP9", "Marker0"], ["TP9", "Marker0"]),
        (neurosity, ["E2", "E9", "E1"], ["CP3", "CP4", "Sample Count"]),
        (emotiv_test_bench, ["E3", "E8"], ["AF3", "GYROX"]),
        (mind_monitor, ["E3", "E2"], ["RAW_TP9", "Delta_TP9"]),
        (brainflow_unicorn, ["E1", "E15"], ["Fz", "Battery Level"]),
        (brainflow_muse, ["EXG Channel 0", "EXG Channel 4"], ["EXG Channel 0", "column 6"]),
    ],
)
def test_the_channels_of_an_older_model_are_found(opened, eeg, layout, trained_on, now):
    content = layout(eeg)[0]
    found = with_channels(opened(content), trained_on)
    assert list(found.channel_names) == trained_on
    assert np.array_equal(found.read_uv(0, N), opened(content, channels=now).read_uv(0, N))
    assert (
        list(with_channels(opened(content, channels=now), trained_on).channel_names) == trained_on
    )
    assert with_channels(opened(content, channels="1"), trained_on).n_channels == 1


def labelled(**others):
    """Two kinds of burst, each on a channel of its own."""
    uv = np.random.default_rng(0).normal(0, 3, (N, 3))
    codes = np.where(ROWS % 64 == 8, 1 + ROWS // 64 % 2, 0)
    for at in np.flatnonzero(codes):
        uv[at : at + 48, codes[at]] += 20 * np.sin(np.arange(48))
    scale = others.pop("scale", 1)
    return text(dict(zip("ABC", uv.T * scale, strict=True)) | others | {"Marker": codes}, rows=ROWS)


SETTINGS = {"window": (0, 0.375), "bands": [(12, 30)]}


@pytest.mark.parametrize("large", [1e9 + NOISE * 1e8, np.where(ROWS == 3, 1e12, NOISE)])
def test_one_large_column_costs_the_others_no_detail(opened, noted, large):
    signal = opened(labelled(D=large), rate_hz=128, channels="A,B,C,D")
    errors = signal.read_counts(0, N) * signal.uv_per_count - signal.read_uv(0, N)
    assert np.abs(errors[:, :3]).max() < 0.1
    assert noted(signal, "D can pass")
    assert len(list(classify(signal, train(signal, ["1", "2"], **SETTINGS)))) > 10


def test_volts_read_as_microvolts_point_to_the_unit(opened, noted):
    signal = opened(labelled(scale=1e-6), rate_hz=128)
    assert noted(signal, "--unit V makes it")
    with pytest.raises(CortiframeError, match="give --unit V"):
        train(signal, ["1", "2"], **SETTINGS)
    assert opened(labelled(scale=1e-6), rate_hz=128, unit="V").notes == []


def test_a_jump_of_days_is_refused_and_one_of_hours_is_passed_over(
    opened, eeg, tmp_path, cli, refusal, monkeypatch
):
    from cortiframe.analysis._pipeline.cleaning import Segments

    def jump(seconds):
        opened(text({"time (s)": ROWS / 128 + (ROWS >= 768) * seconds, **eeg(["A"])}, rows=ROWS))
        return tmp_path / "a.csv"

    assert "jumps by 30 days at 6.0 s" in refusal("analyze", jump(30 * 86400), "-o", tmp_path / "a")
    assert "jumps by 30 days" in refusal("export", jump(30 * 86400), tmp_path / "a.bdf")
    cuts, cut = [], Segments.cut
    monkeypatch.setattr(Segments, "cut", lambda *args: cuts.append(args) or cut(*args))
    options = ("--band", "8-13", "--no-surrogates", "-o", tmp_path / "b", "--json")
    assert cli("analyze", jump(36000), *options).json["marked_s"] == pytest.approx(36000)
    assert len(cuts) < 10
