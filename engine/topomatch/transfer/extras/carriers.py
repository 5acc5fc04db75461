"""Find the bone that carries each extra, from where it touches the body. Lengths and areas are in sqrt(area)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints
from topomatch.compute.caching import cached_property
from topomatch.transfer.extras.survey import Survey
from topomatch_exchange.kinds import ARMOUR, BASE, BODY, CLOTH, HAIR, PROP, TAIL

TOUCH = 0.008  # over this distance, a polygon comes to count for less in a contact
GRIP = 0.025  # a hand holds what lies this near to its skin, unless that is worn
WORN = 3.0  # it is if it lies behind the spine, and touches the trunk this many times as much as the arm
ON_FLOOR = 0.03  # a thing that reaches this near to the level of the soles, and is not held, stands by itself
LARGEST_PLATE = 0.1  # what only leans on a thigh or an upper arm, and has more area, stands by itself too
MOST_SAMPLES = 3000


@dataclass(frozen=True, eq=False)
class Carriers:
    survey: Survey
    kinds: Ints

    def find(self, kind: int, polygons: Ints) -> tuple[int, int]:
        """The kind that suits some polygons, since a prop may be a helmet or a table; and their bone."""
        body = self.survey.body
        if kind in (BODY, BASE):
            return kind, -1
        if kind == HAIR:
            return kind, body.head
        polygons, area = polygons[:: 1 + len(polygons) // MOST_SAMPLES], self.survey.graph.areas[polygons].sum()
        points, contacts = self.survey.centres[polygons], self._measure_contacts(polygons)
        if kind in (CLOTH, TAIL):
            return kind, int(
                (contacts + 1e-300 * (np.arange(len(contacts)) == body.skinned.hips))
                .dot(np.diag(body.in_trunk * 1.0))
                .argmax()
            )
        bone = int(contacts.argmax())
        if kind == ARMOUR:
            return kind, bone
        if (holder := self._find_holder(points, contacts)) >= 0:
            return PROP, holder
        if self._stands_alone(points, area, bone):
            return BASE, -1
        return PROP if body.in_trunk[bone] or any(bone in arm[-2:] for arm in body.arms) else ARMOUR, bone

    def _find_holder(self, points: Floats, contacts: Floats) -> int:
        body, claims = self.survey.body, {}
        spine = body.joints[body.skinned.hips], body.joints[body.head]
        behind = (points.mean(axis=0) - np.mean(spine, axis=0)) @ body.front < 0
        for *_, forearm, hand in body.arms:
            gaps = body.find_nearest(points, np.arange(len(contacts)) == hand)[0]
            touch = contacts[hand] + contacts[forearm]
            if (gaps.min() < GRIP or contacts[hand] > 0.1 * contacts.sum()) and not (
                behind and contacts @ body.in_trunk > WORN * touch
            ):
                claims[hand] = contacts[hand] + np.exp(-gaps / TOUCH).mean()
        return max(claims, key=claims.__getitem__, default=-1)

    def _stands_alone(self, points: Floats, area: float, bone: int) -> bool:
        body = self.survey.body
        if area > LARGEST_PLATE and body.limbs[bone] >= 0 and not any(bone in arm[-2:] for arm in body.arms):
            return True
        low = (points @ body.up).min() - (body.mesh.vertices @ body.up).min() < ON_FLOOR * body.size
        return bool(low and body.limbs[bone] >= 0 and body.find_nearest(points)[0].max() > 0.08)

    def _measure_contacts(self, polygons: Ints) -> Floats:
        """For each bone, the share of the polygons that touches its skin, or lies about as near to it as any does."""
        survey, (tree, skin) = self.survey, self._skin
        gaps, nearest = tree.query(survey.graph.centres[polygons], eps=0.1)
        shares = survey.graph.areas[polygons] * np.exp((gaps.min() - gaps) / TOUCH)
        return (
            np.bincount(survey.owners[skin[nearest]], shares, len(survey.body.joints))
            / survey.graph.areas[polygons].sum()
        )

    @cached_property
    def _skin(self) -> tuple[cKDTree, Ints]:
        skin = np.flatnonzero(self.kinds == BODY)
        skin = skin[:: 1 + len(skin) // 40_000]
        return cKDTree(self.survey.graph.centres[skin]), skin
