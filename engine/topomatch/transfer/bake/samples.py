"""B's materials as the add-on hands them over: evaluated by Cycles on a lattice of points in each triangle.

A triangle of order n has the points with the barycentric weights (i / n, j / n). They are pixels of one image for
each channel, in which the triangle's corners lie on pixels' centres.
"""

from pathlib import Path

import numpy as np

from topomatch.compute.arrays import Floats, Ints, norm
from topomatch.compute.kernels import kernel
from topomatch.files.material import REPEAT
from topomatch.files.shading import bilinear
from topomatch.mesh.core import Mesh, Points
from topomatch.mesh.tangents import from_tangent_space, tangents
from topomatch.mesh.texels import at_points
from topomatch.result.match import Match
from topomatch.transfer.bake.layout import Layout
from topomatch.transfer.bake.maps import Look

SQUEEZE = 0.1  # least share of its area that a part of A is taken to keep on B; a match may collapse it
LAYERS = 4  # cap on how many times over a tile's UVs count as covering it; stacked pieces get their own images
MOST_PER_TEXEL = 2  # most lattice points in all, per texel of A's layout


def lattice_orders(match: Match, layout: Layout) -> Ints:
    """For each triangle of B, the order that gives a point for each texel of A's layout."""
    a, b = match.a, match.b
    texels = layout.counts / np.maximum(layout.loads / (LAYERS * layout.size**2), 1)
    own = a.vertex_areas * match.skin_b.rest.area / match.skin_a.rest.area
    areas = np.maximum(a.with_vertices(match.points_on_b.positions(b)).vertex_areas, SQUEEZE * own)
    densities = a.smooth(a.to_vertices(texels / 3), 1) / (a.smooth(areas, 1) + 1e-300)
    densities = np.where(match.confidence_b > 0, match.points_on_a.read(a, densities), 0)
    wanted = b.smooth(densities, 1)[b.faces].mean(axis=1)
    # A sliver needs more points than its area suggests, so its longest edge counts too.
    longest = norm(b.vertices[b.faces] - b.vertices[np.roll(b.faces, 1, axis=1)]).max(axis=1)
    squares = wanted * np.maximum(2 * b.face_areas, longest**2 / 3)
    squares *= min(1, 2 * MOST_PER_TEXEL * texels.sum() / (squares.sum() + 1e-300))
    return np.maximum(np.rint(np.sqrt(squares.clip(min=0))), 1).astype(np.int64)


def sample_look(folder: Path, scan: Mesh, normals: Floats | None = None) -> Look:
    """The ``Look`` of B's visible triangles, from the files that the add-on wrote into ``folder``.

    These are ``corners.npy`` (m, 3, 2), and a 16-bit image (rows, columns, c) in each ``NAME.samples.npy``.
    A channel that is a plain image comes as ``NAME.picture.npz``: bytes, and the corners' UVs. Such a normal map is in
    the tangent space of the corners' ``normals`` (m, 3, 3).
    """
    corners, pictures = np.load(folder / "corners.npy").astype(np.float64), dict[str, tuple[Ints, Floats]]()
    images = {file.name.split(".")[0]: np.load(file) for file in sorted(folder.glob("*.samples.npy"))}
    for file in sorted(folder.glob("*.picture.npz")):
        with np.load(file) as stored:
            uvs = np.nan_to_num(stored["uvs"].astype(np.float64))
            pictures[file.name.split(".")[0]] = stored["pixels"], uvs
    frames = None
    if "normal" in pictures and normals is not None:
        frames = np.concatenate([tangents(scan.vertices[scan.faces], normals, pictures["normal"][1]), normals], axis=2)

    def look(points: Points) -> dict[str, Floats]:
        def at(values: Floats) -> Floats:
            return at_points(values, points.faces, points.weights)

        pixels = at(corners)
        values = {name: between_points(image, pixels) for name, image in images.items()}
        for name, (picture, uvs) in pictures.items():
            values[name] = bilinear(picture, at(uvs), REPEAT, REPEAT, np.arange(picture.shape[2]))
        if "normal" in values:
            values["normal"] = 2 * values["normal"] - 1
        if frames is not None:
            values["normal"] = from_tangent_space(values["normal"], *np.split(at(frames), [4], axis=1))
        return values

    return look


@kernel
def between_points(image: Ints, pixels: Floats) -> Floats:
    """Interpolate the three pixels round each place (k, 2).

    Pixel squares split like the lattices, so nothing bleeds.
    """
    values = np.empty((len(pixels), image.shape[2]))
    for k in range(len(pixels)):
        x, y = min(int(pixels[k, 0]), image.shape[1] - 2), min(int(pixels[k, 1]), len(image) - 2)
        u, v = pixels[k, 0] - x, pixels[k, 1] - y
        far = int(u + v > 1)
        if far:
            u, v = 1 - v, 1 - u
        for c in range(image.shape[2]):
            blend = (1 - u - v) * image[y + far, x + far, c] + u * image[y, x + 1, c] + v * image[y + 1, x, c]
            values[k, c] = blend / 65535
    return values
