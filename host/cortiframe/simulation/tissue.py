"""The two preparations of Freeman (2006), Table 2, and how their sources reach the electrodes."""

from dataclasses import dataclass

import numpy as np

from cortiframe._core.types import Floats
from cortiframe.layout.geometry import grid_positions


@dataclass(frozen=True)
class Species:
    rate_hz: float
    pitch_mm: float
    depth_mm: float  #: of the layer of cell bodies
    pole_mm: float  #: from that layer to the source above and the sink below
    frame_s: float
    gap_s: float
    ramp_s: float


SPECIES = {
    "rabbit": Species(500.0, 0.79, 0.8, 0.17, frame_s=0.100, gap_s=0.024, ramp_s=0.018),
    "human": Species(200.0, 1.25, 1.0, 0.20, frame_s=0.170, gap_s=0.080, ramp_s=0.045),
}


def mixing_matrix(species: Species, shape: tuple[int, int], *, spatial_pink: bool) -> Floats:
    """Sources to electrodes, as `sources @ matrix`, scaled to keep the mean variance."""
    positions = grid_positions(*shape, species.pitch_mm)
    squared = ((positions[:, None] - positions[None]) ** 2).sum(axis=-1)
    near, far = species.depth_mm - species.pole_mm, species.depth_mm + species.pole_mm
    matrix = (squared + near**2) ** -0.5 - (squared + far**2) ** -0.5  # the paper's eq. 2
    if spatial_pink:
        matrix = _spatial_pink(shape) @ matrix
    return matrix / np.sqrt((matrix**2).sum(axis=0).mean())


def _spatial_pink(shape: tuple[int, int]) -> Floats:
    """The matrix that weights a zero-padded grid's spatial amplitude spectrum by 1/f."""
    size = 4 * max(shape)
    frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(size), np.fft.fftfreq(size)))
    kernel = np.fft.ifft2(1 / np.maximum(frequency, 1 / size)).real
    row, column = np.divmod(np.arange(shape[0] * shape[1]), shape[1])
    return kernel[row[:, None] - row, column[:, None] - column]
