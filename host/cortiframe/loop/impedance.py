"""Each electrode's impedance, from the voltage that the front end's test current makes."""

from collections.abc import Iterator
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from cortiframe._core.types import Array, Floats, Mask
from cortiframe.errors import CortiframeError
from cortiframe.link.connection import Connection, Identity
from cortiframe_kernels import unpack_scans
from cortiframe_protocol import messages as m

_ADS1299_S = 2.0
_RHD2132_S = 0.2  # for each channel: whole cycles of the test current and of either mains
_RHD2132_MHZ = 1_000_000
_RHD2132_LINEAR_UV = 5000
_SETTLE_S = 0.04
_PACKET_SCANS = 8
_PATIENCE_S = 5.0


class Impedances(NamedTuple):
    kohm: Floats  #: for each channel; infinite where the voltage was out of range
    hz: float


def measure_impedances(link: Connection, rate_hz: float | None = None) -> Impedances:
    """Raises `CortiframeError` if the device refuses, as firmware without the test does."""
    identity = link.hello()
    if identity.front_end == "ads1299":
        return _measure(link, round((rate_hz or 0) * 1000), m.IMPEDANCE, _ADS1299_S)
    kohm = np.full(identity.n_channels, np.inf)
    for channel in range(min(32, len(kohm))):
        tested = kohm[channel::32]  # one of each chip
        for source in (m.IMPEDANCE_OF, m.IMPEDANCE_OF | m.WEAKER):
            found = _measure(link, _RHD2132_MHZ, source | channel, _RHD2132_S)
            np.copyto(tested, found.kohm[channel::32], where=np.isinf(tested))
            if np.isfinite(tested).all():
                break
    return Impedances(kohm, found.hz)


def _measure(link: Connection, rate_mhz: int, source: int, seconds: float) -> Impedances:
    link.command(m.CONFIGURE, rate_mhz, 0, source, _PACKET_SCANS)
    identity = link.hello()
    period, rate_hz = identity.details["test_scans"], identity.rate_hz
    first = round(_SETTLE_S * rate_hz)
    stop = first + period * max(2, round(seconds * rate_hz / period))
    link.command(m.START)
    try:
        index, uv = map(np.concatenate, zip(*_packets(link, identity, stop), strict=True))
    finally:
        link.command(m.STOP)
    kept = (index >= first) & (index < stop)
    if kept.sum() < 0.5 * (stop - first):
        raise CortiframeError("most samples were lost or from a failed chip")
    index, uv = index[kept], uv[kept]

    # Fitted and not transformed, so that a lost packet or a drifting electrode does no harm.
    turn = 2 * np.pi * index / period
    basis = np.column_stack([np.cos(turn), np.sin(turn), np.ones(len(turn)), turn - turn.mean()])
    amplitude = np.hypot(*np.linalg.lstsq(basis, uv, rcond=None)[0][:2])
    hz = rate_hz / period
    kohm = 1000 * amplitude / _gain(identity.details, hz) / identity.details["test_pa"]
    return Impedances(np.where(_clips(identity, uv), np.inf, kohm), hz)


def _packets(link: Connection, identity: Identity, stop: int) -> Iterator[tuple[Array, Floats]]:
    """The sound scans of each packet, counted from the start, in µV."""
    head, end = 0, perf_counter() + stop / identity.rate_hz + _PATIENCE_S
    while head < stop:
        if perf_counter() > end:
            raise CortiframeError("the device stopped sending samples")
        link.send(m.HEARTBEAT, 1, m.wrap(identity.next_index + head), 0)
        for payload in link.receive(0.05):
            message = m.unpack(payload)
            if not message or message[0] != m.SAMPLES:
                continue
            first = m.unwrap(message[1], identity.next_index) - identity.next_index
            counts, flags = unpack_scans(
                payload, identity.n_channels, identity.sample_bytes, m.SAMPLES_HEADER
            )
            head = first + len(counts)
            sound = flags & (m.MISSED | m.BAD_CHIP) == 0
            yield np.arange(first, head)[sound], counts[sound] * identity.uv_per_count


def _gain(details: dict[str, Any], hz: float) -> float:
    """Of the RHD2132's third-order Butterworth filter, or else of the ADS1299's sinc³."""
    if "upper_hz" in details:
        return float((1 + (hz / details["upper_hz"]) ** 6) ** -0.5)
    return float(np.sinc(1 / details["test_scans"]) ** 3)


def _clips(identity: Identity, uv: Floats) -> Mask:
    most_uv = 0.99 * 2**23 * identity.uv_per_count
    clips: Mask = np.abs(uv).max(axis=0) > (
        _RHD2132_LINEAR_UV if identity.front_end == "rhd2132" else most_uv
    )
    return clips
