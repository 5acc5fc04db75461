"""Say in words what a model holds, for warnings about what a format leaves out."""

from collections.abc import Collection, Iterable

from topomatch.errors import warn
from topomatch.files.model import Attribute, Model
from topomatch_exchange.warning import WarningRecord

MOST_NAMED = 6  # of one kind
_KINDS = {
    "mark": "edge marks",
    "uv": "UV maps",
    "colour": "colours",
    "weight": "weights",
    "group": "groups",
    "offset": "shape keys",
    "plain": "attributes",
}
LEFT_OUT = WarningRecord(
    "left_out",
    "note",
    "The result lacks these parts of $object: $details.",
    "Take them from the original if you need them.",
)


def missing_from(
    model: Model, kept: Collection[Attribute], materials: bool = False, skeleton: bool = False, document: bool = False
) -> list[str]:
    """The model's attributes other than the ``kept``, and its materials, skeleton and glTF unless they are kept."""
    slots, kept = model.face_attribute("material"), set(kept)
    lost = [attribute for attribute in model.attributes if attribute not in kept and attribute is not slots]
    words = [describe_names(kind, [each.name for each in lost if each.role == role]) for role, kind in _KINDS.items()]
    if not materials:
        words.append(
            describe_names("materials", [material.name for material in model.material_slots()[0] if material.name])
        )
    if model.skeleton and not skeleton:
        words.append("the skeleton")
    if model.document and not document:
        words += model.document.list_contents()
    return [word for word in words if word]


def warn_of_left_out(model: Model, mesh: str = "") -> None:
    """Name what its file held that was not read, and so is not in a result. ``mesh`` is its side in a pair."""
    if model.left_out:
        warn(LEFT_OUT.about(mesh=mesh, details=model.left_out))


def describe_names(kind: str, names: Iterable[str]) -> str:
    """A phrase such as "the weights (hip, knee)"; empty if there are no names."""
    names = list(names)
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return f"the {kind} ({', '.join(names[:MOST_NAMED])}{more})" if names else ""
