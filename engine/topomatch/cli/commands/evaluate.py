"""``evaluate`` and ``example``"""

import json
from argparse import Namespace

import numpy as np

from topomatch.cli.commands.options import inputs_of, match_of, originals_of
from topomatch.cli.console import Console
from topomatch.errors import TopoMatchError
from topomatch.evaluate.example import make_example
from topomatch.evaluate.scores import evaluate, read_vts
from topomatch.files.indices import load_indices
from topomatch.files.outputs import Output, check_writable
from topomatch.files.ply import write_ply
from topomatch.progress import Progress


def run_evaluate(options: Namespace, console: Console) -> str:
    found = match_of(options)
    check_writable(options.out.parent, [options.out.name], inputs_of(options) + originals_of(found))
    counts = len(found.a.vertices), len(found.b.vertices)
    if options.vts:
        truth = read_vts(options.vts[0], options.vts[1], counts)
    elif len(partners := load_indices(options.truth, counts[1])) == counts[0]:
        truth = np.c_[np.arange(counts[0]), partners]
    else:
        raise TopoMatchError(
            f"{options.truth} has {len(partners):,} lines. Give one for each of A's {counts[0]:,} vertices."
        )
    scores = evaluate(found, truth)
    with Output(options.out.parent, options.out.name).stage() as scratch:
        (scratch / options.out.name).write_text(json.dumps(scores) + "\n")
    return (
        f"Geodesic error {scores['error']:.2f}, Chamfer distance {scores['chamfer']:.3f}. The curve is in {options.out}"
    )


def run_example(options: Namespace, console: Console) -> str:
    names = ("a.ply", "b.ply", "true_b_to_a.txt", "example.npz")
    check_writable(options.out, names)
    console.progress(Progress("Modelling", 0.1))
    example = make_example()
    a, b = example.a, example.b
    with Output(options.out, "example.npz").stage() as scratch:
        write_ply(scratch / "a.ply", a)
        write_ply(scratch / "b.ply", b)
        np.savetxt(scratch / "true_b_to_a.txt", example.truth.nearest_vertices(a), fmt="%d")
        np.savez(
            scratch / "example.npz", a_vertices=a.vertices, a_faces=a.faces, b_vertices=b.vertices, b_faces=b.faces
        )
    return f"The example is in {options.out}"
