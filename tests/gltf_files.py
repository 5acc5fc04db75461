"""Small glTF files, written without the engine's own writer."""

import base64
import io
import json

import numpy as np
from PIL import Image

COMPONENTS = {"int8": 5120, "uint8": 5121, "int16": 5122, "uint16": 5123, "uint32": 5125, "float32": 5126}
SQUARE, TWO_FACES = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], "f4"), np.array([0, 1, 2, 0, 2, 3], "u2")


class Gltf:
    def __init__(self):
        self.data, self.views, self.accessors = bytearray(), [], []

    def view(self, data, **more):
        self.data += bytes(-len(self.data) % 4)
        self.views.append({"buffer": 0, "byteOffset": len(self.data), "byteLength": len(data), **more})
        self.data += data
        return len(self.views) - 1

    def describe(self, values, **more):
        width = values.size // len(values)
        kind = {1: "SCALAR", 16: "MAT4"}.get(width, f"VEC{width}")
        self.accessors.append(
            {"count": len(values), "type": kind, "componentType": COMPONENTS[values.dtype.name], **more}
        )
        return len(self.accessors) - 1

    def array(self, values, dtype="f4", **more):
        values = np.asarray(values, dtype)
        return self.describe(values, bufferView=self.view(values.tobytes()), **more)

    def square(self, **attributes):
        return {"attributes": {"POSITION": self.array(SQUARE), **attributes}, "indices": self.array(TWO_FACES, "u2")}

    def write(self, folder, primitives, nodes=({"mesh": 0},), mesh=None, uri=None, **more):
        buffer = {"byteLength": len(self.data), "uri": uri or data_uri(self.data)}
        whole = {"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}], "nodes": list(nodes), "buffers": [buffer]}
        whole |= {"meshes": [{"primitives": primitives, **(mesh or {})}], "accessors": self.accessors}
        (folder / "m.gltf").write_text(json.dumps(whole | {"bufferViews": self.views} | more))
        return folder / "m.gltf"


def data_uri(data):
    return "data:application/octet-stream;base64," + base64.b64encode(data).decode()


def png(pixels):
    file = io.BytesIO()
    Image.fromarray(np.array(pixels, np.uint8)).save(file, "PNG")
    return file.getvalue()


def character(folder):
    """A square with all that a glTF can hang on it. Its armature has a scale of 0.01, as Mixamo's have."""
    file = Gltf()
    binds = np.tile(np.diag([100.0, 100, 100, 1]), (2, 1, 1))
    binds[1, 3, 1] = -100
    primitive = file.square(
        TEXCOORD_0=file.array(SQUARE[:, :2] * 255, "u1", normalized=True),
        COLOR_0=file.array([[1, 0.2140, 0]] * 4),
        JOINTS_0=file.array([[0, 1, 0, 0]] * 4, "u1"),
        WEIGHTS_0=file.array([[1, 0, 0, 0], [0.75, 0.25, 0, 0], [0, 1, 0, 0], [0, 1, 0, 0]]),
        _HEAT=file.array([1, 2, 3, 4]),
    )
    primitive |= {"material": 0, "targets": [{"POSITION": file.array(np.outer([0, 0, 1, 1], [0, 0, 2]))}]}
    nodes = [
        {"scale": [0.01] * 3, "children": [1, 2]},
        {"name": "Body", "mesh": 0, "skin": 0, "translation": [7, 7, 7]},
        {"name": "hip", "children": [3]},
        {"name": "knee", "translation": [0, 100, 0]},
    ]
    base = {"index": 0, "extensions": {"KHR_texture_transform": {"offset": [0.5, 0]}}}
    return file.write(
        folder,
        [primitive],
        nodes,
        {"weights": [0.25], "extras": {"targetNames": ["smile"]}},
        skins=[{"joints": [2, 3], "inverseBindMatrices": file.array(binds)}],
        materials=[
            {"name": "Skin", "pbrMetallicRoughness": {"baseColorTexture": base}, "occlusionTexture": {"index": 0}}
        ],
        textures=[{"source": 0}],
        images=[{"uri": data_uri(png([[(255, 0, 0), (0, 0, 255)]]))}],
        animations=[{"name": "Walk"}],
    )
