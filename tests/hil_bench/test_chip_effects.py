"""The bench's filters and skew, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy import signal

from cortiframe import ArraySignal, CortiframeError
from cortiframe_hil import Emulator
from cortiframe_hil.board.records import ANALOG_ZERO
from cortiframe_hil.electrodes import Electrodes

RATE = 1000


def gains(hz, front_end, effect):
    """Each channel's complex gain, over whole cycles, taken in uneven blocks."""
    wave = np.exp(2j * np.pi * hz * np.arange(4000) / RATE)
    source = ArraySignal(np.tile(1000 * wave.real[:, None], 64), RATE)
    electrodes = Electrodes(source, {}, (), front_end, [effect])
    words = np.frombuffer(b"".join(map(electrodes.take, (1, 2500, 7, 1492))), np.uint32)
    uv = (words.reshape(-1, 65)[:, :-1].astype(float) - ANALOG_ZERO) / 1000
    return wave[2000:].conj() @ uv[2000:] / 1e6


@pytest.mark.parametrize("hz", [10, 100, 262, 400])
def test_sinc3_is_three_averages_at_the_modulators_rate(hz):
    box = np.ones(1024) / 1024
    taps = np.convolve(np.convolve(box, box), box)
    (expected,) = signal.freqz(taps, worN=[hz], fs=1024 * RATE)[1]
    assert np.abs(gains(hz, "ads1299", "sinc3") - expected).max() < 0.01


@pytest.mark.parametrize("hz", [10, 40, 300])
def test_skew_takes_each_channel_a_command_later(hz):
    late_s = np.r_[0:32, 35:67] * 107 / 31.25e6
    expected = np.exp(2j * np.pi * hz * late_s)
    assert np.abs(gains(hz, "rhd2132", "skew") - expected).max() < 0.01 * hz / 300 + 0.001


@pytest.mark.parametrize("hz", [0.5, 1, 7, 100])
def test_the_high_pass_has_one_pole_at_1_hz(hz):
    (expected,) = signal.freqs(*signal.butter(1, 1, "high", analog=True), [hz])[1]
    assert np.abs(gains(hz, "rhd2132", "high-pass") - expected).max() < 0.001


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"effects": ["skew"]}, "has no effect 'skew'"),
        ({"impedances_kohm": [1, 2]}, "one impedance or 64"),
        ({"impedances_kohm": float("nan")}, "from 0 to"),
        ({"rig": {"channels": 8}}, "make them agree"),
        ({"rig": {"outputs": [10]}}, "leave it out"),
        ({"rig": {"bias": True}}, "a select of its own"),
        ({"faults": ["lead-off=65"]}, "only 64 electrodes"),
    ],
)
def test_the_emulator_refuses(settings, words):
    with pytest.raises(CortiframeError, match=words):
        Emulator(**settings)
