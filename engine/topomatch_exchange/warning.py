"""A warning as a record. This module loads no numpy, so the command can set that up first."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from string import Template
from typing import Any, Literal, TypeAlias

Severity: TypeAlias = Literal["wrong", "doubt", "note"]  # probably wrong; perhaps wrong; right, but see what it lacks
HUMAN = "the built-in human"  # as the name of a mesh that the user does not have
MOST_LISTED = 3  # names or details in a brief sentence


@dataclass(frozen=True)
class Place:
    """A ball in a mesh's coordinates, perhaps with the ``part`` of a person or the ``name`` of the bone there."""

    centre: tuple[float, ...]
    radius: float
    part: str = ""
    name: str = ""

    def contains(self, points: Any) -> Any:
        """For an array of points (n, 3). The nearest one always counts."""
        distances = self._distances(points)
        return distances <= max(self.radius, distances.min())

    def nearest(self, points: Any) -> int:
        return int(self._distances(points).argmin())

    def moved(self, before: Any, after: Any) -> "Place":
        """Where it is once a mesh's vertices (n, 3) have gone from ``before`` to ``after``."""
        scale = (after.var(axis=0).sum() / before.var(axis=0).sum()) ** 0.5
        return replace(self, centre=tuple(after[self.nearest(before)].tolist()), radius=float(scale * self.radius))

    def format_centre(self) -> str:
        """To about a tenth of the radius."""
        digits = max(0, 1 - math.floor(math.log10(self.radius))) if 0 < self.radius < math.inf else 3
        return f"({', '.join(f'{round(x, digits) + 0.0:.{digits}f}' for x in self.centre)})"

    def _distances(self, points: Any) -> Any:
        return ((points - self.centre) ** 2).sum(axis=1) ** 0.5


@dataclass(frozen=True)
class WarningRecord:
    """What may be wrong, where, and what to do about it. Define one as a constant, and raise it through ``about``.

    ``cause`` and ``remedy`` are one short sentence each. In them ``$object`` is what the warning is about, ``$other``
    the other mesh, and ``$place`` the object with its ``places``. ``$names`` lists the ``names`` in quotes, and
    ``$details`` the ``details`` as they are. A user's text goes into those fields, and never into the sentences.

    ``mesh`` is "a" or "b" if the object is one of a pair. ``action`` names a remedy that a button can apply.
    """

    code: str
    severity: Severity
    cause: str
    remedy: str
    mesh: str = ""
    action: str = ""
    object: str = ""
    other: str = ""
    places: tuple[Place, ...] = ()
    names: tuple[str, ...] = ()
    details: tuple[str, ...] = ()

    def about(
        self,
        name: str = "",
        *,
        other: str = "",
        mesh: str = "",
        places: Iterable[Place] = (),
        names: Iterable[str] = (),
        details: Iterable[str] = (),
    ) -> "WarningRecord":
        """This warning for the object of that ``name``, or for a ``mesh`` that ``named`` will name."""
        names, details = (tuple(dict.fromkeys(map(str, each))) for each in (names, details))
        mesh, places = mesh or self.mesh, tuple(places)
        return replace(self, object=name, other=other, mesh=mesh, places=places, names=names, details=details)

    def named(self, a: str, b: str, labels: Mapping[str, str] | None = None) -> "WarningRecord":
        """With the names of the pair's meshes, and with the user's names in place of those that are in ``labels``."""
        own, other = {"a": (a, b), "b": (b, a)}.get(self.mesh, (self.object, self.other))
        known = labels or {}
        names = tuple(known.get(x, x) for x in self.names)
        places = tuple(replace(x, name=known.get(x.name, x.name)) for x in self.places)
        return replace(self, object=own, other=other, names=names, places=places)

    def reversed(self) -> "WarningRecord":
        """The same warning once A and B have been exchanged."""
        return replace(self, mesh=_opposite(self.mesh))

    def moved(self, before: Any, after: Any) -> "WarningRecord":
        """With its places on a mesh whose vertices have moved. See ``Place.moved``."""
        return replace(self, places=tuple(place.moved(before, after) for place in self.places))

    @property
    def names_human(self) -> bool:
        return HUMAN in (self.object, self.other)

    @property
    def side(self) -> int:
        """That of its places: 0 for A, and 1 for B."""
        return int(self.mesh != "a")

    @property
    def text(self) -> str:
        return " ".join(self.sentences()).strip()

    def sentences(self, brief: bool = False) -> list[str]:
        """The cause and the remedy. ``brief`` ones shorten their lists and give no coordinates, as for a sidebar."""
        own, most = _phrase(self.object, self.mesh), MOST_LISTED if brief else None
        terms = {
            "object": own,
            "other": _phrase(self.other, _opposite(self.mesh)),
            "place": self._describe_places(own, brief),
            "names": _join([f"“{name}”" for name in self.names], most),
            "details": _join(self.details, most),
        }
        return [_fill(sentence, terms) for sentence in (self.cause, self.remedy)]

    def to_json(self) -> dict[str, Any]:
        """The sentences are filled in. ``wording`` has what is needed to fill them in with other names."""
        cause, remedy = self.sentences()
        return {
            **{name: getattr(self, name) for name in ("code", "severity", "mesh", "object")},
            "places": [
                asdict(x) | {"centre": list(map(float, x.centre)), "radius": float(x.radius)} for x in self.places
            ],
            "cause": cause,
            "remedy": remedy,
            "action": self.action,
            "wording": {name: getattr(self, name) for name in ("cause", "remedy", "other")}
            | {"names": list(self.names), "details": list(self.details)},
        }

    @classmethod
    def from_json(cls, entry: Mapping[str, Any]) -> "WarningRecord":
        wording = entry["wording"]
        return cls(
            **{name: entry[name] for name in ("code", "severity", "mesh", "action", "object")},
            **{name: wording[name] for name in ("cause", "remedy", "other")},
            places=tuple(Place(tuple(x["centre"]), x["radius"], x["part"], x["name"]) for x in entry["places"]),
            names=tuple(wording["names"]),
            details=tuple(wording["details"]),
        )

    def _describe_places(self, own: str, brief: bool) -> str:
        if parts := dict.fromkeys(place.part for place in self.places if place.part):
            return f"the {' and the '.join(parts)} of {own}"
        if names := dict.fromkeys(f"“{place.name}”" for place in self.places if place.name):
            return f"{own} at {' and '.join(names)}"
        centres = [] if brief else [place.format_centre() for place in self.places]
        return f"{own} near {' and '.join(centres)}" if centres else own


def _fill(sentence: str, terms: dict[str, str]) -> str:
    """Details keep their case, as they may begin with a path."""
    filled = Template(sentence).safe_substitute(terms)
    return filled if sentence.startswith("$details") else filled[:1].upper() + filled[1:]


def _opposite(mesh: str) -> str:
    return {"a": "b", "b": "a"}.get(mesh, "")


def _phrase(name: str, mesh: str) -> str:
    if not name:
        return f"mesh {mesh.upper()}" if mesh else "the mesh"
    return name if name == HUMAN else f"“{name}”"


def _join(items: Sequence[str], most: int | None) -> str:
    shown = items[:most]
    return ", ".join(shown) + f" and {len(items) - len(shown)} more" * (len(shown) < len(items))
