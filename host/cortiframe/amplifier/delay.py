"""How late an amplifier's samples are, and the file that holds that."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from cortiframe._core.outputs import new_file
from cortiframe._core.types import PathLike
from cortiframe.errors import CortiframeError
from cortiframe.streams import StreamInfo

_FORMAT, _VERSION = "cortiframe amplifier delay", 1
_MOST_MS = 2000


@dataclass(frozen=True, kw_only=True)
class AmplifierDelay:
    """An amplifier's own delay, as ``cortiframe bench latency SOURCE --gate PORT`` measures it.

    Parameters
    ----------
    delay_ms : float
        The least time from a voltage at the input to its sample's arrival at the host, in ms.
    jitter_ms : float, default 1.0
        The SD of the error with which an edge is placed among the samples, in ms.
    lump_ms : float, default 20.0
        How much longer than the least a sample may take, because they come in lumps, in ms.
    amplifier : str, optional
        The name of the source that was measured. Another source then refuses these figures.
    rate_hz : float, optional
        Its sampling rate in Hz, which must match too.
    """

    delay_ms: float
    jitter_ms: float = 1.0
    lump_ms: float = 20.0
    amplifier: str | None = None
    rate_hz: float | None = None

    def __post_init__(self) -> None:
        for name in ("delay_ms", "jitter_ms", "lump_ms"):
            if not 0 <= (value := getattr(self, name)) <= _MOST_MS:
                raise CortiframeError(
                    f"the amplifier's {name} is {value:g}; it must lie from 0 to {_MOST_MS}"
                )

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write it as JSON.

        Parameters
        ----------
        path : path-like
            The file.
        overwrite : bool, default False
            Replace a file that exists.
        """
        text = json.dumps({"format": _FORMAT, "version": _VERSION, **asdict(self)}, indent=2)
        with new_file(path, overwrite=overwrite) as scratch:
            scratch.write_text(text + "\n", encoding="utf-8")


def load_delay(path: PathLike) -> AmplifierDelay:
    cure = "`cortiframe bench latency SOURCE --gate PORT -o FILE` writes one"
    if not Path(path).is_file():
        raise CortiframeError(f"there is no file {path} with an amplifier's delay; {cure}")
    try:
        facts = dict(json.loads(Path(path).read_bytes()))
        if facts.pop("format") == _FORMAT and facts.pop("version") <= _VERSION:
            return AmplifierDelay(**facts)
    except (KeyError, TypeError, ValueError) as error:
        raise CortiframeError(f"{path} does not hold an amplifier's delay; {cure}") from error
    raise CortiframeError(f"{path} is of another format, or from a later cortiframe; {cure}")


def check_fits(delay: AmplifierDelay, info: StreamInfo) -> None:
    name, rate_hz = delay.amplifier or info.name, delay.rate_hz or info.rate_hz
    if (name, rate_hz) != (info.name, info.rate_hz):
        raise CortiframeError(
            f"the delay was measured on {name} at {rate_hz} Hz, and this is {info.name} at "
            f"{info.rate_hz} Hz; measure it again with `cortiframe bench latency`"
        )
