"""Check that the arrays of a stored match fit each other, so that no tool stumbles over them."""

import json
from typing import Any

import numpy as np

REPORT = {"warnings": list, "cuts": list, "repairs": dict, "scores": dict, "seconds": dict}


def check_arrays(stored: dict[str, Any]) -> None:
    """Raises KeyError for what is missing, and ValueError for what is wrong."""

    def check(name: str, shape: tuple[int, ...], below: int | None = None) -> int:
        """Returns the number of rows, which ``shape`` may give as -1. With ``below``, the values are indices."""
        values = stored[name]
        if values.ndim != len(shape) or values.shape[1:] != shape[1:] or shape[0] not in (-1, len(values)):
            raise ValueError(f"{name} has the shape {values.shape}")
        if below is None and not np.isfinite(values).all():
            raise ValueError(f"{name} is not finite")
        if below is not None and not (values.min() >= 0 and values.max() < below):
            raise ValueError(f"{name} has an index out of range")
        return len(values)

    counts = {}
    for name in ("a", "b", "a_skin", "b_skin", "template"):
        counts[name] = check(f"{name}_vertices", (-1, 3))
        check(f"{name}_faces", (-1, 3), counts[name])
    for own, other in (("a", "b"), ("b", "a")):
        check(f"{own}_to_{other}_face", (counts[own],), len(stored[f"{other}_faces"]))
        check(f"{own}_to_{other}_barycentric", (counts[own], 3))
        check(f"{own}_confidence", (counts[own],))
        if f"{own}_extras" in stored:  # early releases wrote none
            check(f"{own}_extras", (counts[own],), 256)
        check(f"{own}_skin_posed", (counts[f"{own}_skin"], 3))
        check(f"{own}_skin_origins", (counts[f"{own}_skin"],))
    report = json.loads(str(stored["report"]))
    if report["template_from"] not in ("a", "b") or not all(isinstance(report[k], kind) for k, kind in REPORT.items()):
        raise ValueError("its report is not a match's")
