"""Intan, Open Ephys, Blackrock and NWB, from files that are written here and from real ones."""

import json
import struct
from datetime import UTC, datetime

import numpy as np
import pytest
from scipy.signal import resample_poly

from cortiframe import Annotation
from cortiframe.files import lazy_signals, open_signal

N = 12288
ROWS = np.arange(N)
KEPT = np.delete(ROWS, range(4096, 6144))
COUNTS = np.random.default_rng(0).integers(-200, 200, (N, 2)).astype("<i2")


def check(signal, uv_per_count, planted, events):
    """Every sample is where it was taken, around the loss, and so is every event."""
    assert (signal.n_samples, signal.gaps) == (N, [(4096, 6144)])
    np.testing.assert_allclose(signal.read_uv(0, N)[KEPT], COUNTS[KEPT] * uv_per_count, atol=1e-3)
    np.testing.assert_allclose(
        signal.read_uv(7000, 7003), COUNTS[7000:7003] * uv_per_count, atol=1e-3
    )
    assert planted.events(signal) == events


def qstring(text):
    return struct.pack("<I", 2 * len(text)) + text.encode("utf-16-le")


def write_rhd(path, counts=COUNTS, rows=KEPT, attached=True):
    channels = [("A-000", 0, 0), ("A-001", 1, 0), ("DIGITAL-IN-01", 1, 4), ("DIGITAL-IN-02", 2, 4)]
    data = struct.pack("<Ihhfh6fh2f", 0xC6912702, 3, 0, 30000, 0, *[1] * 6, 0, 1000, 1000)
    data += qstring("") * 3 + struct.pack("<hh", 0, 13) + qstring("n/a") + struct.pack("<h", 1)
    data += qstring("Port A") + qstring("A") + struct.pack("<3h", 1, 4, 2)
    for name, order, kind in channels:
        data += qstring(name) * 2 + struct.pack("<10h2f", order, order, kind, 1, *[0] * 8)
    word = (2 * (ROWS // 30 == 30) + 4 * (ROWS // 30 == 300)).astype("<u2")
    if attached:
        for block in rows.reshape(-1, 128):
            data += block.astype("<i4").tobytes()
            data += (counts[block].T.astype(int) + 32768).astype("<u2").tobytes() + word[
                block
            ].tobytes()
    else:
        for name, values in {
            "time": rows.astype("<i4"),
            "amplifier": counts[rows],
            "digitalin": word[rows],
        }.items():
            values.tofile(path.with_name(f"{name}.dat"))
    path.write_bytes(data)
    return path


@pytest.mark.parametrize("attached", [True, False])
def test_intan(tmp_path, planted, attached):
    path = write_rhd(tmp_path / ("a.rhd" if attached else "info.rhd"), attached=attached)
    signal = open_signal(path if attached else tmp_path, decimate=1)
    assert (signal.channel_names, signal.rate_hz) == (("A-000", "A-001"), 30000)
    check(signal, 0.195, planted, [(900, "DIGITAL-IN-01"), (9000, "DIGITAL-IN-02")])


def test_a_clock_that_starts_afresh_marks_a_join(tmp_path, planted):
    signal = open_signal(write_rhd(tmp_path / "a.rhd", rows=np.r_[0:256, 0:512]), decimate=1)
    assert (signal.n_samples, planted.events(signal)) == (768, [(256, "BAD boundary")])


def test_wide_band_is_brought_down_with_no_alias_and_no_delay(tmp_path, planted, monkeypatch):
    monkeypatch.setattr(lazy_signals, "PIECE_VALUES", 1000)
    slow, fast = (1000 * np.sin(2 * np.pi * hz * ROWS / 30000) for hz in (100, 1900))
    counts = np.rint(np.c_[slow + fast, slow]).astype("<i2")
    signal = open_signal(write_rhd(tmp_path / "a.rhd", counts, ROWS))
    assert (signal.rate_hz, signal.n_samples) == (2000, 820)
    assert np.abs(signal.read_uv(20, 800) / 0.195 - slow[300:12000:15, None]).max() < 5
    assert planted.events(signal)[0] == (60, "DIGITAL-IN-01")
    ((start, stop),) = open_signal(write_rhd(tmp_path / "a.rhd")).gaps
    assert start * 15 < 4096 < 6144 < stop * 15


def test_the_older_format_of_open_ephys(tmp_path, planted):
    header = b"header.version = 0.4;header.sampleRate = 30000;header.bitVolts = 0.195;"
    header += b"header.date_created = 'x';"
    for number, counts in enumerate(COUNTS.T, 1):
        records = (
            struct.pack("<qHH", 5000 + block[0], 1024, 0)
            + counts[block].astype(">i2").tobytes()
            + bytes(10)
            for block in KEPT.reshape(-1, 1024)
        )
        (tmp_path / f"100_CH{number}.continuous").write_bytes(
            header.ljust(1024) + b"".join(records)
        )
    edges = [(5900, 1, 0), (5930, 0, 0), (14000, 1, 2)]
    events = b"".join(
        struct.pack("<qh4BH", at, 0, 3, 100, high, line, 0) for at, high, line in edges
    )
    (tmp_path / "all_channels.events").write_bytes(header.ljust(1024) + events)
    (tmp_path / "messages.events").write_text("5000 Software time: 1@1Hz\n6000 odour on\n")
    signal = open_signal(tmp_path / "100_CH1.continuous", decimate=1)
    check(signal, 0.195, planted, [(900, "TTL 1"), (1000, "odour on"), (9000, "TTL 3")])
    assert signal.annotations[0].duration_s == pytest.approx(0.001)


def test_the_binary_format_of_open_ephys(tmp_path, planted):
    folder = tmp_path / "Record Node 101/experiment1/recording1"
    samples, ttl = folder / "continuous/Board-100.A", folder / "events/Board-100.A/TTL"
    samples.mkdir(parents=True)
    ttl.mkdir(parents=True)
    np.c_[COUNTS, COUNTS[:, 0]][KEPT].tofile(samples / "continuous.dat")
    for where, numbers in ((samples, KEPT), (ttl, np.array([900, 930, 9000, 9030]))):
        np.save(where / "sample_numbers.npy", 5000 + numbers)
        np.save(where / "timestamps.npy", (5000 + numbers) / 30000)
    np.save(ttl / "states.npy", np.int16([1, -1, 3, -3]))
    units = {"CH1": "uV", "CH2": "uV", "ADC1": "V"}
    channels = [{"channel_name": n, "bit_volts": 0.195, "units": u} for n, u in units.items()]
    structure = {
        "GUI version": "0.6.7",
        "continuous": [
            {
                "folder_name": "Board-100.A/",
                "sample_rate": 30000,
                "num_channels": 3,
                "channels": channels,
            }
        ],
        "events": [
            {"folder_name": "Board-100.A/TTL/", "channel_name": "TTL Input", "sample_rate": 30000}
        ],
    }
    (folder / "structure.oebin").write_text(json.dumps(structure))
    for path in (tmp_path, folder / "structure.oebin"):
        check(open_signal(path, decimate=1), 0.195, planted, [(900, "TTL 1"), (9000, "TTL 3")])


def test_blackrock_with_a_pause_and_its_digital_port(tmp_path, planted):
    date = struct.pack("<8H", 2020, 1, 3, 2, 10, 0, 0, 0)
    data = (
        b"NEURALCD\2\3" + struct.pack("<I272xII", 314 + 132, 1, 30000) + date + struct.pack("<I", 2)
    )
    for number in (1, 2):
        name = f"elec{number}".encode()
        data += struct.pack(
            "<2sH16s2B4h16s20x", b"CC", number, name, 1, number, -32764, 32764, -8191, 8191, b"uV"
        )
    for start, stop in ((0, 4096), (6144, N)):
        data += struct.pack("<BII", 1, start, stop - start) + COUNTS[start:stop].tobytes()
    (tmp_path / "a.ns5").write_bytes(data)
    events = b"NEURALEV\2\3" + struct.pack("<H4I", 1, 336 + 32, 104, 30000, 30000) + date
    events += struct.pack("<288xI", 1) + struct.pack("<8s16sB7x", b"DIGLABEL", b"digin", 1)
    for at, code in ((900, 7), (930, 0), (9000, 12)):
        events += struct.pack("<IHBxH94x", at, 0, 1, code)
    (tmp_path / "a.nev").write_bytes(events)
    check(open_signal(tmp_path / "a.nev", decimate=1), 0.25, planted, [(900, "7"), (9000, "12")])


def test_nwb_as_another_program_writes_it(tmp_path, planted):
    import pynwb

    file = pynwb.NWBFile("a", "b", datetime(2020, 1, 2, tzinfo=UTC))
    group = file.create_electrode_group("shank", "c", "CA1", file.create_device("d"))
    for x in (0.0, 100.0, 200.0):
        file.add_electrode(group=group, location="CA1", x=x, y=50.0, z=0.0)
    region = file.create_electrode_table_region([2, 1], "e")
    wide = {"data": COUNTS[KEPT], "timestamps": 5 + KEPT / 30000, "channel_conversion": [2.0, 2.0]}
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(name="raw", electrodes=region, conversion=1e-7, **wide)
    )
    slow = {"data": COUNTS[:400], "rate": 1000.0, "starting_time": 5.01, "conversion": 1e-6}
    lfp = pynwb.ecephys.ElectricalSeries(
        name="lfp", electrodes=file.create_electrode_table_region([2, 1], "e"), **slow
    )
    file.create_processing_module("ecephys", "f").add(lfp)
    file.add_trial_column("condition", "g")
    file.add_trial(start_time=5.03, stop_time=5.04, condition="odour")
    file.add_invalid_time_interval(start_time=5.3, stop_time=5.31)
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    signal = open_signal(tmp_path / "a.nwb", decimate=1)
    check(signal, 0.2, planted, [(900, "odour"), (9000, "BAD invalid_times")])
    assert signal.positions_mm.tolist() == [[0.2, 0.05, 0], [0.1, 0.05, 0]]
    other = open_signal(tmp_path / "a.nwb", stream="lfp")
    assert other.annotations[0] == Annotation(pytest.approx(0.02), pytest.approx(0.01), "odour")
    np.testing.assert_allclose(other.read_uv(0, 400), COUNTS[:400])


def test_real_open_ephys_agrees_with_neo(data):
    import neo

    folder = data / "formats/openephys"
    (theirs,) = neo.io.OpenEphysIO(folder).read_segment().analogsignals
    uv = theirs.rescale("uV").magnitude
    whole, usual = open_signal(folder, decimate=1), open_signal(folder)
    assert list(whole.channel_names) == theirs.array_annotations["channel_names"].tolist()
    np.testing.assert_allclose(whole.read_uv(0, whole.n_samples), uv, atol=1e-4)
    assert (whole.rate_hz, usual.rate_hz) == (40000, 2000)
    np.testing.assert_allclose(
        usual.read_uv(10, 6000), resample_poly(uv, 1, 20)[10:6000], atol=1e-3
    )
    assert Annotation(pytest.approx((252488 - 251635) / 40000), 0, "TTL 2") in usual.annotations


def test_real_blackrock_agrees_with_neo(data):
    import neo

    path = data / "formats/blackrock/test_BRSMPGRP_raw.ns3"
    signal = open_signal(path)
    assert (signal.rate_hz, signal.gaps) == (2000, [(100, 150)])
    for segment in neo.io.BlackrockIO(path).read_block().segments:
        (theirs,) = segment.analogsignals
        start = round(float(theirs.t_start) * 2000)
        ours = signal.read_uv(start, start + len(theirs))
        np.testing.assert_allclose(ours, theirs.rescale("uV").magnitude, rtol=1e-6)
