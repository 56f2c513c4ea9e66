"""`analyze` on many files, through joblib or on a Dask cluster."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cortiframe._core.mains_lines import Mains
from cortiframe._core.outputs import new_folder, write_table
from cortiframe._core.progress import Progress, silent
from cortiframe._core.types import Band, PathLike
from cortiframe.analysis._analyze import analyze
from cortiframe.analysis._pipeline.settings import Settings, settings_among
from cortiframe.analysis._pipeline.tables import table_names
from cortiframe.analysis.cone_criteria import ConeCriteria
from cortiframe.analysis.frames import Marker
from cortiframe.analysis.inputs import LayoutLike
from cortiframe.analysis.resetting import Unwrap
from cortiframe.errors import CortiframeError, require
from cortiframe.files import open_signal

INDEX = "files.csv"
_COLUMNS = ("file", "folder", "n_frames", "n_cones", "psd_slope", "error")
_CONNECT_S = 10.0

Result = dict[str, Any]
Task = tuple[int, Path, Path, dict[str, Any], dict[str, Any]]


def folder_names(paths: Sequence[Path]) -> list[str]:
    """Each file's stem; where stems clash, its parent's name, its ending or a number is added."""
    names = [path.stem.strip(". ") or "file" for path in paths]
    longer = ("{parent}-{stem}", "{stem}-{ending}", "{parent}-{stem}-{ending}", "{stem}-{number}")
    stems = list(names)
    for form in (*longer, None):
        # Case is ignored, as by the file systems of macOS and Windows.
        taken = Counter(name.casefold() for name in (*names, INDEX))
        clashing = [at for at, name in enumerate(names) if taken[name.casefold()] > 1]
        if not clashing:
            return names
        for at in clashing if form else ():
            parts = {"parent": paths[at].parent.name, "ending": paths[at].suffix[1:]}
            names[at] = str(form).format(stem=stems[at], number=at + 1, **parts)
    return [f"{at + 1}-{stem}" for at, stem in enumerate(stems)]


def tables_written(paths: Sequence[Path], out_dir: Path, settings: Settings) -> list[Path]:
    """Where the tables of these files may go, whether they are analysed alone or together."""
    folders = [out_dir, *(out_dir / name for name in folder_names([p.absolute() for p in paths]))]
    names = table_names(settings)
    return [out_dir / INDEX, *(folder / name for folder in folders for name in names)]


def _one(task: Task) -> tuple[int, Result]:
    index, path, folder, reading, options = task
    try:
        return index, analyze(open_signal(path, **reading), folder, title=path.name, **options)
    except CortiframeError as error:
        return index, {"error": str(error)}
    except Exception as error:  # whatever one file does, the others are still worth having
        return index, {"error": f"{type(error).__name__}: {error}"}


def _on_this_machine(tasks: list[Task], jobs: int) -> Iterator[tuple[int, Result]]:
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed

    def run(some: list[Task]) -> Iterator[tuple[int, Result]]:
        parallel = Parallel(min(jobs, len(tasks)), return_as="generator_unordered")
        return parallel(delayed(_one)(task) for task in some)

    left = {task[0]: task for task in tasks}
    try:
        for index, result in run(tasks):
            del left[index]
            yield index, result
    except BrokenExecutor:  # a worker died, and took the pool with it: find out whose it was
        for index, task in left.items():
            try:
                yield from run([task])
            except BrokenExecutor:
                yield index, {"error": "its worker process died, perhaps for lack of memory"}


def _on_cluster(tasks: list[Task], scheduler: str) -> Iterator[tuple[int, Result]]:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CortiframeError(
            f"no Dask scheduler answers at {scheduler} ({error}); check the address"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_S)
        except TimeoutError as error:
            raise CortiframeError(
                f"the cluster at {scheduler} has no workers; start one"
            ) from error
        futures = {client.submit(_one, task, pure=False): task[0] for task in tasks}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except Exception as error:
                yield futures[future], {"error": f"its worker failed: {error}"}


def analyze_files(
    paths: Sequence[PathLike],
    out_dir: PathLike,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    channels: str | Sequence[str] | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    events: PathLike | None = None,
    stream: str | None = None,
    decimate: int | None = None,
    bands: Sequence[Band] | None = Settings.bands,
    layout: LayoutLike = Settings.layout,
    mains: Mains = Settings.mains,
    reference: str | None = Settings.reference,
    spatial_low_pass: float | None = Settings.spatial_low_pass,
    spatial_high_pass: float | None = Settings.spatial_high_pass,
    noisy_factor: float = Settings.noisy_factor,
    artefact_sd: float = Settings.artefact_sd,
    marker: Marker = Settings.marker,
    quantile: float = Settings.quantile,
    threshold: float | None = Settings.threshold,
    min_frame_ms: float = Settings.min_frame_ms,
    baseline_s: tuple[float, float] | None = Settings.baseline_s,
    labels: Sequence[str] | None = Settings.labels,
    window_s: tuple[float, float] = Settings.window_s,
    cones: ConeCriteria = Settings.cones,
    surrogates: bool = Settings.surrogates,
    show_s: float | None = Settings.show_s,
    film: bool = Settings.film,
    seed: int = Settings.seed,
    weighted_raster: bool = Settings.weighted_raster,
    unwrap: Unwrap = Settings.unwrap,
    singularities: bool = Settings.singularities,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[Result]:
    """Analyse each file into a folder of its own, and list them in files.csv.

    Parameters
    ----------
    paths : sequence of path-like
        The files.
    out_dir : path-like
        The folder to write to, which is made if need be.
    jobs : int, default 1
        How many files to analyse at once on this machine.
    scheduler : str, optional
        The address of a Dask scheduler to work on. Its workers must have cortiframe installed and
        see the files at the same paths.
    channels : str or sequence of str, optional
        Names, or text such as "1-64" or "C3,Cz,C4". By default, all that hold brain signals.
    rate_hz : float, optional
        The sampling rate in Hz, for files that state none or a wrong one.
    unit : {"uV", "mV", "V"}, optional
        The unit of the values, for files that state none or a wrong one.
    events, stream, decimate : optional
        How each file is read, as in `open_signal`.
    bands, layout, mains, reference, spatial_low_pass, spatial_high_pass : optional
        What is analysed, as in `analyze`.
    noisy_factor, artefact_sd, marker, quantile, threshold, min_frame_ms, baseline_s : optional
        The limits on channels, artefacts and frames, as in `analyze`.
    labels, window_s : optional
        The stimuli, and the span around each, as in `analyze`.
    cones, surrogates, show_s, film, seed : optional
        The cones, the controls and the report, as in `analyze`.
    weighted_raster, unwrap, singularities : optional
        The raster of phase steps, and the tables of null spikes and vortices, as in `analyze`.
    overwrite : bool, default False
        Whether to replace outputs that exist.
    progress : callable, optional
        Called with the name of the present step and the share of it that is done, 0 to 1.

    Returns
    -------
    list of dict
        In the order given, each file's summary with its `file` and `folder`. A file that failed has
        an `error` instead, and stops no other.
    """
    settings = dict(vars(settings_among(locals())))  # refuses a bad one once, not for every file
    if jobs < 1:
        raise CortiframeError(f"--jobs {jobs} must be at least 1")
    files = [Path(os.path.abspath(path)) for path in paths]
    if isinstance(layout, str | os.PathLike) and os.path.isfile(layout):
        settings["layout"] = os.path.abspath(layout)  # a worker may stand in another folder
    root = new_folder(out_dir, [INDEX], overwrite=overwrite).absolute()
    reading: dict[str, Any] = {
        "channels": channels,
        "rate_hz": rate_hz,
        "unit": unit,
        "stream": stream,
    }
    reading |= {"events": events and os.path.abspath(events), "decimate": decimate}
    options = settings | {"overwrite": overwrite}
    folders = [root / name for name in folder_names(files)]
    tasks = [(at, file, folders[at], reading, options) for at, file in enumerate(files)]
    results = [
        {"file": str(path), "folder": str(Path(out_dir, folder.name))}
        for path, folder in zip(paths, folders, strict=True)
    ]
    tell = progress or silent
    tell(f"analysing {len(tasks)} files", 0.0)
    finished = _on_cluster(tasks, scheduler) if scheduler else _on_this_machine(tasks, jobs)
    for count, (index, result) in enumerate(finished, 1):
        results[index] |= result
        tell(f"finished {count} of {len(tasks)} files", count / len(tasks))
    rows = ([result.get(column) for column in _COLUMNS] for result in results)
    write_table(root / INDEX, _COLUMNS, rows, overwrite=overwrite)
    return results
