"""Compile every kernel and prove the installation, by matching the example. The add-on's set-up ends with it."""

from dataclasses import replace

import numpy as np

from topomatch.evaluate.example import make_example
from topomatch.files.model import Attribute, Model
from topomatch.mesh.core import Mesh
from topomatch.pipeline import match
from topomatch.transfer.api import clean, transfer_data
from topomatch.transfer.bake import bake

BESIDE = np.array([0, 0.2, 0])  # metres; two copies of the example this far apart overlap


def warm_up() -> None:
    example = make_example()
    with_hole = example.b.vertices, example.b.faces[1:]
    found = match(example.a, with_hole, template="b", progress=lambda progress: print(progress.stage))
    model = Model.of(example.a.vertices, example.a.faces)
    layout = Attribute("UVMap", "corner", example.a.vertices[model.corners, ::2] / 2, "uv")
    paint = Attribute("Colour", "point", example.a.vertices, "colour")
    model = replace(model, attributes=(layout, paint))
    bake(found, model, transfer_data(found, model), size=16)
    clean(found)
    points, faces = example.a.vertices, example.a.faces
    twins = Mesh(np.r_[points, points + BESIDE], np.r_[faces, faces + len(points)])
    match(example.a, twins, quality="draft", pins=[(0, 0)])  # these are fused, and their parts paired


if __name__ == "__main__":
    warm_up()
