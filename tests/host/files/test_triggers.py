"""Trigger channels as wires and ports really behave, and the kinds of channel by their names."""

import edfio
import mne
import numpy as np
import pytest

from cortiframe.files import as_signal, open_signal
from cortiframe.files.channel_kinds import by_names
from cortiframe.files.opening import with_channels

ONSETS = np.arange(100, 2400, 200)
CODES = 1 + np.arange(12) % 2
PLANTED = [(at, str(code)) for at, code in zip(ONSETS, CODES, strict=True)]
NOISE = np.random.default_rng(0).normal(size=2500)


def line(codes=CODES, onsets=ONSETS, idle=0, width=5):
    values = np.full(2500, float(idle))
    for at, code in zip(onsets, np.broadcast_to(codes, len(onsets)), strict=True):
        values[at : at + width] = code
    return values


def with_lines(kind="stim", **lines):
    info = mne.create_info(["Cz", *lines], 250, ["eeg", *[kind] * len(lines)])
    return as_signal(mne.io.RawArray([NOISE * 1e-5, *lines.values()], info, verbose="error"))


def test_separate_lines_stay_apart(planted):
    signal = with_lines(DIN1=line(1, ONSETS[::2]), DIN2=line(1, ONSETS[1::2]), DIN3=line(0))
    assert planted.events(signal) == [(at, f"DIN{code}") for at, code in PLANTED]


def test_the_whole_port_keeps_its_codes_beside_its_lines(planted):
    signal = with_lines(**{"STI 001": line(5, ONSETS[:1]), "STI 014": line()})
    assert sorted(planted.events(signal)) == sorted([*PLANTED, (100, "STI 001")])


@pytest.mark.parametrize(
    "values",
    [line(65280 + CODES, idle=65280), line(255 - CODES, idle=255), line(idle=255), line(idle=-1)],
    ids=["unplugged bits", "active low", "reset to 255", "minus one"],
)
def test_an_idle_level_is_no_event(planted, noted, values):
    signal = with_lines(Status=values)
    assert planted.events(signal) == PLANTED
    assert noted(signal, "Status rests at")


def test_a_code_that_is_held_is_no_idle_level(planted):
    signal = with_lines(Status=line(3, [500, 1500], idle=1, width=250))
    assert planted.events(signal) == [(500, "3"), (750, "1"), (1500, "3"), (1750, "1")]


def test_unplugged_bits_leave_codes_that_never_return_to_rest(planted):
    signal = with_lines(Status=line(65280 + CODES, idle=65280, width=200))
    assert planted.events(signal) == PLANTED


def test_bits_that_change_a_sample_apart_make_one_event(planted):
    signal = with_lines(Status=line(1) + line(2, ONSETS + 1) + line(4, ONSETS + 2))
    assert planted.events(signal) == [(at, "7") for at in ONSETS]


def test_codes_of_one_sample_that_follow_each_other_are_all_kept(planted):
    signal = with_lines(Status=line([1, 3], [100, 101], width=1))
    assert planted.events(signal) == [(100, "1"), (101, "3")]


@pytest.mark.parametrize(
    ("volts", "expected"),
    [
        (line(3.0) + 0.015 * NOISE, [(at, "1") for at in ONSETS]),
        (line(0.2, idle=5) + 0.015 * NOISE, [(at, "1") for at in ONSETS]),
        (line(CODES * 1.6) + 0.015 * NOISE, PLANTED),
        (line(3.0) + 0.001 * np.rint(0.4 * NOISE), [(at, "1") for at in ONSETS]),
        (0.015 * NOISE, []),
    ],
    ids=["noisy", "active low", "two heights", "flicker", "unplugged"],
)
def test_an_analogue_trigger_gives_its_pulses(tmp_path, planted, noted, volts, expected):
    trigger = edfio.EdfSignal(volts, 250, label="Trigger", physical_dimension="V")
    edfio.Edf([edfio.EdfSignal(NOISE, 250, label="Cz"), trigger]).write(tmp_path / "a.edf")
    signal = open_signal(tmp_path / "a.edf")
    assert planted.events(signal) == expected
    assert noted(signal, "analogue")


CLINICAL = (
    "HEO,VEO,VEOGu,HEOGli,EMGleft,LOC,ROC,EEG ROC-REF,E1-M2,Chin,Chin2,LeftLeg,Photic,PHOTIC-REF,"
    "Airflow,THOR RES,Abdomen,Snore,SpO2,SO2,EKG1,POL DC01,ACC_X,Gyro_Z,CQ_AF3,TIME_STAMP_ms"
)


@pytest.mark.parametrize("name", CLINICAL.split(","))
def test_a_name_that_is_no_brain_signal(name):
    assert by_names(["Fp1", name])[1]


@pytest.mark.parametrize(
    "names",
    [
        "Fp1 Cz T3 A1 M2 Oz Iz TP10 FT9 AFz EXG1 E1 CH1 Ch_2 A-000 elec3 G1 LAT1 Grid_64 Pz-Oz",
        "ACC1 ACC2 ACC3 ACC4 SO1 SO2 SO3 SO4 LOC1 LOC2 LOC3 LOC4 Temp1 Temp2 Temp3 Temp4",
    ],
)
def test_names_of_electrodes(names):
    assert not any(by_names(names.split()))


@pytest.mark.parametrize(
    ("kinds", "kept"),
    [("seeg", ("ACC1", "SO2", "X")), (["eeg", "eeg", "eog"], ("ACC1", "SO2")), ("eeg", ("X",))],
)
def test_a_stated_type_beats_the_name_unless_every_channel_is_eeg(planted, kinds, kept):
    info = mne.create_info(["ACC1", "SO2", "X"], 250, kinds)
    signal = as_signal(mne.io.RawArray(planted.uv(99, 3).T * 1e-6, info, verbose="error"))
    assert signal.channel_names == kept
    assert {"X", "SO2"} <= set(with_channels(signal, ["X", "SO2"]).channel_names)
