from pathlib import Path

import numpy as np
import pytest

from cortiframe import ArraySignal
from cortiframe.export import export

IN_BIDS = "set.bids/sub-01/eeg/sub-01_task-unnamed_eeg.vhdr"


@pytest.mark.parametrize(
    "command",
    [
        "export a.eeg a.vhdr --channels 1",
        f"export {IN_BIDS} set.bids --channels 1",
        "train a.vhdr --labels go -o a.eeg",
        "analyze frames.csv -o .",
        "analyze a.vhdr files.csv -o .",
        "erp trials.csv --labels go -o .",
        "evaluate predictions.csv --labels go,stop -o .",
    ],
)
def test_no_command_writes_over_what_it_reads(refusal, tmp_path, monkeypatch, command):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    monkeypatch.chdir(tmp_path)
    signal = ArraySignal(np.random.default_rng(0).normal(size=(50, 2)), 100)
    export(signal, "set.bids" if IN_BIDS in command else "a.vhdr")
    for name in ("frames", "files", "trials", "predictions"):
        Path(f"{name}.csv").write_text("time (s),A\n0,1\n0.01,2\n0.02,1\n")
    before = contents()
    assert "one of the inputs" in refusal(*command.split(), "--overwrite")
    assert contents() == before
