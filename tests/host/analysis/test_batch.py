import csv
import socket
from pathlib import Path

import numpy as np
import pytest

from cortiframe import ArraySignal
from cortiframe.analysis import _batch as batch
from cortiframe.export import export


@pytest.fixture
def files(tmp_path):
    """Two short files with one stem, and a broken one between them."""
    paths = [tmp_path / "monday/rest.edf", tmp_path / "broken.edf", tmp_path / "friday/rest.edf"]
    for path, n_channels in ((paths[0], 1), (paths[2], 2)):
        path.parent.mkdir()
        export(ArraySignal(np.random.default_rng(0).normal(size=(40, n_channels)), 200), path)
    paths[1].write_text("no recording")
    return paths


def check(result, out):
    assert result.status == 2
    assert "1 of 3 files failed" in result.err
    first, broken, last = result.json["files"]
    assert (first["n_channels"], last["n_channels"]) == (1, 2)
    assert "broken.edf" in broken["error"]
    assert sorted(path.parent.name for path in out.glob("*/report.html")) == [
        "friday-rest",
        "monday-rest",
    ]
    with open(out / "files.csv", encoding="utf-8") as file:
        assert [bool(row["error"]) for row in csv.DictReader(file)] == [False, True, False]


@pytest.mark.parametrize("jobs", [1, 2])
def test_one_bad_file_does_not_stop_the_rest(cli, files, tmp_path, jobs):
    check(
        cli("analyze", *files, "-o", tmp_path / "out", "--jobs", jobs, "--json"), tmp_path / "out"
    )


def test_on_a_dask_cluster(cli, files, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path / "dask"),
    ) as cluster:
        monkeypatch.chdir(tmp_path)  # the worker stands elsewhere
        names = [path.relative_to(tmp_path) for path in files]
        result = cli(
            "analyze", *names, "-o", "out", "--scheduler", cluster.scheduler_address, "--json"
        )
    check(result, tmp_path / "out")


def test_a_scheduler_that_is_not_there(refusal, files, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(batch, "_CONNECT_S", 0.2)
    with socket.socket() as held:  # ours, and not listening
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        line = refusal("analyze", *files, "-o", tmp_path / "out", "--scheduler", address)
    assert "no Dask scheduler answers" in line


@pytest.mark.parametrize(
    "paths",
    [
        "/a/x.edf /a/x.bdf /b/x.edf",
        "/a/x.edf /a/X.edf",
        "/a/x.edf /a/x.edf /a/x-1.edf /a/x-2.edf",
        "/1/a/x.edf /2/a/x.edf /a-x.edf",
        "/a/files.csv.edf /a/...edf",
    ],
)
def test_folders_never_collide(paths):
    names = batch.folder_names([Path(path) for path in paths.split()])
    assert len({name.lower() for name in names} - {"files.csv", "", ".", ".."}) == len(names)
