"""A board that BrainFlow drives, as the source of a run."""

import os
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from time import perf_counter
from typing import Any

import numpy as np

from cortiframe._core.types import Floats, PathLike
from cortiframe.amplifier import brainflow_boards as boards
from cortiframe.amplifier.numbering import Numbering
from cortiframe.amplifier.stamped import StampedSource
from cortiframe.errors import CortiframeError
from cortiframe.files.channels import Selection
from cortiframe.streams import Block, Event

_POLL_S = 0.001  # BrainFlow has no call that waits for samples
_SILENCE_S, _GIVE_UP_S = 5.0, 30.0
_COUNTER, _MARKER, _STAMP = -3, -2, -1  # the columns after the channels
_WHERE = "--serial-port, --mac-address, or --ip-address and --ip-port"
_CURES = {
    "INVALID_ARGUMENTS_ERROR": f"say where it is, with {_WHERE}",
    "UNABLE_TO_OPEN_PORT_ERROR": (
        "check the port's name with `cortiframe ports`, that no other program has it, and on "
        "Linux that you are in the dialout group"
    ),
    "PORT_ALREADY_OPEN_ERROR": "close the other program that has its port",
    "ANOTHER_BOARD_IS_CREATED_ERROR": "close the source that has it open",
    "UNSUPPORTED_BOARD_ERROR": "this build of BrainFlow cannot drive it on this system",
}
_USUAL_CURE = f"check that it is on, in range and not in use, and the {_WHERE} that it needs"


class BrainFlowSource(StampedSource):
    """One of BrainFlow's boards as the `Source` of a run. Join it to a gate with `Gated` to fire.

    The channels, their names and the rate come from BrainFlow's table. A jump of the packet
    counter becomes a gap, and each of BrainFlow's markers a marker with its number as the text.

    Parameters
    ----------
    board : str or int
        A name such as ``"cyton_daisy"`` or ``"synthetic"``, or a number, from its ``BoardIds``.
    channels : str or sequence of str, optional
        Names, or text such as ``"1-4"``; by default the EEG channels.
    playback : path-like, optional
        A file that BrainFlow wrote from such a board. It is played in real time in its place.
    params : dict, optional
        Fields of ``BrainFlowInputParams``, such as ``serial_port``, ``mac_address``,
        ``ip_address`` and ``ip_port``.

    Attributes
    ----------
    board : brainflow.BoardShim
        The open session, for ``insert_marker`` and ``config_board``. Do not change its rate.
    notes : list of str
        What the user should know about how the board is read.
    """

    def __init__(
        self,
        board: str | int,
        *,
        channels: Selection | None = None,
        playback: PathLike | None = None,
        params: Mapping[str, Any] | None = None,
    ) -> None:
        self._shim = shim = boards.load()
        name, number = boards.find_board(board)
        params = dict(params or {})
        if playback is not None:
            params |= {"file": os.fspath(playback), "master_board": number}
            number = shim.BoardIds.PLAYBACK_FILE_BOARD.value
        layout = number
        if "master_board" in params:
            name, layout = boards.find_board(params["master_board"])
            params["master_board"] = layout
        table = shim.BoardShim.get_board_descr(layout)
        if "sampling_rate" not in table:
            raise CortiframeError(
                f"BrainFlow's {name} board passes on another's samples; name that one, as in "
                "brainflow:cyton --playback FILE, or with --board-option master_board=cyton"
            )
        rows, listed = boards.list_channels(table)
        self._rows = rows + [
            table[f"{key}_channel"] for key in ("package_num", "marker", "timestamp")
        ]
        rate_hz = float(table["sampling_rate"])
        numbering = Numbering(rate_hz, _STAMP, boards.packet_counter(name, _COUNTER))
        super().__init__(f"BrainFlow's {name} board", rate_hz, listed, numbering, channels, None)
        plays = number == shim.BoardIds.PLAYBACK_FILE_BOARD
        self._to_play = _markers_in(params.get("file", ""), table) if plays else None
        self._heard_at = 0.0
        self.board = shim.BoardShim(number, _input_params(shim, params))
        self._call("opened", self.board.prepare_session)
        if plays:  # its gaps then keep their lengths
            self.board.config_board("old_timestamps")

    def start(self) -> None:
        self._call("started", self.board.start_stream)
        self._heard_at = perf_counter()

    def read(self, timeout_s: float) -> list[Block | Event]:
        end = perf_counter() + timeout_s
        while not (count := self.board.get_board_data_count()) and perf_counter() < end:
            time.sleep(_POLL_S)
        rows = self.board.get_board_data(count)[self._rows].T if count else np.empty((0, 0))
        events = self._watch(count)
        if count and self._to_play is not None:
            played, self._to_play = np.split(self._to_play, [count])
            rows[: len(played), _MARKER] += played
            self._ending |= not len(self._to_play)
        return [*events, *self._deliver(rows)]

    def close(self) -> None:
        with suppress(self._shim.BrainFlowError):
            self.board.release_session()

    def _watch(self, count: int) -> list[Event]:
        """BrainFlow does not say when a board has gone, so silence has to."""
        health, now, head = self.health, perf_counter(), self._numbering.next
        if count:
            self._heard_at = now
            if not health.connected:
                health.connected, health.reconnects = True, health.reconnects + 1
                return [Event("reconnected", head, {"restarted": False})]
        elif now - self._heard_at > _GIVE_UP_S and not self._ending:
            raise CortiframeError(
                f"{self.info.name} has sent nothing for {_GIVE_UP_S:g} s; check its battery"
            )
        elif now - self._heard_at > _SILENCE_S and health.connected:
            health.connected = False
            return [Event("disconnected", head, {"cause": f"{self.info.name} has gone silent"})]
        return []

    def _markers(self, start: int, rows: Floats) -> Iterator[Event]:
        for at in np.flatnonzero(rows[:, _MARKER]).tolist():
            yield Event("marker", start + at, {"text": f"{rows[at, _MARKER]:.10g}"})

    def _call(self, done: str, step: Any) -> None:
        try:
            step()
        except self._shim.BrainFlowError as error:
            code = str(error).partition(":")[0]
            cure = _CURES.get(code, _USUAL_CURE)
            raise CortiframeError(f"{self.info.name} cannot be {done} ({code}); {cure}") from error


def _input_params(shim: Any, given: dict[str, Any]) -> Any:
    params = shim.BrainFlowInputParams()
    for key, value in given.items():
        if key not in vars(params):
            raise CortiframeError(
                f"BrainFlow has no option {key!r}; it has {', '.join(vars(params))}"
            )
        try:
            setattr(params, key, type(getattr(params, key))(value))
        except ValueError:
            raise CortiframeError(f"BrainFlow's {key} is a whole number, not {value!r}") from None
    return params


def _markers_in(path: str, table: dict[str, Any]) -> Floats:
    """One for each row that will be played. BrainFlow blanks them, and does not tell the end."""
    if not os.path.isfile(path):
        raise CortiframeError(f"there is no file {path!r} to play; give one with --playback")
    width, column = table["num_rows"], table["marker_channel"]
    with open(path, "rb") as file, suppress(ValueError):
        rows = (line.replace(b",", b" ").split() for line in file)
        if len(markers := np.fromiter((float(r[column]) for r in rows if len(r) == width), float)):
            return markers
    raise CortiframeError(
        f"{path} does not hold rows of {width} numbers, as BrainFlow writes for this board; name "
        "the board that it was recorded from"
    )
