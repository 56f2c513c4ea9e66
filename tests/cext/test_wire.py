import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from cortiframe_kernels import unpack_scans, unstuff


def stuffed(data):
    """COBS as Cheshire and Baker (1999) define it."""
    frame = b""
    for run in data.split(b"\0"):
        while len(run) >= 254:
            frame, run = frame + b"\xff" + run[:254], run[254:]
        frame += bytes([len(run) + 1]) + run
    return frame


@given(st.binary(max_size=600))
@example(b"\1" * 254)
@example(b"\1" * 254 + b"\0")
@example(b"\1" * 600)
def test_unstuff_undoes_stuffing(data):
    assert unstuff(stuffed(data)) == data


def test_a_full_last_group_needs_no_empty_one_after_it():
    assert unstuff(memoryview(b"\xff" + b"\1" * 254)) == b"\1" * 254


@pytest.mark.parametrize("frame", [b"", b"\0", b"\3a", b"\3a\0", b"\2a\5bc", b"\xff" + b"a" * 253])
def test_malformed_frames_give_none(frame):
    assert unstuff(frame) is None


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("channels", [1, 3, 64, 1024])
def test_unpack_scans_reads_big_endian_twos_complement(channels, width):
    top = 1 << 8 * width - 1
    counts = np.random.default_rng(0).integers(-top, top, (4, channels))
    counts[:3, -1] = -top, top - 1, -1
    flags = [0, 1, 0x8000, 0xFFFF]
    data = bytearray(b"head!")
    for flag, scan in zip(flags, counts.tolist(), strict=True):
        data += flag.to_bytes(2) + b"".join(count.to_bytes(width, signed=True) for count in scan)
    found, found_flags = unpack_scans(data, channels, width, 5)
    assert (found.dtype, found_flags.dtype) == (np.int32, np.uint16)
    assert np.array_equal(found, counts)
    assert found_flags.tolist() == flags
    assert unpack_scans(data, channels, width, len(data))[0].shape == (0, channels)


@pytest.mark.parametrize("settings", [(2, 3, 1), (2, 3, -8), (2, 3, 24), (0, 2, 0), (1, 6, 0)])
def test_unpack_scans_refuses_all_but_whole_scans(settings):
    with pytest.raises(ValueError, match="bytes"):
        unpack_scans(bytes(16), *settings)
