"""A clean sine on the emulated RP2040, scored against the voltage at the front end's inputs."""

import numpy as np

from cortiframe._core.stimuli import Limits
from cortiframe.classification import calibrate
from cortiframe.classification.rhythm.reference import circular_error
from cortiframe.errors import CortiframeError
from cortiframe.link import Device
from cortiframe.loop import Rig
from cortiframe.signals import ArraySignal
from cortiframe_benchmarks.phase.pulses import PULSE
from cortiframe_benchmarks.phase.recordings import ALPHA, SINE_HZ, SINE_UV
from cortiframe_benchmarks.pico.boards import Boards
from cortiframe_benchmarks.pico.trial import OUTPUTS

_RATE_HZ = 500
_UV_A_COUNT = 4.5e6 / 24 / 2**23
_LIMITS = Limits(refractory_ms=10)


def sine_on_chip(boards: Boards, seconds: float = 4.0) -> dict[str, float]:
    """With the usual blanking. The model is calibrated on a sine that no chip has touched."""
    wave = SINE_UV * np.cos(2 * np.pi * SINE_HZ * np.arange(10 * _RATE_HZ) / _RATE_HZ)
    with boards.power_up(channels=8, cosine=(SINE_HZ, SINE_UV / _UV_A_COUNT)) as pico:
        device = Device(pico.port, rate_hz=_RATE_HZ)
        signal = ArraySignal(wave[:, None], _RATE_HZ, channel_names=device.info.channel_names[:1])
        model = calibrate(signal, ALPHA, quantile=0)
        with Rig(device, model=model, rule=lambda _: PULSE, limits=_LIMITS) as rig:
            rig.arm()
            status = rig.run(seconds)
    if pico.violations:
        raise CortiframeError(f"the bench objects: {pico.violations[0]}")
    rises_s = [edge.us / 1e6 for edge in pico.edges if edge.pin == OUTPUTS[0] and edge.level]
    sd, bias = circular_error(np.multiply(rises_s, 360 * SINE_HZ))
    late = status["refused"].get("late", 0)
    return {"sd_deg": sd, "bias_deg": bias, "pulses": len(rises_s), "late": late}
