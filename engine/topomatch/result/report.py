"""What ``report.json`` says about a match."""

from typing import Any

from topomatch.compute.pair import Pair
from topomatch.mesh.repair import Surface
from topomatch.topology.editor import Edit


def describe_edit(edit: Edit, surfaces: Pair[Surface]) -> dict[str, Any]:
    """The report's entry for an edit, in the coordinates of the mesh that was cut."""
    frame = surfaces[edit.side].frame
    refusal = "a piece would come loose" if edit.change is None else "the alignment did not improve"
    return {
        "mesh": "ab"[edit.side],
        "kind": edit.kind,
        "kept": edit.kept,
        "refused_because": None if edit.kept else refusal,
        "centre": (edit.centre * frame.size + frame.origin).tolist(),
        "length": edit.length * frame.size,
        "change": edit.change,
    }
