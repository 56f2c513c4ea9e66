import numpy as np
import pytest

from cortiframe import Annotation, CortiframeError
from cortiframe.files import open_signal
from cortiframe.files.text import rows

UV = np.round(np.random.default_rng(0).normal(0, 900, (300, 3)), 2)


def table(header="time,C3,Cz,C4", times=None, form="{:.2f}", end=""):
    times = np.arange(len(UV)) / 250 if times is None else times
    lines = [
        ",".join([t if isinstance(t, str) else f"{t:.3f}", *map(form.format, row)]) + end
        for t, row in zip(times, UV, strict=True)
    ]
    return "\n".join([header, *lines, ""])


CLEAN = table()
BARE = "".join(",".join(map(str, row)) + "\n" for row in UV)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def opened(tmp_path):
    def run(content, **options):
        path = tmp_path / "a.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return open_signal(path, **options)

    return run


def values(signal):
    return signal.read_uv(0, signal.n_samples)


SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "spaces": CLEAN.replace(",", "   "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": table("time (s),C3 (µV),Cz (µV),C4 (µV)").encode("cp1252"),
    "CR LF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "title": "Rabbit 3, session 2\n\n" + CLEAN,
    "padded title": "Rabbit;;;\nSession;12;;\n;;;\n" + GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "empty rows": CLEAN.replace("\n0.1", "\n\n,,,\n0.1") + ",,,\n\n",
    "comments": "# " + CLEAN.replace("\n0.5", "\n# a remark\n0.5"),
    "trailing delimiter": table(end=","),
    "row of units": table("time,C3,Cz,C4\ns,uV,uV,uV"),
    "unit on one column": table("time,C3,Cz [uV],C4"),
    "minus sign": CLEAN.replace("-", "−"),
    "thousands": table(form='"{:,.2f}"'),
    "milliseconds": table("Time (ms),C3,Cz,C4", np.arange(300) * 4.0),
    "dates": table(times=[f"01/03/2024 10:00:{i / 250:06.3f}" for i in range(300)]),
    "ISO dates": table(times=[f"2024-03-01T10:00:{i / 250:06.3f}Z" for i in range(300)]),
    "pandas index": "".join(
        f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())
    ),
    "R row names": "".join(
        f'"{i}",' * bool(i) + f"{line}\n" for i, line in enumerate(CLEAN.splitlines())
    ),
    "stated rate": "Sampling rate: 0.25 kHz\nC3,Cz,C4\n" + BARE,
    "last line cut short": CLEAN + "1.200,3.",
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it_reads_like_the_clean_one(opened, how):
    signal = opened(SAVED[how])
    assert (signal.channel_names, signal.rate_hz, signal.gaps) == (("C3", "Cz", "C4"), 250, [])
    assert np.array_equal(values(signal), UV)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (BARE, "no sampling rate; give one with --rate"),
        (table(times=np.arange(300) * 4.0), "time states no unit"),
        (table(times=np.arange(300) % 200 / 250), "does not run forward at sample 201"),
        (CLEAN.replace("0.008,", "0.008,oops"), "line 4 has 'oops.*' in column C3"),
        (CLEAN.replace("0.008,", "0.008,1,"), "line 4 has 5 cells where the others have 4"),
        (CLEAN + "Total,1,2,3\n", "line 302 has 'Total'"),
        ("a\tb\n1,234\t12\n512\t13\n", "may mark decimals or thousands"),
        ("a;b\n1.234;12\n512;13\n", "may mark decimals or thousands"),
        ("a;b\n1,5;2.25\n2,5;3.5\n", "use one decimal mark"),
        ("1,5\n2,25\n", "one number or two"),
        (",".join(["1.5"] * 5000), "one column for each channel"),
        ("time,C3\n", "holds no signals"),
        ("Dear reader,\nthis is a letter.\n", "holds no signals"),
        ("", "holds no signals"),
        (np.random.default_rng(1).bytes(4000), "no table of numbers"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_names_its_cause(opened, content, cause):
    with pytest.raises(CortiframeError, match=cause):
        opened(content)


@pytest.mark.parametrize("header", ["", "0,1,2\n", "A title\n"])
def test_a_table_with_no_names(opened, header):
    assert np.array_equal(values(opened(header + BARE, rate_hz=250)), UV)


def test_an_unnamed_time_column_is_no_channel(opened):
    signal = opened(CLEAN.partition("\n")[2], rate_hz=250)
    assert signal.channel_names == ("E1", "E2", "E3")
    assert signal.left_out == {"column 1": "the time"}


def test_units_are_read_or_assumed_aloud(opened):
    assert "µV was assumed; --unit" in opened(CLEAN).notes[0]
    assert np.array_equal(values(opened(CLEAN, unit="mV")), UV * 1e3)
    assert np.array_equal(values(opened(table("t_s,A_mV,B [V],C (uV)"))), UV * [1e3, 1e6, 1])


@pytest.mark.parametrize("cell", ["", "NaN", "inf", "n/a", "#DIV/0!"])
def test_a_missing_value_is_a_gap(opened, cell):
    signal = opened(CLEAN.replace(f"0.040,{UV[10, 0]:.2f}", f"0.040,{cell}"))
    assert signal.gaps == [(10, 11)]
    assert np.isfinite(values(signal)).all()
    assert np.array_equal(signal.read_uv(11, 300), UV[11:])


def test_a_jump_in_time_is_a_gap(opened):
    signal = opened(table(times=np.r_[0:100, 103:303] / 250))
    assert (signal.rate_hz, signal.gaps) == (250, [(100, 103)])
    assert np.array_equal(signal.read_uv(103, 303), UV[100:])


@pytest.mark.parametrize("rate", [256, 512, 2048])
def test_rounded_times_make_no_gaps(opened, rate):
    signal = opened(table(times=np.arange(300) / rate))
    assert signal.gaps == []
    assert signal.rate_hz == pytest.approx(rate, abs=rate**2 * 1e-3 / 300)


def test_a_column_of_labels_becomes_annotations(opened):
    labels = ["rest"] * 100 + [""] * 50 + ["仰卧"] * 150
    lines = zip(CLEAN.splitlines(), ["label", *labels], strict=True)
    signal = opened("".join(f"{line},{label}\n" for line, label in lines))
    assert signal.annotations == [Annotation(0, 0.4, "rest"), Annotation(0.6, 0.6, "仰卧")]


def test_a_long_table_waits_on_disk(opened, monkeypatch):
    monkeypatch.setattr(rows, "_BATCH_VALUES", 64)
    monkeypatch.setattr(rows, "_HELD_VALUES", 100)
    assert np.array_equal(opened(CLEAN).read_uv(7, 300), UV[7:])


def board_rows(samples):
    """A Cyton's 24 columns, arriving in bunches of eight."""
    columns = np.zeros((len(samples), 24))
    columns[:, 0], columns[:, 1:9] = samples % 256, samples[:, None] + 0.5
    columns[:, 22] = 1.7e9 + samples // 8 * 8 / 250
    columns[samples == 1500, 23] = 3
    return "".join("\t".join(f"{value:.6f}" for value in row) + "\n" for row in columns)


def test_brainflow_losses_show_even_when_the_counter_turns_over(opened):
    signal = opened(board_rows(np.r_[0:100, 105:600, 856:3000]))
    assert (signal.n_channels, signal.rate_hz) == (8, 250)
    assert signal.gaps == [(100, 105), (600, 856)]
    assert signal.read_uv(1500, 1501)[0, 0] == 1500.5
    assert [(a.onset_s, a.text) for a in signal.annotations] == [(pytest.approx(6.0), "3")]


def test_openbci_before_its_files_had_a_header(opened):
    lines = [
        f"{i}, {'1.5, ' * 8}0.0, 0.4, 0.1, 15:31:23.878\n" for i in (*range(9), *range(11, 30))
    ]
    signal = opened("%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n" + "".join(lines))
    assert (signal.n_channels, signal.rate_hz, signal.gaps) == (8, 250, [(9, 11)])
