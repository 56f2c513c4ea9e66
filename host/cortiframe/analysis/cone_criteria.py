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
    """How phase is measured, and the limits on a stable cone.

    Parameters
    ----------
    method : {"hilbert", "fourier"}, default "hilbert"
        Take each instant's phase, or fit one frequency to a window.
    step_ms : float, default 5.0
        The time between maps in ms, rounded down to whole samples.
    window_ms : float, default 200.0
        The Fourier method's window, in ms.
    carrier_residual : float, default 0.2
        For the Fourier method, the largest share of the power that one frequency may leave.
    phase_sd_rad : float, default 1.6
        For the Hilbert method, the largest spatial SD of phase in rad. The paper's is 0.5.
    sdx_rad : float, default 0.1
        For the Hilbert method, the largest SDx, in rad per 5 ms.
    min_power : float, default 0.1
        The least power, as a share of the most within 0.2 s in this band or one that overlaps it.
        The sudden start of a burst spreads about a tenth of its power that far.
    residual : float, default 0.3
        The largest share of the phase's variance that the cone may leave.
    apex_widths : float, default 2.0
        The farthest that the apex may lie from the array's centre, in array widths.
    plane_p : float, default 0.0001
        The level of an F test at which the cone must beat a plane wave; 1 turns it off.
    jump_pitches : float, default 1.0
        The most that the apex may move in a step, in electrode pitches.
    min_steps : int, default 3
        The fewest steps that a cone lasts.
    velocity_m_s : tuple of float, default (0.1, 10.0)
        The lowest and the highest velocity in m/s. The paper's are 1 and 10.

    References
    ----------
    .. [1] Freeman, W. J., Holmes, M. D., West, G. A. and Vanhatalo, S. (2006). Dynamics of human
       neocortex that optimizes its stability and flexibility. International Journal of Intelligent
       Systems 21.
    """

    method: ConeMethod = "hilbert"
    step_ms: float = 5.0
    window_ms: float = 200.0
    carrier_residual: float = 0.2
    phase_sd_rad: float = 1.6
    sdx_rad: float = 0.1
    min_power: float = 0.1
    residual: float = 0.3
    apex_widths: float = 2.0
    plane_p: float = 1e-4
    jump_pitches: float = 1.0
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
        """List the criteria in the order in which they are applied.

        Returns
        -------
        dict of str to tuple of str
            For each name: what is counted, what is asked, and the option that sets it.
        """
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
