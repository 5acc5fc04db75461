"""python -m benchmarks.pool BENCHMARK_SETS MAKEHUMAN_FOLDER OUT [--seed N]"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.pool.bodies import folded_pairs
from benchmarks.pool.cuts import cut_pairs
from benchmarks.pool.kids import kid_pairs
from benchmarks.pool.sets import write_set

parser = argparse.ArgumentParser(description="Make the sets kids, cuts and folded, and one kept aside for each.")
for argument in ("sets", "makehuman", "out"):
    parser.add_argument(argument, type=Path)
parser.add_argument("--seed", type=int, default=0)
options = parser.parse_args()
for name, make in {
    "kids": partial(kid_pairs, options.sets),
    "cuts": partial(cut_pairs, options.sets),
    "folded": partial(folded_pairs, options.makehuman, options.sets / "topkids" / "kid00.ply"),
}.items():
    for suffix, cases in zip(("", "_aside"), make(np.random.default_rng(options.seed)), strict=True):
        write_set(options.out / f"{name}{suffix}", cases)
