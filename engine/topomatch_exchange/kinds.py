"""What a face of a figure can be part of. The first five after the body have the numbers of a match's extras."""

KINDS = ("body", "prop", "base", "cloth", "hair", "tail", "armour")
BODY, PROP, BASE, CLOTH, HAIR, TAIL, ARMOUR = range(len(KINDS))
RIGID_KINDS, SOFT_KINDS = (PROP, BASE, ARMOUR), (CLOTH, HAIR, TAIL)
