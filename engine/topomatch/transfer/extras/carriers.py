"""Find the bone that carries each extra, from where it touches the body. Lengths and areas are in sqrt(area)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from topomatch.compute.arrays import Floats, Ints, Mask
from topomatch.compute.caching import cached_property
from topomatch.transfer.extras.review import SPECK, Regions
from topomatch.transfer.extras.survey import RigSurvey
from topomatch_exchange.kinds import ARMOUR, BASE, BODY, CLOTH, HAIR, PROP, TAIL

TOUCH = 0.008  # over this distance, a polygon comes to count for less in a contact
GRIP, GRIP_SHARE = 0.025, 0.1  # a hand holds what lies this near to its skin, or has this share of its contact on it
WORN = 3.0  # unless that lies behind the spine, and touches the trunk this many times as much as the arm
CLEAR = 0.05  # what stands off the body by more is a thing in itself
TUBE = 3.0  # what looks like cloth, and is so many times as long as it is wide, is a tail
UNLIKE, SURE = 0.4, 0.6  # chances
ON_HEAD = 0.33  # share of its contact from which a thing between the head and the trunk is the head's
NEAR_HEAD = 0.15  # hair that is nowhere nearer to the head is none
ON_FLOOR = 0.03  # a thing that reaches this near to the level of the soles, and is not held, stands by itself
SWEEP = 0.12  # what is large, and hangs so far below the hips behind the back, is cloth
LARGEST_PLATE = 0.1  # what only leans on a thigh or an upper arm, and has more area, stands by itself too
GLUED = 0.5  # two props meet in a border of which so much is a crease
MOST_SAMPLES, MOST_OF_SKIN = 2000, 30_000


@dataclass(frozen=True, eq=False)
class Contact:
    """Some ``polygons`` of an extra, the ``shares`` of them that touch each bone's skin, and its main ``bone``.

    ``chance`` is how much it looks like any extra.
    """

    polygons: Ints
    shares: Floats
    bone: int
    area: float
    chance: float


@dataclass(frozen=True, eq=False)
class Carriers:
    survey: RigSurvey
    kinds: Ints

    def find(self, kind: int, polygons: Ints) -> int:
        """The bone for polygons that are known to be of that kind."""
        return self._bone(kind, self._touch(polygons))

    def judge(self, kind: int, polygons: Ints) -> tuple[int, int]:
        """The kind that suits a region, since what looks like a prop may be a helmet or a table; and its bone."""
        contact = self._touch(polygons)
        if kind != BASE:
            kind = self._judge_prop(contact) if kind == PROP else self._judge_soft(kind, contact)
        if kind != HAIR and contact.area < SPECK:
            kind = BODY
        elif kind == CLOTH and self._is_tube(contact):
            kind = TAIL
        return kind, self._bone(kind, contact)

    def part_hands(self, polygons: Ints) -> list[Ints]:
        """A prop's polygons; or those of two, if each hand holds one and they meet in a crease."""
        survey, graph, body = self.survey, self.survey.graph, self.survey.body
        if len(hands := self._find_claims(self._touch(polygons))) < 2:
            return [polygons]
        gains, within = np.zeros(len(self.kinds)), np.bincount(polygons, minlength=len(self.kinds)) > 0
        for hand, sign in zip(hands, (1, -1), strict=True):
            gaps = body.find_nearest(survey.centres[polygons], body.only(hand))[0]
            gains[polygons] += sign * (gaps < gaps.min() + GRIP) / TOUCH
        first = graph.cut(gains, within)
        border = within[graph.links].all(axis=1) & np.not_equal(*first[graph.links.T])
        glued = graph.lengths[border] @ (graph.creases[border] - GLUED) > 0
        return [np.flatnonzero(first), np.flatnonzero(within & ~first)] if glued else [polygons]

    def _find_claims(self, contact: Contact) -> dict[int, float]:
        """The hands that may hold it, each with how closely."""
        body, shares, points, claims = self.survey.body, contact.shares, self.survey.centres[contact.polygons], {}
        for *_, forearm, hand in body.arms:
            gaps, touch = body.find_nearest(points, body.only(hand))[0], shares[hand] + shares[forearm]
            reach = GRIP + CLEAR * (touch > GRIP_SHARE * shares.sum())
            worn = self._is_behind(contact) and shares @ body.in_trunk > WORN * touch
            if (gaps.min() < reach or shares[hand] > GRIP_SHARE * shares.sum()) and not worn:
                claims[hand] = shares[hand] + np.exp(-gaps / TOUCH).mean()
        return claims

    def _bone(self, kind: int, contact: Contact) -> int:
        body = self.survey.body
        if kind in (CLOTH, TAIL):
            allowed = body.in_trunk if kind == CLOTH else body.limbs < 0
            return int(np.where(allowed, contact.shares + 1e-300 * body.only(body.skinned.hips), -1).argmax())
        if kind == PROP and (claims := self._find_claims(contact)):
            return max(claims, key=claims.__getitem__)
        if kind == PROP and self._hangs_from_hip(contact):
            return body.skinned.hips
        return {BODY: -1, BASE: -1, HAIR: body.head}.get(kind, contact.bone)

    def _judge_soft(self, kind: int, contact: Contact) -> int:
        body, points = self.survey.body, self.survey.centres[contact.polygons]
        in_hand = any(2 * contact.shares[arm[-1]] > contact.shares.sum() for arm in body.arms)
        if in_hand and not self._seamless[self._regions.numbers[contact.polygons[0]]]:
            return PROP if self.survey.gaps[contact.polygons].max() > CLEAR else BODY
        if kind != HAIR:
            return kind
        if body.find_nearest(points, body.only(body.head))[0].min() > NEAR_HEAD:
            return TAIL
        is_collar = contact.shares[body.head] < ON_HEAD / 2 * contact.shares.sum() and contact.chance < SURE
        return BODY if is_collar and not self.survey.is_painted else HAIR

    def _judge_prop(self, contact: Contact) -> int:
        """A part that is ``unlike`` any extra is body, unless it stands out from a hand."""
        survey, body, own, bone = self.survey, self.survey.body, contact.polygons, contact.bone
        stands_off, region = survey.gaps[own].max() > CLEAR, self._regions.numbers[own[0]]
        unlike = contact.chance < UNLIKE and not survey.is_painted
        sweeps = contact.area > LARGEST_PLATE and self._rises(contact, body.joints[body.skinned.hips]).min() < -SWEEP
        if self._is_behind(contact) and (self._seamless[region] or sweeps) and bone != body.head and not unlike:
            return CLOTH
        if self._find_claims(contact) and (stands_off or not (unlike and survey.masked[own].all())):
            return PROP
        if unlike or not (stands_off or bone == body.head or not self._regions.borders[region].any()):
            return BODY
        if self._regions.borders[region, BASE] or self._stands_alone(contact):
            return BASE
        if bone == body.head:
            return ARMOUR
        if self._seamless[region]:
            return CLOTH
        return PROP if body.in_trunk[bone] or self._in_forearm[bone] or self._hangs_from_hip(contact) else ARMOUR

    def _is_tube(self, contact: Contact) -> bool:
        """Whether it is long and thin, and parted from the rest."""
        own = contact.polygons
        if len(own) < 4 or self._seamless[self._regions.numbers[own[0]]]:
            return False
        _, across, along = np.sqrt(np.linalg.eigvalsh(np.cov(self.survey.graph.centres[own].T)).clip(0))
        return bool(along > CLEAR > across and along > TUBE * across)

    def _is_behind(self, contact: Contact) -> bool:
        body, middle = self.survey.body, self.survey.centres[contact.polygons].mean(axis=0)
        way = middle - body.joints[[body.skinned.hips, body.head]].mean(axis=0)
        return bool(-way @ body.front > abs(way @ np.cross(body.up, body.front)) / 2)

    def _hangs_from_hip(self, contact: Contact) -> bool:
        """Whether it lies on a thigh, and reaches up to its joint."""
        body = self.survey.body
        is_thigh = body.limbs[contact.bone] == contact.bone and not body.in_arm[contact.bone]
        return bool(is_thigh and self._rises(contact, body.joints[contact.bone]).max() > -CLEAR)

    def _stands_alone(self, contact: Contact) -> bool:
        survey, body = self.survey, self.survey.body
        if body.limbs[contact.bone] < 0 or self._in_forearm[contact.bone]:
            return False
        sole = body.mesh.vertices[(body.mesh.vertices @ body.up).argmin()]
        on_floor = self._rises(contact, sole).min() < ON_FLOOR and survey.gaps[contact.polygons].max() > CLEAR + GRIP
        return bool(on_floor or contact.area > LARGEST_PLATE)

    def _rises(self, contact: Contact, place: Floats) -> Floats:
        """How far its polygons lie above a place."""
        return (self.survey.centres[contact.polygons] - place) @ self.survey.body.up / self.survey.size

    def _touch(self, polygons: Ints) -> Contact:
        """A polygon touches the skin if it lies about as near to it as any of the others does."""
        graph, body, (tree, skin) = self.survey.graph, self.survey.body, self._skin
        some = polygons[:: 1 + len(polygons) // MOST_SAMPLES]
        gaps, nearest = tree.query(graph.centres[some], eps=0.1)
        shares = graph.areas[some] * np.exp((gaps.min() - gaps) / TOUCH) / (graph.areas[some].sum() + 1e-300)
        shares = np.bincount(self.survey.owners[skin[nearest]], shares, len(body.joints))
        on_head = body.in_trunk[bone := int(shares.argmax())] and shares[body.head] > ON_HEAD * shares.sum()
        chance = np.average(self.survey.looks[0][some].sum(axis=1), weights=graph.areas[some] + 1e-300)
        return Contact(some, shares, body.head if on_head else bone, graph.areas[polygons].sum(), chance)

    @cached_property
    def _skin(self) -> tuple[cKDTree, Ints]:
        skin = np.flatnonzero(self.kinds == BODY)
        skin = skin[:: 1 + len(skin) // MOST_OF_SKIN]
        return cKDTree(self.survey.graph.centres[skin]), skin

    @cached_property
    def _regions(self) -> Regions:
        return Regions.of(self.survey, self.kinds)

    @cached_property
    def _seamless(self) -> Mask:
        return self._regions.are_seamless()

    @cached_property
    def _in_forearm(self) -> Mask:
        """For each bone; the hand counts too."""
        return self.survey.body.only(*(bone for arm in self.survey.body.arms for bone in arm[-2:]))
