"""EDF as it goes wrong in the field. The files are built here, byte by byte."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cortiframe import Annotation, CortiframeError
from cortiframe.files import open_signal
from cortiframe.files.channel_statistics import describe

WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


def channel(label, unit=b"uV", digital=(b"-1000", b"1000")):
    return (label, b"", unit, b"-1000", b"1000", *digital, b"", b"100", b"")


def edf(channels, *, starts=(0, 1, 2), stated=None, variant=b"EDF+C", texts=None, values=None):
    """Records of 1 s at 100 Hz. Unless `values` is given, every channel counts 0, 1, 2..."""
    signals = [*channels, channel(b"EDF Annotations", b"")]
    count = b"%d" % (len(starts) if stated is None else stated)
    head = [b"0", b"X X X X", b"Startdate 02-MAR-2021 X X X", b"02.03.21", b"10.20.30"]
    head += [b"%d" % (256 * len(signals) + 256), variant, count, b"1", b"%d" % len(signals)]
    data = b"".join(map(bytes.ljust, head, (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)))
    data += b"".join(signal[i].ljust(width) for i, width in enumerate(WIDTHS) for signal in signals)
    ramp = np.tile(np.arange(100 * len(starts)), (len(channels), 1))
    values = np.asarray(ramp if values is None else values, "<i2")
    for i, start in enumerate(starts):
        data += values[:, 100 * i : 100 * i + 100].tobytes()
        data += (b"+%g\x14\x14\0" % start + (texts or {}).get(i, b"")).ljust(200, b"\0")
    return data


@pytest.fixture
def opened(tmp_path):
    def run(data, **options):
        (tmp_path / "a.edf").write_bytes(data)
        return open_signal(tmp_path / "a.edf", **options)

    return run


@pytest.mark.parametrize("stated", [-1, 0, 3])
def test_an_unfinished_file_gives_its_whole_records(opened, stated):
    signal = opened(edf([channel(b"A")], stated=stated)[:-7])
    assert signal.read_uv(0, signal.n_samples)[:, 0].tolist() == list(range(200))
    assert "unfinished" in signal.notes[0]


def test_discontinuous_records_keep_their_true_times(opened):
    status = np.zeros(300)
    status[250:253] = 7
    signal = opened(
        edf(
            [channel(b"A"), channel(b"Status")],
            starts=(0.25, 1.25, 10.75),
            variant=b"EDF+D",
            texts={2: b"+11\x150.5\x14tone\x14\0"},
            values=[np.arange(300), status],
        )
    )
    assert (signal.n_samples, signal.gaps) == (1150, [(200, 1050)])
    assert signal.read_uv(1048, 1052)[:, 0].tolist() == [199, 199, 200, 201]
    assert signal.annotations == [Annotation(10.75, 0.5, "tone"), Annotation(11.0, 0.03, "7")]
    assert [(first, len(block)) for first, block in signal.blocks()] == [(0, 200), (1050, 100)]
    assert describe(signal)["sd_uv"] == pytest.approx([np.arange(300).std()])


def test_overlapping_records_are_refused(opened):
    with pytest.raises(CortiframeError, match="record 3 starts before"):
        opened(edf([channel(b"A")], starts=(0, 1, 1.5), variant=b"EDF+D"))


def test_a_dummy_channel_is_left_out(opened):
    signal = opened(edf([channel(b"A"), channel(b"B", digital=(b"0", b"0"))]))
    assert signal.channel_names == ("A",)
    assert "dummy" in signal.left_out["B"]


@pytest.mark.parametrize(
    ("unit", "scale"),
    [(b"\xb5V", 1), ("µV".encode(), 1), ("μV".encode(), 1), (b"uv", 1), (b"mV", 1e3), (b"V", 1e6)],
)
def test_units_as_they_are_spelled(opened, unit, scale):
    signal = opened(edf([channel(b"A", unit)]))
    assert signal.read_uv(5, 6)[0, 0] == 5 * scale
    assert ["too large" in note for note in signal.notes] == [True] * (scale > 1)


@pytest.mark.parametrize("unit", [b"?V", b"\xef\xbf\xbdV", b""])
def test_a_garbled_unit_is_never_read_as_volts_in_silence(opened, unit):
    data = edf([channel(b"A", unit), channel(b"ECG")])
    assert opened(data).read_uv(5, 6).tolist() == [[5]]
    assert "µV was assumed; --unit" in opened(data).notes[0]
    assert opened(data, unit="mV").read_uv(5, 6).tolist() == [[5000]]


def test_a_wrong_header_can_be_overruled_under_a_note(opened):
    data = edf([channel(b"A", b"mV"), channel(b"ECG", b"mV")], texts={0: b"+0.5\x14a\x14\0"})
    signal = opened(data, unit="uV", rate_hz=250, channels="A,ECG")
    assert (signal.read_uv(5, 6).tolist(), signal.duration_s) == ([[5, 5]], 1.2)
    assert signal.annotations == [Annotation(0.2, 0, "a")]
    assert ["is overruled" in note for note in signal.notes] == [True, True]


def test_a_pause_in_a_file_that_claims_to_be_continuous(opened):
    signal = opened(edf([channel(b"A")], starts=(0, 1, 7, 8), texts={2: b"+7.5\x14a\x14\0"}))
    assert (signal.gaps, signal.annotations[0].onset_s) == ([(200, 700)], 7.5)
    assert signal.read_uv(750, 751)[0, 0] == 250
    for careless in [(0, 0, 0), (0, 1.01, 2), (0, 2, 4, 6)]:
        assert opened(edf([channel(b"A")], starts=careless)).gaps == []


def test_a_headsets_counter_and_flags_show_its_losses(opened):
    names, rows = [b"COUNTER", b"INTERPOLATED", b"AF3", b"CQ_AF3"], np.r_[0:150, 160:310]
    data = edf([*map(channel, names)], values=[rows % 128, rows == 20, rows, rows * 0 + 4])
    signal = opened(data)
    assert (signal.channel_names, signal.gaps) == (("AF3",), [(20, 21), (150, 160)])


def test_a_channel_with_a_vast_range_costs_the_others_no_detail(opened):
    signal = opened(edf([channel(b"A"), channel(b"B"), channel(b"C", b"V")]))
    assert signal.read_counts(5, 6)[0, 0] * signal.uv_per_count == pytest.approx(5, abs=0.5)


def test_an_absurd_number_of_signals_is_refused_at_once(opened):
    data = edf([channel(b"A")])
    with pytest.raises(CortiframeError, match="states '9e4' signals"):
        opened(data[:252] + b"9e4 " + data[256:])


def test_several_texts_at_one_time_and_latin_1(opened):
    signal = opened(edf([channel(b"A")], texts={0: b"+0.5\x14a\x14caf\xe9\x14\0"}))
    assert [a.text for a in signal.annotations] == ["a", "café"]


def test_a_channel_that_was_left_out_can_be_named(opened):
    data = edf([channel(b"EOG left"), channel(b"A"), channel(b"B")])
    assert opened(data).left_out == {"EOG left": "an eye channel"}
    assert opened(data, channels="2,EOG left").channel_names == ("B", "EOG left")


def test_positions_as_the_first_release_wrote_them(opened):
    placed = (b"A", b"electrode at 0.7900 -1.5800 mm", *channel(b"A")[2:])
    positions = opened(edf([placed, channel(b"B")])).positions_mm
    np.testing.assert_array_equal(positions, [[0.79, -1.58], [np.nan, np.nan]])


@given(st.integers(0, 1023), st.sampled_from(b"0-9. \0\xff"), st.none() | st.integers(1, 2000))
def test_damage_gives_a_signal_or_a_cause(tmp_path_factory, where, byte, length):
    data = bytearray(edf([channel(b"A"), channel(b"B")]))
    data[where] = byte
    path = tmp_path_factory.mktemp("damage") / "a.edf"
    path.write_bytes(data[:length])
    try:
        signal = open_signal(path)
    except CortiframeError as error:
        cause = str(error)
    else:
        cause = None
    assert cause.startswith(str(path)) if cause else np.isfinite(describe(signal)["sd_uv"]).all()
