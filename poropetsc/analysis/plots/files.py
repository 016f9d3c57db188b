"""Writes figures."""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

_FRAME_MILLISECONDS = 150


def save_picture(figure: Figure, target: Path | BinaryIO, kind: str, dpi: int) -> None:
    """Text stays text, so that it can be searched and edited in a report."""
    with mpl.rc_context({"svg.fonttype": "none", "pdf.fonttype": 42}):
        figure.savefig(target, format=kind, dpi=dpi, bbox_inches="tight")


def save_film(frames: Iterable[Figure], path: Path, dpi: int) -> None:
    """A GIF file that loops. Its frames all have the same size."""
    images = []
    for figure in frames:
        figure.set_dpi(dpi)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        # A palette by frequency would drop the colours that only the scale has.
        images.append(image.quantize(method=Image.Quantize.MAXCOVERAGE))
    images[0].save(
        path, save_all=True, append_images=images[1:], duration=_FRAME_MILLISECONDS, loop=0
    )
