"""What each command does. Each returns the line that reports its success."""

from argparse import Namespace

import numpy as np

from topomatch.console import Console
from topomatch.example import make_example
from topomatch.files.atomic import check_writable, staged
from topomatch.files.ply import write_ply
from topomatch.pipeline import match
from topomatch.progress import Progress
from topomatch.result import FILE_NAMES
from topomatch.settings import Settings, with_assignments


def run_match(options: Namespace, console: Console) -> str:
    settings = _settings(options)
    check_writable(options.out, FILE_NAMES, (options.a, options.b))
    found = match(
        options.a,
        options.b,
        pins=options.pins,
        ignore_a=options.ignore_a,
        ignore_b=options.ignore_b,
        settings=settings,
        progress=console.progress,
    )
    found.save(options.out, preview=options.preview)
    for warning in found.report["warnings"]:
        console.warning(warning)
    return f"Matched in {sum(found.report['seconds'].values()):.1f} s. The result is in {options.out}"


def run_example(options: Namespace, console: Console) -> str:
    names = ("a.ply", "b.ply", "true_b_to_a.txt", "example.npz")
    check_writable(options.out, names)
    console.progress(Progress("Modelling", 0.1))
    example = make_example()
    a, b = example.a, example.b
    with staged(options.out, names) as scratch:
        write_ply(scratch / "a.ply", a)
        write_ply(scratch / "b.ply", b)
        np.savetxt(scratch / "true_b_to_a.txt", example.truth.nearest_vertices(a), fmt="%d")
        np.savez(
            scratch / "example.npz", a_vertices=a.vertices, a_faces=a.faces, b_vertices=b.vertices, b_faces=b.faces
        )
    return f"The example is in {options.out}"


def _settings(options: Namespace) -> Settings:
    named = Settings(
        **{n: getattr(options, n) for n in ("quality", "template", "device", "seed", "aligned", "candidate")}
    )
    return with_assignments(named, options.set)
