"""The defaults and descriptions that `Simulator`, `SimulatedSignal` and `simulate` share."""

from inspect import cleandoc
from typing import TypeVar

from cortiframe.simulation.planting import DEFAULT_STRENGTH

_Documented = TypeVar("_Documented")


class Default:
    species = "rabbit"
    state = "active"
    seed = 0
    strength = DEFAULT_STRENGTH
    jitter_ms = 0.0
    random_order = False
    background = "power-law"
    shared = 0.25
    mains_uv = 20.0
    noise_uv = 0.0
    grid = (8, 8)
    rhythm_uv = 60.0
    dip = True


_DESCRIPTIONS = f"""\
species : {{"rabbit", "human"}}, default {Default.species!r}
    The preparation: 500 Hz and electrodes 0.79 mm apart, or 200 Hz and 1.25 mm.
state : {{"asleep", "resting", "active"}}, default {Default.state!r}
    Only active cortex makes frames.
seed : int, default {Default.seed}
    The same seed and settings give the same samples.
strength : float, default {Default.strength}
    The RMS of a frame's carrier over the resting background's RMS in the band observed.
jitter_ms : float, default {Default.jitter_ms}
    Each gap between frames is lengthened by a uniform time up to this, in ms.
random_order : bool, default {Default.random_order}
    Draw each frame's type. Otherwise the bands alternate, and the patterns come in tens.
pattern_seed : int, optional
    Replaces the paper's four patterns with random ones, which depend on this seed alone.
background : {{"power-law", "feedback"}}, default {Default.background!r}
    The background's spectrum: a power law, or that of mutually exciting neurons.
shared : float, default {Default.shared}
    The share of the background's variance that is common to all channels, from 0 to 1.
sigmoid : float, optional
    Pass the signal through `wave_to_pulse` with this asymptote, in SDs of the background.
mains_hz : float, optional
    Add hum at this frequency, in Hz.
mains_uv : float, default {Default.mains_uv}
    The hum's amplitude in µV. Each channel gets 0.5 to 1.5 times as much.
noise_uv : float, default {Default.noise_uv}
    The RMS of white sensor noise, in µV.
evoked : EvokedResponse, optional
    The response to a stimulus; by default ``EvokedResponse()``.
rate_hz : float, optional
    The sampling rate, from 100 to 32,000 Hz; by default the species'.
grid : tuple of int, default {Default.grid}
    The array's rows and columns.
rhythm_hz : float, optional
    Add a rhythm near this frequency, in Hz, that waxes and wanes. Its true phase is that of
    ``Rhythm(rhythm_hz, rhythm_uv, seed)``.
rhythm_uv : float, default {Default.rhythm_uv}
    The rhythm's RMS in µV in the middle of the array. It is weaker towards the edges.
dip : bool, default {Default.dip}
    Lower the background to half during each frame, as the paper does. That gives a frame's time
    away, so leave it out for a fair test of a detector."""


def describes_settings(target: _Documented) -> _Documented:
    """Put the settings' descriptions where the docstring says `{settings}`."""
    target.__doc__ = cleandoc(target.__doc__ or "").replace("{settings}", _DESCRIPTIONS)
    return target
