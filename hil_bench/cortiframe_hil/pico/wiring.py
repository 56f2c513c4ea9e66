"""Which chips are on the bench, and on which pins."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """The default is a chain of eight ADS1299 on the firmware's default pins."""

    front_end: str = "ads1299"  #: or "rhd2132", or "none"
    parts: tuple[int, ...] = (8,) * 8  #: each chip's channels: 4, 6 or 8, or 32 for the RHD2132
    cs: tuple[int, ...] = (17,)  #: a select for each chip; ADS1299s that are left share the last
    chained: bool = True  #: each ADS1299's DOUT feeds the one before; else all are on MISO
    clock_from_first: bool = False  #: ADS1299s on later selects run on the first one's CLK output
    clock_hz: int = 2_048_000
    sck: int = 18
    mosi: int = 19
    miso: int = 16
    drdy: int = 20
    reset: int | None = 21
    #: The frequency in Hz and the counts of a cosine at the ADS1299's inputs, in place of the known
    #: samples. It peaks at time 0.
    cosine: tuple[float, float] | None = None

    @classmethod
    def usual(cls, front_end: str, channels: int) -> "Wiring":
        """What a rig.json with only these two settings expects."""
        if front_end == "rhd2132":
            return cls(front_end=front_end, parts=(32,) * -(-channels // 32), cs=(17, 22))
        return cls(front_end=front_end, parts=(8,) * -(-channels // 8))
