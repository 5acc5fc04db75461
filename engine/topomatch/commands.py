"""What each command does. Each returns the line that reports its success."""

import json
from argparse import Namespace

import numpy as np

from topomatch import uses
from topomatch.batch.pairs import run_pairs
from topomatch.batch.pool import open_pool
from topomatch.batch.sequence import Sequence, frame_files
from topomatch.console import Console
from topomatch.errors import TopoMatchError
from topomatch.evaluation import evaluate, read_vts
from topomatch.example import make_example
from topomatch.files.atomic import check_writable, staged
from topomatch.files.images import check_image_path, load_image, save_image
from topomatch.files.indices import load_indices
from topomatch.files.model import Model
from topomatch.files.ply import write_ply
from topomatch.files.save import check_model_path, save_model
from topomatch.pipeline import match
from topomatch.progress import Progress, Tracker
from topomatch.result import FILE_NAMES, Match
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


def run_transfer(options: Namespace, console: Console) -> str:
    found = _stored_match(options, console, "Transferring")
    return _saved(options, uses.transfer_data(found, options.source, options.target, influences=options.influences))


def run_wrap(options: Namespace, console: Console) -> str:
    return _saved(options, uses.wrap(_stored_match(options, console, "Wrapping"), options.source, options.target))


def run_clean(options: Namespace, console: Console) -> str:
    if options.match_out:
        check_writable(options.match_out, FILE_NAMES, [options.match, options.match / "match.npz"])
    model, found = uses.clean(_stored_match(options, console, "Cleaning"), options.target)
    if options.match_out:
        found.save(options.match_out)
    return _saved(options, model)


def run_bake(options: Namespace, console: Console) -> str:
    check_image_path(options.out, [options.source, options.target, *options.texture])
    found, textures = _stored_match(options, console, "Baking"), [load_image(path) for path in options.texture]
    save_image(options.out, uses.bake(found, options.source, options.target, textures=textures, size=options.size))
    return f"The texture is in {options.out}"


def run_evaluate(options: Namespace, console: Console) -> str:
    check_writable(
        options.out.parent,
        [options.out.name],
        [options.match, options.match / "match.npz", *(options.vts or [options.truth])],
    )
    found = _loaded(options)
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
    with staged(options.out.parent, (options.out.name,)) as scratch:
        (scratch / options.out.name).write_text(json.dumps(scores) + "\n")
    return (
        f"Geodesic error {scores['error']:.2f}, Chamfer distance {scores['chamfer']:.3f}. The curve is in {options.out}"
    )


def run_batch(options: Namespace, console: Console) -> str:
    settings = _settings(options)
    with open_pool(options.workers, options.scheduler) as pool:
        rows = run_pairs(options.pairs, options.out, settings, pool, Tracker(console.progress))
    failed = [row for row in rows if row["status"] == "failed"]
    for row in failed:
        console.warning(f"{row['a']} with {row['b']}: {row['message']}")
    if failed:
        raise TopoMatchError(
            f"{len(failed)} of {len(rows)} pairs failed. The rest are in {options.out}; run again to redo these."
        )
    return f"Every pair is matched. The results are in {options.out}"


def run_sequence(options: Namespace, console: Console) -> str:
    settings, files = _settings(options), frame_files(options.frames)
    with open_pool(options.workers, options.scheduler) as pool:
        rows = Sequence(files, options.reference, options.out, settings, pool, Tracker(console.progress)).run()
    for row in rows:
        if row["flagged"]:
            console.warning(row["message"] if row["input"] in row["message"] else f"{row['input']}: {row['message']}")
    return f"{sum(not row['flagged'] for row in rows)} of {len(rows)} frames are in {options.out}"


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


def _stored_match(options: Namespace, console: Console, stage: str) -> Match:
    if options.command != "bake":
        inputs = options.match, options.match / "match.npz", vars(options).get("source"), options.target
        check_model_path(options.out, [path for path in inputs if path])
    console.progress(Progress(stage, 0.3))
    return _loaded(options)


def _loaded(options: Namespace) -> Match:
    found = Match.load(options.match)
    return found.reversed() if options.reverse else found


def _saved(options: Namespace, model: Model) -> str:
    save_model(options.out, model)
    return f"The result is in {options.out}"


def _settings(options: Namespace) -> Settings:
    named = Settings(
        **{n: getattr(options, n) for n in ("quality", "template", "device", "seed", "aligned", "candidate")}
    )
    return with_assignments(named, options.set)
