"""Where the pulses come from: the pins of an emulated board, or a model's decisions in memory."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cortiframe._core.stimuli import Limits, Stimulus
from cortiframe._core.types import Floats
from cortiframe.classification.model import Model
from cortiframe.errors import CortiframeError
from cortiframe.link import Device
from cortiframe.loop import Rig
from cortiframe.signals import ArraySignal, to_counts
from cortiframe_hil.board.records import ARTEFACT_STEP_NS
from cortiframe_hil.chip_effects import AHEAD, ChipEffects, artefact_table
from cortiframe_hil.emulator import Emulator

PULSE = Stimulus(width_ms=1)
LIMITS = Limits(refractory_ms=10, heartbeat_ms=400)
BLANK_MS = 20.0
_ARTEFACT_SDS, _FILTER_SCANS = 50, 3


class Pulses(NamedTuple):
    times_s: Floats  # from the signal's start
    late: int = 0  # refused, because the host was too slow


#: Plays a signal to a model. With True, each pulse adds an artefact and is blanked.
Player = Callable[[Model, ArraySignal, bool], Pulses]


def sampled(signal: ArraySignal) -> ArraySignal:
    """As an ADS1299 would record it."""
    effects = ChipEffects(["sinc3"], "ads1299", signal.n_channels, signal.rate_hz)
    padded = np.vstack([signal.uv, signal.uv[-1:].repeat(AHEAD, axis=0)])
    return ArraySignal(effects(padded)[AHEAD:], signal.rate_hz)


def delay_of(signal: ArraySignal) -> float:
    """The delay of that chip's filter, in s."""
    return _FILTER_SCANS / 2 / signal.rate_hz


def _artefact_uv(signal: ArraySignal) -> float:
    return _ARTEFACT_SDS * float(signal.uv.std())


def at_pins(model: Model, signal: ArraySignal, artefacts: bool = False) -> Pulses:
    """The whole loop, with the chip's filter. Without artefacts, only the pulse is blanked."""
    height_uv = _artefact_uv(signal) * artefacts
    with Emulator(signal, fast=True, effects=["sinc3"], artefact_uv=height_uv) as board:
        board.in_step = True
        board.pins.hold_to(LIMITS)
        with Rig(
            Device(board.port, rate_hz=signal.rate_hz),
            model=model,
            rule=lambda _: PULSE,
            limits=LIMITS,
            blank_ms=BLANK_MS * artefacts,
            rearm=100,
        ) as rig:
            rig.arm()
            status = rig.run(signal.duration_s)
    if objections := board.violations + board.pins.out_of_policy:
        raise CortiframeError(f"the bench objects: {objections[0]}")
    times_s = np.array(board.source_times_s(board.pins.pulses))
    return Pulses(times_s, status["refused"].get("late", 0))


def in_memory(model: Model, signal: ArraySignal, artefacts: bool = False) -> Pulses:
    """The chip's filter and the model, with no board or link: every pulse comes on time."""
    rate, uv = signal.rate_hz, sampled(signal).uv
    stream = model.stream(
        rate_hz=rate,
        channel_names=signal.channel_names,
        uv_per_count=signal.uv_per_count,
        ahead_s=(delay_s := delay_of(signal)),
    )
    table_uv = np.array(artefact_table(_artefact_uv(signal) * artefacts, rate, True)) / 1000
    table_s = np.arange(len(table_uv)) * ARTEFACT_STEP_NS / 1e9
    usable = np.ones(len(uv), bool)
    # No pulse may fall within the block that decides it.
    block = max(int(model.settings["lead_ms"] * rate / 1000), 1)
    blank_scans = math.ceil(BLANK_MS * artefacts * rate / 1000) + _FILTER_SCANS
    times, start = [], 0
    while start < len(uv):
        stop = start + int(np.argmin(np.r_[usable[start : start + block], False]))
        for decision in stream.process(to_counts(uv[start:stop], signal.uv_per_count), start):
            aimed = decision.label in model.phases_deg
            times.append(edge_s := decision.time_s - delay_s if aimed else decision.decided_s)
            first = math.ceil(edge_s * rate)
            last = math.ceil((edge_s + PULSE.width_ms / 1000) * rate)
            usable[first : last + 1 + blank_scans] = False
            if artefacts:
                scans = np.arange(first, min(first + math.ceil(table_s[-1] * rate), len(uv)))
                uv[scans] += np.interp(scans / rate - edge_s, table_s, table_uv)[:, None]
        start = max(stop, start + 1)
    return Pulses(np.array(times))
