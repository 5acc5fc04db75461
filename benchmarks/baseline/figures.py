"""The figures by which a case is judged. Any other figure that a case gives is only recorded and shown."""

from collections.abc import Mapping

Figures = dict[str, float]

# Perfect at 0.
MISSES = {
    *("error", "mm"),  # matches
    *("joints", "worst joint", "torn"),  # rigs
    *("cape on arms", "legs through"),  # props and capes
    *("finger joints", "asymmetry", "feet", "feet, worst", "skin", "moved at rest"),  # Rig B
    *("feet at rest", "feet in the walk"),  # animals
    *("smeared faces", "seam jump", "distorted hands", "distorted hands, cut"),  # UVs
    *("wrap gap", "flipped faces"),  # wrapped bodies
    *("face", "eyeballs", "teeth", "strained", "strained by keys", "blink"),  # wrapped heads
    *("eyes", "lips"),  # faces of whole figures
    *("pieces", "worst piece", "poking"),  # outfits
}
# Percentages, perfect at 100.
HITS = {"right", "right bone"}
# Beyond any of these a case is lost: it is flipped, or a limb or a finger is swapped. docs/benchmarks.md has the units.
LOST_ABOVE = {"error": 10.0, "joints": 8.0, "worst joint": 20.0, "pieces": 8.0, "face": 10.0, "refused": 0.0}
LOST_ABOVE |= {"eyes": 25.0, "lips": 25.0}
LOST_BELOW = {"worst part": 25.0}


def is_lost(figures: Mapping[str, float]) -> bool:
    return any(x > LOST_ABOVE.get(name, x) or x < LOST_BELOW.get(name, x) for name, x in figures.items())


def shortfall(name: str, value: float) -> float:
    """How far a judged figure is from perfect."""
    return 100 - value if name in HITS else value
