"""XDF files, written here from the format's specification."""

import struct

import numpy as np
import pytest

from cortiframe import CortiframeError
from cortiframe.files import open_signal

ONSETS = list(range(200, 7500, 389))
ROWS = np.arange(7680)


def chunk(tag, body):
    return b"\4" + struct.pack("<IH", len(body) + 2, tag) + body


def stream(name, kind, rate, stamps, values, labels=()):
    texts = isinstance(values[0][0], str)
    described = "".join(f"<channel><label>{n}</label><type>{t}</type></channel>" for n, t in labels)
    header = (
        f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}</nominal_srate>"
        f"<channel_count>{len(values[0])}</channel_count>"
        f"<channel_format>{'string' if texts else 'float32'}</channel_format>"
        f"<desc><channels>{described}</channels></desc></info>"
    )
    rows = (
        b"".join(bytes([1, len(v)]) + v.encode() for v in row)
        if texts
        else np.float32(row).tobytes()
        for row in values
    )
    samples = b"".join(struct.pack("<Bd", 8, t) + row for t, row in zip(stamps, rows, strict=True))
    return header.encode(), b"\4" + struct.pack("<I", len(values)) + samples


@pytest.fixture
def opened(tmp_path):
    def run(*streams, **options):
        data = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
        for number, (header, samples) in enumerate(streams, 1):
            data += chunk(2, struct.pack("<I", number) + header)
            data += chunk(3, struct.pack("<I", number) + samples)
        (tmp_path / "a.xdf").write_bytes(data)
        return open_signal(tmp_path / "a.xdf", **options)

    return run


@pytest.fixture
def amp(planted):
    def make(rows=ROWS, stamps=1000 + ROWS / 256, rate=256, name="amp", gain=1):
        return stream(name, "EEG", rate, stamps[rows], gain * planted.uv(7680, 3, ONSETS)[rows])

    return make


def cues(values=None, rate=0, kind="Markers", name="cues"):
    return stream(
        name, kind, rate, 1000 + np.array(ONSETS) / 256, values or [["tone"]] * len(ONSETS)
    )


@pytest.mark.parametrize("lost", [1, 192, 300])
def test_a_short_loss_is_a_gap_and_moves_no_marker(opened, amp, planted, lost):
    signal = opened(amp(np.delete(ROWS, range(3750, 3750 + lost))), cues())
    assert (signal.n_samples, signal.gaps) == (7680, [(3750, 3750 + lost)])
    assert planted.events(signal) == [(onset, "tone") for onset in ONSETS]
    assert planted.pulses(signal) == ONSETS


def test_jitter_and_a_stall_are_no_loss_and_move_no_marker(opened, amp, planted):
    stamps = 1000 + ROWS / 256 + np.random.default_rng(0).normal(0, 0.004, 7680)[ROWS // 12]
    stamps[2000:2200] = stamps[2200]
    signal = opened(amp(np.delete(ROWS, range(4800, 4896)), stamps), cues())
    ((start, stop),) = signal.gaps
    assert (start, stop) == (4800, pytest.approx(4896, abs=1))
    assert [at for at, _ in planted.events(signal)] == pytest.approx(ONSETS, abs=1)


def test_chunks_that_are_stamped_at_a_wrong_rate_are_no_loss(opened, amp):
    assert opened(amp(stamps=ROWS // 32 * 32 / 248 + ROWS % 32 / 256)).gaps == []


def test_markers_follow_a_clock_that_drifts(opened, amp, planted):
    stamps = 1000 + ROWS / 256.5
    signal = opened(amp(stamps=stamps), stream("cues", "Markers", 0, stamps[ONSETS], [["a"]] * 19))
    assert (signal.gaps, [at for at, _ in planted.events(signal)]) == ([], ONSETS)


@pytest.mark.parametrize(("rate", "kind"), [(0, "Markers"), (100, "Markers"), (0, ""), (100, "")])
def test_numeric_markers_keep_their_own_stamps(opened, amp, planted, rate, kind):
    signal = opened(amp(), cues([[1 + i % 2] for i in range(19)], rate, kind))
    assert planted.events(signal) == [(at, str(1 + i % 2)) for i, at in enumerate(ONSETS)]


def test_a_sampled_trigger_stream_gives_its_changes(opened, amp, planted):
    codes = np.isin(ROWS // 4, [100, 900])[:, None] * 5
    signal = opened(amp(), stream("ttl", "Trigger", 256, 1000 + ROWS / 256, codes))
    assert planted.events(signal) == [(400, "5"), (3600, "5")]


def test_two_streams_with_the_same_codes_stay_apart(opened, amp):
    signal = opened(amp(), cues([[1]] * 19), cues([[1 + i % 2] for i in range(19)], name="keys"))
    assert {a.text for a in signal.annotations} == {"1", "keys/1", "keys/2"}


@pytest.mark.parametrize(("kind", "rate"), [("Gaze", 10), ("", 64)])
def test_gaze_is_no_marker(opened, amp, kind, rate):
    places = np.random.default_rng(0).integers(0, 800, (200, 2))
    gaze = stream("gaze", kind, 0, 1000 + np.arange(200) / rate, places)
    signal = opened(amp(), gaze)
    assert (signal.annotations, list(signal.left_out)) == ([], ["stream gaze"])
    assert opened(amp(), gaze, stream="gaze").read_uv(0, 200).tolist() == places.tolist()


def test_any_stream_can_be_chosen(opened, amp):
    both = amp(), amp(name="amp2", gain=3)
    first, second = opened(*both), opened(*both, stream="amp2")
    np.testing.assert_allclose(second.read_uv(0, 99), 3 * first.read_uv(0, 99), rtol=1e-6)
    with pytest.raises(CortiframeError, match="choose from amp, amp2"):
        opened(*both, stream="amp3")


def test_markers_on_another_clock_are_reported(opened, amp, noted):
    assert noted(opened(amp(stamps=1.7e9 + ROWS / 256), cues()), "All 19 markers lie outside")
    assert not noted(opened(amp(), cues()), "outside")


def test_a_wrong_rate_is_reported_and_can_be_overruled(opened, amp, planted, noted):
    assert noted(opened(amp(rate=512), cues()), "it is 256 Hz; --rate")
    signal = opened(amp(np.delete(ROWS, range(90, 99)), rate=512), cues(), rate_hz=256)
    assert (signal.duration_s, signal.gaps) == (30, [(90, 99)])
    assert [at for at, _ in planted.events(signal)] == ONSETS
    assert noted(signal, "512 Hz, is overruled")


@pytest.mark.parametrize("rate_hz", [None, 256])
def test_eeg_that_states_no_rate_is_no_marker_stream(opened, amp, rate_hz):
    signal = opened(amp(rate=0), rate_hz=rate_hz)
    assert (signal.n_channels, signal.duration_s, signal.annotations) == (3, 30, [])


@pytest.mark.parametrize(
    ("kinds", "kept"),
    [
        (["EEG", "EEG", "EOG"], ("Cz", "LOC")),
        (["EEG"] * 3, ("Cz", "X")),
        (["SEEG"] * 3, ("Cz", "LOC", "X")),
    ],
)
def test_a_stated_type_beats_the_name_unless_every_channel_is_eeg(opened, planted, kinds, kept):
    labels = list(zip(["Cz", "LOC", "X"], kinds, strict=True))
    signal = opened(stream("amp", "EEG", 256, ROWS[:99] / 256, planted.uv(99, 3), labels))
    assert signal.channel_names == kept
