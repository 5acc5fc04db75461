"""Whether what a .blend holds of a match is whole: its arrays, and the parts of its report that the add-on reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .geometry import Array

NUMBER = int | float
REPORT = {
    "warnings": [str],
    "seconds": {str: NUMBER},
    "template_from": str,
    "cuts": [{"mesh": {"a", "b"}, "kept": bool}],
    "candidate": int,
    "candidates": int,
    "doubtful_regions": [{"mesh": {"a", "b"}, "reason": str, "centre": (NUMBER,) * 3, "radius": NUMBER}],
    "seen": {side: {"extras": [str]} for side in "ab"},
}


def sound_fields(report: Any) -> dict[str, Any]:
    """A parsed report without the fields that have the wrong form."""
    fields = report.items() if isinstance(report, dict) else ()
    return {name: value for name, value in fields if _conforms(value, REPORT.get(name, object))}


def _conforms(value: Any, form: Any) -> bool:
    """A list stands for any number of its one item, a tuple for just its items, and a set for one of its words."""
    if isinstance(form, list | tuple):
        if not isinstance(value, list):
            return False
        forms = form * len(value) if isinstance(form, list) else form
        return len(value) == len(forms) and all(map(_conforms, value, forms))
    if isinstance(form, dict):
        if not isinstance(value, dict):
            return False
        fields = dict.fromkeys(value, form[str]) if str in form else form
        return all(_conforms(value.get(name), each) for name, each in fields.items())
    if isinstance(form, set):
        return isinstance(value, str) and value in form
    return isinstance(value, form)


def is_whole(stored: Mapping[str, Array]) -> bool:
    """Whether the arrays agree with each other. A missing one raises ``KeyError``."""

    def has(name: str, *shape: int, below: int | None = None) -> bool:
        values = stored[name]
        if values.shape != shape or not values.size:
            return False
        if below is None:
            return bool(np.isfinite(values).all())
        return bool(values.dtype.kind in "iu" and values.min() >= 0 and values.max() < below)

    def is_mesh(name: str, *posed: str) -> bool:
        points, faces = len(stored[f"{name}_vertices"]), len(stored[f"{name}_faces"])
        return has(f"{name}_faces", faces, 3, below=points) and all(
            has(f"{name}_{each}", points, 3) for each in ("vertices", *posed)
        )

    def is_side(own: str, other: str) -> bool:
        count, way = len(stored[f"{own}_vertices"]), f"{own}_to_{other}"
        return (
            is_mesh(own, "colours")
            and is_mesh(f"{own}_skin", "posed")
            and has(f"{own}_skin_origins", len(stored[f"{own}_skin_vertices"]))
            and has(way, count, below=len(stored[f"{other}_vertices"]))
            and has(f"{way}_face", count, below=len(stored[f"{other}_faces"]))
            and has(f"{way}_barycentric", count, 3)
            and has(f"{own}_confidence", count)
            and has(f"{own}_cuts", count)
            and (f"{own}_extras" not in stored or has(f"{own}_extras", count, below=256))
        )

    return (
        is_side("a", "b")
        and is_side("b", "a")
        and is_mesh("template", "colours", "on_a_vertices", "on_b_vertices")
        and has("template_cuts", len(stored["template_vertices"]))
        and stored["report"].dtype.kind == "U"
    )
