"""What a cone must meet to count as stable."""

from dataclasses import dataclass
from typing import Literal

from cortiframe.errors import CortiframeError

ConeMethod = Literal["hilbert", "fourier"]

# Freeman et al. (2006) state these, but their own cones (0.55 rad/mm at 22 Hz, so 0.25 m/s) break
# both. The defaults are wider, and each cone is marked by whether it meets these too.
PUBLISHED_VELOCITY_M_S = (1.0, 10.0)
PUBLISHED_PHASE_SD_RAD = 0.5


@dataclass(frozen=True, kw_only=True)
class ConeCriteria:
    """How phase is measured, and the limits on a stable cone."""

    method: ConeMethod = "hilbert"
    step_ms: float = 5.0  #: between maps, rounded down to whole samples
    window_ms: float = 200.0  #: Fourier method
    carrier_residual: float = 0.2  #: Fourier method: most power that one frequency may leave
    phase_sd_rad: float = 1.6  #: Hilbert method: most spatial SD of phase
    sdx_rad: float = 0.1  #: Hilbert method: most SDx in 5 ms
    #: Least power, as a share of the most within 0.2 s in this band or one that overlaps it:
    #: the sudden start of a burst spreads about a tenth of its power that far.
    min_power: float = 0.1
    residual: float = 0.3  #: most of the phase's variance that the cone may leave
    apex_widths: float = 2.0  #: farthest apex from the array's centre, in array widths
    plane_p: float = 1e-4  #: the cone must beat a plane wave at this level of an F test
    jump_pitches: float = 1.0  #: most that the apex may move in a step
    min_steps: int = 3
    velocity_m_s: tuple[float, float] = (0.1, 10.0)

    def __post_init__(self) -> None:
        if self.method not in ("hilbert", "fourier"):
            raise CortiframeError(f"the cone method {self.method!r} must be hilbert or fourier")
        for name, value in vars(self).items():
            if name in ("carrier_residual", "min_power", "residual", "plane_p"):
                if not 0 <= value <= 1:
                    raise CortiframeError(f"the cone setting {name} must be 0 to 1, not {value:g}")
            elif isinstance(value, int | float) and not value > 0:
                raise CortiframeError(f"the cone setting {name} must be above 0, not {value:g}")
        if max(self.step_ms, self.window_ms) > 2000:
            raise CortiframeError("the cones' step and window must be at most 2000 ms")
        if not 0 <= self.velocity_m_s[0] < self.velocity_m_s[1]:
            raise CortiframeError("the cones' velocity range must have 0 <= low < high")

    def tests(self) -> dict[str, tuple[str, str, str]]:
        """In the order applied: name -> (what is counted, what is asked, the option to set it)."""
        slow, fast = self.velocity_m_s
        by_method = {
            "phase_sd": ("maps", f"phase SD at most {self.phase_sd_rad:g} rad", "--cone-phase-sd"),
            "sdx": ("maps", f"SDx at most {self.sdx_rad:g} rad in 5 ms", "--cone-sdx"),
        }
        if self.method == "fourier":
            asked = f"one frequency leaves at most {self.carrier_residual:.0%}"
            by_method = {"carrier_residual": ("maps", asked, "--cone-carrier-residual")}
        power = f"power at least {self.min_power:.0%} of the most nearby"
        return by_method | {
            "power": ("maps", power, "--cone-min-power"),
            "residual": ("maps", f"residual at most {self.residual:.0%}", "--cone-residual"),
            "plane": ("maps", f"better than a plane at p ≤ {self.plane_p:g}", "--cone-plane-p"),
            "apex": ("maps", f"apex within {self.apex_widths:g} array widths", "--cone-apex"),
            "sign": ("links", "the same sign as the step before", "–"),
            "jump": ("links", f"apex moves under {self.jump_pitches:g} pitch", "--cone-jump"),
            "steps": ("tracks", f"at least {self.min_steps} steps", "--cone-min-steps"),
            "carrier": ("tracks", "carrier inside the band", "--band"),
            "velocity": ("tracks", f"{slow:g} to {fast:g} m/s", "--cone-velocity"),
        }
