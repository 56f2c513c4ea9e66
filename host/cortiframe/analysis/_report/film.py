"""The excerpt's amplitude and phase over the array, as a GIF in slow motion."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from cortiframe._core.outputs import new_file
from cortiframe._core.types import PathLike
from cortiframe.analysis._pipeline.results import Results
from cortiframe.errors import CortiframeError
from cortiframe.report.maps import draw_map
from cortiframe.report.page import any_script
from cortiframe.report.style import BLUE, ORANGE, RED, new_figure, styled

_PICTURES = 150
_PICTURES_PER_CYCLE = 6
_PICTURE_MS = 80


def write_film(results: Results, path: PathLike, *, overwrite: bool = False) -> None:
    """Film the start of the first band's excerpt."""
    from PIL import Image

    prepared = results.prepared
    excerpt = next((band.excerpt for band in results.bands if band.excerpt), None)
    if excerpt is None:
        raise CortiframeError("there is no clean excerpt in any band")
    step = max(1, round(2 * prepared.rate_hz / sum(excerpt.band) / _PICTURES_PER_CYCLE))
    times = np.flatnonzero(excerpt.state.valid)[::step][:_PICTURES]
    z = prepared.fill(excerpt.z[times])
    amplitude, phase = np.abs(z), np.angle(z * z.mean(axis=1, keepdims=True).conj())
    widest = max(float(np.quantile(np.abs(phase), 0.9)), 1e-3)

    with styled(), any_script():
        figure = new_figure(4.4, 7.2)
        figure.set_dpi(90)
        canvas = FigureCanvasAgg(figure)
        panels = figure.subplot_mosaic("ap;tt", height_ratios=[3, 1])
        top = np.quantile(amplitude, 0.995)
        maps = (
            draw_map(
                panels["a"],
                prepared.map_layout,
                amplitude[0],
                used=prepared.used,
                named=False,
                cmap="magma",
                vmin=0,
                vmax=top,
            ),
            draw_map(
                panels["p"],
                prepared.map_layout,
                phase[0],
                used=prepared.used,
                named=False,
                cmap="RdBu_r",
                vmin=-widest,
                vmax=widest,
            ),
        )
        figure.colorbar(maps[0], label="amplitude (µV)")
        figure.colorbar(maps[1], label="phase lead (rad)")
        shown, axes = slice(times[0], times[-1] + 2), panels["t"]
        power = np.where(excerpt.state.valid, excerpt.state.power, np.nan)
        axes.plot(excerpt.time_s[shown], power[shown], color=BLUE)
        axes.set(xlabel="time (s)", ylabel="power (µV²)", xlim=axes.get_xlim())
        for frame in excerpt.frames:
            axes.axvspan(frame.onset_s, frame.offset_s, color=ORANGE, alpha=0.28, lw=0)
        cursor = axes.axvline(excerpt.time_s[times[0]], color=RED, animated=True)
        canvas.draw()
        still, pictures = canvas.copy_from_bbox(figure.bbox), []
        for time, *values in zip(excerpt.time_s[times], amplitude, phase, strict=True):
            canvas.restore_region(still)
            cursor.set_xdata([time, time])
            for drawn, now in zip(maps, values, strict=True):
                drawn.set_array(now.reshape(np.asarray(drawn.get_array()).shape))
            for artist in (*maps, *panels["a"].lines, *panels["p"].lines, cursor):
                figure.draw_artist(artist)  # type: ignore[arg-type]
            pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))

    # The colour bars hold every colour, so the first picture's palette serves for all.
    palette = pictures[0].quantize(256)
    first, *rest = (one.quantize(palette=palette, dither=Image.Dither.NONE) for one in pictures)
    with new_file(path, overwrite=overwrite) as scratch:
        first.save(scratch, "GIF", save_all=True, append_images=rest, duration=_PICTURE_MS, loop=0)
