"""Layouts from `grid:8x8:0.79`, `line:64:3`, a montage's name or a table of electrodes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cortiframe._core.text import some
from cortiframe._core.types import Floats, PathLike
from cortiframe.errors import CortiframeError
from cortiframe.files.electrodes import read_electrodes
from cortiframe.layout.geometry import Layout, grid_positions
from cortiframe.layout.scalp import Scalp
from cortiframe.signals import Signal

_REGULAR = re.compile(r"(?:grid:(\d+)[x×]|line:)(\d+):(\d+\.?\d*|\.\d+)(?:mm)?", re.IGNORECASE)
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_LEAST_SCALP_MM = 20.0  # RMS distance from the electrodes' middle
_MOST_MISFIT = 0.25  # of that distance


def parse_layout(spec: PathLike, channel_names: Sequence[str]) -> Layout:
    """Place channels as a ``--layout`` text says.

    Parameters
    ----------
    spec : str or path-like
        ``grid:ROWSxCOLUMNS:PITCH_MM``, ``line:COUNT:PITCH_MM``, the name of one of MNE's montages,
        or the path of a BIDS ``electrodes.tsv``.
    channel_names : sequence of str
        The channels. They fill a grid or line in order, and are otherwise looked up by name.

    Returns
    -------
    Layout
        One place for each channel, in the same order.

    Examples
    --------
    >>> from cortiframe.layout import parse_layout
    >>> print(parse_layout("grid:2x3:0.5", ["A1", "A2", "A3", "B1", "B2", "B3"]))
    grid, 2x3, 0.5 mm apart
    """
    text = str(spec).strip()
    if text.lower().startswith(("grid:", "line:")):
        return _regular(text, len(channel_names))
    if from_file := Path(text).is_file():
        known, notes = read_electrodes(Path(text))
    elif text.lower().endswith((".tsv", ".csv", ".txt")):
        raise CortiframeError(f"the layout {text} does not exist; check the name")
    else:
        known, notes = _montage(text), []
    positions = _look_up(known, channel_names)
    if np.isnan(positions).all():
        raise CortiframeError(
            f"the layout {text} names none of the channels: it has {some(list(known), 4)}, "
            f"and they are {some(channel_names, 4)}"
        )
    layout = Layout.from_positions(positions, notes)
    if from_file:
        return _on_scalp_if_standard(layout, channel_names)
    return replace(layout, scalp=_scalp(known, channel_names))


def layout_of(signal: Signal, spec: PathLike | Layout | None = None) -> Layout | None:
    """Find where a signal's electrodes lie.

    Parameters
    ----------
    signal : Signal
        The signal whose channels are to be placed.
    spec : str, path-like or Layout, optional
        A layout, or what `parse_layout` takes. By default the signal's own positions are used, or
        else those of its names in the 10-05 system.

    Returns
    -------
    Layout or None
        None if nothing says where the electrodes lie.
    """
    if isinstance(spec, Layout):
        if len(spec.positions_mm) != signal.n_channels:
            raise CortiframeError(
                f"the layout has {len(spec.positions_mm)} places for {signal.n_channels} channels"
            )
        return spec
    if spec is not None:
        return parse_layout(spec, signal.channel_names)
    if signal.positions_mm is not None:
        stated = np.asarray(signal.positions_mm)
        if len(np.unique(stated[np.isfinite(stated).all(axis=1)], axis=0)) > 1:
            return _on_scalp_if_standard(Layout.from_positions(stated), signal.channel_names)
    return _standard(signal.channel_names)


def _standard(names: Sequence[str]) -> Layout | None:
    """The layout of names that are mostly those of the 10-05 system."""
    # C1 to C6 or F1 to F8 alone may as well number the contacts of a strip.
    if len({_key(name).rstrip("0123456789") for name in names}) < 2:
        return None
    montage = _montage("standard_1005")
    positions = _look_up(montage, names)
    if np.isfinite(positions[:, 0]).sum() < max(3, 0.75 * len(names)):
        return None
    layout = Layout.from_positions(positions, ["Positions are those of the standard 10-05 names."])
    return replace(layout, scalp=_scalp(montage, names))


def _scalp(montage: Mapping[str, Floats], names: Sequence[str]) -> Scalp:
    return Scalp.seen_from_above(names, _look_up(montage, names), np.array([*montage.values()]))


def _on_scalp_if_standard(layout: Layout, names: Sequence[str]) -> Layout:
    """Stated positions do not say where the nose is, but standard names that agree with them do."""
    stated = layout.positions_mm[layout.placed]
    spread = np.sqrt(stated.var(axis=0).sum())
    standard = _standard(names) if spread >= _LEAST_SCALP_MM else None
    if not (standard and standard.scalp and standard.placed[layout.placed].all()):
        return layout
    fitted = standard.scalp.carried(standard.scalp.points[layout.placed], layout.positions_mm)
    agrees = np.sqrt((fitted - stated).var(axis=0).sum()) < _MOST_MISFIT * spread
    return replace(layout, scalp=standard.scalp) if agrees else layout


def _regular(text: str, n_channels: int) -> Layout:
    match = _REGULAR.fullmatch(text)
    if not match or not float(match[3]):
        raise CortiframeError(
            f"--layout {text!r} must be like grid:8x8:0.79 or line:64:3, with a pitch in mm above 0"
        )
    rows, columns, pitch = int(match[1] or 1), int(match[2]), float(match[3])
    if rows * columns != n_channels:
        cure = f", as with --channels 1-{rows * columns}" if 0 < rows * columns < n_channels else ""
        raise CortiframeError(
            f"--layout {text} has {rows * columns} places for {n_channels} channels; "
            f"make them agree{cure}"
        )
    return replace(Layout.from_positions(grid_positions(rows, columns, pitch)), pitch_mm=pitch)


def _montage(name: str) -> dict[str, Floats]:
    """A montage's positions in mm, in the frame of the head."""
    from mne.channels import get_builtin_montages, make_standard_montage
    from mne.channels.montage import transform_to_head

    builtin = {montage.lower(): montage for montage in get_builtin_montages()}
    wanted = re.sub(r"^10-?(05|20)$", r"standard_10\1", name.lower())
    # MNE 1.13 renamed standard_* to colin27_*.
    found = builtin.get(wanted) or builtin.get(wanted.replace("standard_", "colin27_"))
    if found is None:
        raise CortiframeError(
            f"--layout {name!r} is no grid:8x8:0.79, line:64:3, electrodes.tsv or montage; "
            f"the montages are standard_1005, standard_1020, {', '.join(builtin.values())}"
        )
    positions = transform_to_head(make_standard_montage(found)).get_positions()["ch_pos"]
    return {label: np.asarray(position) * 1e3 for label, position in positions.items()}


def _key(name: str) -> str:
    """`EEG Fp1-Ref`, `RAW_Fp1` and `Fp1.` are all `fp1`."""
    key = re.sub(r"^(eeg|raw)[ _.-]+|-(ref|le|avg?|[am][12])$|[. ]+$", "", name.strip().lower())
    return _OLD_NAMES.get(key, key)


def _look_up(known: Mapping[str, Floats], names: Sequence[str]) -> Floats:
    loose = {_key(name): position for name, position in known.items()}
    unknown = np.full(len(next(iter(known.values()))), np.nan)
    return np.array([known.get(name, loose.get(_key(name), unknown)) for name in names])
