"""Colours that show a match, and the picture of it."""

from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.raster import draw

PANEL = 560  # pixels
BANDS = 14  # light and dark bands along the shape, which show a slip that hue alone would hide


def matching_colours(a: Mesh, points_on_a: Points, template_on_a: Mesh) -> tuple[Floats, Floats, Floats]:
    """sRGB colours for the vertices of A, B and the template: one pattern on A, carried by the map."""
    view = front_view(a)
    extent = a.face_centres @ view.T
    low, size = extent.min(axis=0), np.ptp(extent, axis=0) + 1e-6 * np.sqrt(a.area)

    def paint(points: Floats) -> Floats:
        across, up, depth = ((points @ view.T - low) / size).clip(0, 1).T
        hue = 0.85 * up + 0.5 * (across - 0.5) + 0.1 * depth
        rainbow = 0.56 + 0.42 * np.cos(2 * np.pi * (hue[:, None] - np.arange(3) / 3))
        return rainbow * (0.86 + 0.14 * np.tanh(3 * np.sin(2 * np.pi * BANDS * up)))[:, None]

    return paint(a.vertices), paint(points_on_a.positions(a)), paint(template_on_a.vertices)


def front_view(mesh: Mesh) -> Floats:
    """Rows that point right, up and at the viewer: the longest axis stands upright, the thinnest faces the viewer."""
    _, across, up = mesh.principal_axes.T
    across, up = (axis * np.sign(axis[np.abs(axis).argmax()]) for axis in (across, up))
    return np.array([across, up, np.cross(across, up)])


def write_preview(
    path: Path, inputs: tuple[Mesh, Mesh], poses: tuple[Mesh, Mesh], colours: tuple[Floats, Floats, Floats]
) -> None:
    """A, B and the template on each, from the front and from behind."""
    from PIL import Image, ImageDraw

    views = [front_view(mesh) for mesh in inputs] * 2
    panels = list(zip((*inputs, *poses), (*colours, colours[2]), views, strict=True))
    rows = [
        np.hstack([draw(mesh, tint, view * np.array([[side], [1], [side]]), PANEL) for mesh, tint, view in panels])
        for side in (1, -1)
    ]
    picture = Image.fromarray((np.vstack(rows).clip(0, 1) * 255).astype(np.uint8))
    for k, label in enumerate(("A", "B", "Template on A", "Template on B")):
        ImageDraw.Draw(picture).text((k * PANEL + 12, 10), label, fill="black", font_size=20)
    picture.save(path)
