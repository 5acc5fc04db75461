"""Fetch the vision model, compile every kernel and prove the installation, by matching the example.

The add-on's set-up ends with this.
"""

import json
import warnings
from dataclasses import replace

import numpy as np

from topomatch.compute.torch_process import device_in_use
from topomatch.deform.space import Handles
from topomatch.errors import TopoMatchError, TopoMatchWarning
from topomatch.evaluate.example import make_example
from topomatch.files.data import data_folder
from topomatch.files.material import REPEAT
from topomatch.files.model import Attribute, Model
from topomatch.files.shading import bilinear
from topomatch.mesh.core import Frame, Mesh
from topomatch.mesh.skin import carve_skin
from topomatch.pipeline import match
from topomatch.settings import Settings
from topomatch.transfer.api import clean, transfer_data
from topomatch.transfer.bake import bake, bake_wrap
from topomatch.transfer.bake.samples import between_points
from topomatch.vision.weights import weights_file
from topomatch_exchange.warning import WarningRecord

BESIDE = np.array([0, 0.2, 0])  # metres; two copies of the example this far apart overlap
FRONT = -0.03  # metres
NO_VISION = WarningRecord(
    "no_vision", "note", "The engine will match by shapes alone, which often fails on characters.", "$details"
)


def warm_up() -> None:
    warnings.simplefilter("ignore", TopoMatchWarning)  # the example's UVs overlap
    example = make_example()
    with_hole = example.b.vertices, example.b.faces[1:]
    found = match(example.a, with_hole, template="b", progress=lambda progress: print(progress.stage))
    model = Model.of(example.a.vertices, example.a.faces)
    layout = Attribute("UVMap", "corner", example.a.vertices[model.corners, ::2] / 2, "uv")
    paint = Attribute("Colour", "point", example.a.vertices, "colour")
    swell = Attribute("Swell", "point", 0.01 * example.a.normals, "offset")
    model = replace(model, attributes=(layout, paint, swell))
    unwrapped = transfer_data(found, model)
    bake(found, model, unwrapped, textures=[np.ones((2, 2, 3))], size=16)
    bake_wrap(found, model, unwrapped, size=16)
    between_points(np.zeros((2, 2, 1), np.uint16), np.zeros((1, 2)))
    bilinear(np.zeros((2, 2, 3), np.uint8), np.zeros((1, 2)), REPEAT, REPEAT, np.arange(3))
    clean(found)
    points, faces = example.a.vertices, example.a.faces
    Handles(points, points, example.a.vertex_areas, np.tile(np.eye(3), (len(points), 1, 1))).carry(points + BESIDE)
    twins = Mesh(np.r_[points, points + BESIDE], np.r_[faces, faces + len(points)])
    for vision in (False, True):  # these are fused, and their parts are paired by their shapes or their looks
        match(example.a, twins, pins=[(0, 0)], settings=Settings(quality="draft", vision=vision))
    match(example.a, example.a.part(example.a.face_centres[:, 1] < FRONT)[0], quality="draft")  # a shell is placed
    carve_skin(*[Frame.of(example.a).to_unit(example.a)] * 2)


def fetch_vision() -> list[WarningRecord]:
    """A warning if it cannot be had. The engine works without it."""
    try:
        weights_file(data_folder())
    except TopoMatchError as error:
        return [NO_VISION.about(details=[str(error)])]
    return []


if __name__ == "__main__":
    missing = fetch_vision()
    warm_up()
    device = device_in_use("auto")
    records = [warning.to_json() for warning in device.warnings + missing]
    print(json.dumps({"device": {"label": device.label, "warnings": records}}))  # the add-on shows it
