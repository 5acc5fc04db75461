"""The sets, and where their cases come from."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from benchmarks import animals, heads, outfits, rig, transfer
from benchmarks.baseline.faces import read_faces
from benchmarks.baseline.results import Case


@dataclass(frozen=True)
class Set:
    """``kind`` says how its cases are run, and in which table they stand. ``quick`` of them are in the quick subset."""

    kind: str
    about: str = ""
    quick: int = 0


SETS = {
    "kids_aside": Set("aside", "Two glued kids"),
    "folded_aside": Set("aside", "Fused people who squat, kneel, sit or fold their arms"),
    "cuts_aside": Set("aside", "A part of a body or an animal, on a whole one or on another part"),
    "faust": Set("points", "People and poses", 3),
    "scape": Set("points", "Strong poses, and uneven triangles", 2),
    "smal": Set("points", "Different species", 3),
    "tosca": Set("points", "Animals in strong poses", 1),
    "topkids": Set("points", "A is glued to itself", 2),
    "topkids_both": Set("points", "Both are glued, in different places", 3),
    "fused": Set("points", "Both are rebuilt from a volume", 2),
    "clothed": Set("points", "The same with noise, on clothed people", 1),
    "messy": Set("points", "One pair, clean and spoiled in ten ways", 2),
    "partial": Set("points", "A part of one person onto another", 3),
    "shrec19": Set("points", "People from many sources", 2),
    "shrec20": Set("points", "Scans of very different animals", 2),
    "heads": Set("points", "A base head onto other faces", 2),
    "characters": Set("parts", "Game characters in many pieces, or fused into one", 5),
    "creatures": Set("parts", "Low-poly animals", 2),
    "fingers": Set("parts", "Whole characters, scored on each finger", 1),
    "artists": Set("human", "Game characters and avatars, as they come", 3),
    "solid": Set("human", "Half of those with lowered arms, fused into one skin", 2),
    "wild": Set("human", "Generated figures and scans, with props, capes and bases", 1),
    "props": Set("props", "Figures that are fused with their props and capes", 1),
    "props_aside": Set("props", "The same, kept aside"),
    "faces": Set("faces"),
    "rig_b": Set("rig_b", quick=1),
    "rigify": Set("rigify"),
    "animals": Set("animals", "Each rigged animal onto each other one, a dog and a deer", 1),
    "transfers": Set("transfers"),
    "outfits": Set("outfits"),
    "wrapped_heads": Set("wrapped_heads"),
}
NAMED_CASES = {
    "rig_b": rig.CASES,
    "rigify": rig.RIGIFY_CASES,
    "animals": animals.CASES,
    "transfers": tuple(transfer.CASES),
    "outfits": tuple(outfits.CASES),
    "wrapped_heads": heads.CASES,
}


@dataclass(frozen=True)
class Data:
    """``root`` holds ``bench/`` and ``assets/``. The sets that are kept aside are made in ``pool``."""

    root: Path
    pool: Path

    def folder(self, name: str) -> Path:
        """That of a set of pairs, of characters to rig, or of faces."""
        bench = self.root / "bench"
        parents = {"aside": self.pool, "props": self.pool, "human": bench / "rigging", "faces": bench}
        return parents.get(SETS[name].kind, bench / "sets") / name

    def list_cases(self, name: str, quick: bool = False) -> list[Case]:
        """All the cases of a set, or the few of the quick subset, which are spread evenly over it."""
        if quick and not SETS[name].quick:
            return []
        names, count = self._list_names(name), SETS[name].quick
        chosen = [names[k * len(names) // count] for k in range(count)] if quick else names
        return [Case(name, each) for each in chosen]

    def _list_names(self, name: str) -> list[str]:
        if name in NAMED_CASES:
            return list(NAMED_CASES[name])
        if SETS[name].kind in ("aside", "props"):
            self._make_pool(name)
        if SETS[name].kind in ("human", "props"):
            return sorted(path.name for path in self.folder(name).iterdir() if path.suffix in (".glb", ".obj"))
        if SETS[name].kind == "faces":
            return sorted(read_faces(self.folder(name)))
        return [" onto ".join(line.split()) for line in (self.folder(name) / "pairs.txt").read_text().splitlines()]

    def _make_pool(self, name: str) -> None:
        self.pool.mkdir(parents=True, exist_ok=True)
        with FileLock(self.pool / "lock"):  # another shard may be making it
            if SETS[name].kind == "props" and not self.folder(name).exists():
                subprocess.run([sys.executable, "-m", "benchmarks.props", self.root / "assets", self.pool], check=True)
            elif SETS[name].kind == "aside" and not (self.folder(name) / "pairs.txt").exists():
                sources = self.root / "bench" / "sets", self.root / "assets" / "characters" / "makehuman"
                subprocess.run([sys.executable, "-m", "benchmarks.pool", *sources, self.pool], check=True)
