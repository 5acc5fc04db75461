"""The arguments of each command."""

import argparse
from pathlib import Path
from typing import Any

from topomatch.settings import QUALITIES, TEMPLATES
from topomatch.version import __version__

BAKE_STEPS = ("plan", "colours", "maps")  # commands that only the add-on runs
KINDS = 'what faces of B are, as JSON: [{"kind": "prop", "bone": "RightHand", "faces": [7, 8]}]'


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="topomatch", description="Match two meshes in any pose, glued or not.")
    parser.add_argument("--version", action="version", version=f"topomatch {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, group: str, purpose: str, out: str = "DIR") -> argparse.ArgumentParser:
        """``group`` names the module of ``commands`` that runs it. One without a ``purpose`` is not listed."""
        listed: dict[str, Any] = {"help": purpose} if purpose else {}
        sub = commands.add_parser(name, description=purpose, allow_abbrev=False, **listed)
        sub.set_defaults(group=group)
        sub.add_argument("--out", type=Path, required=True, metavar=out, help="where to write the result")
        sub.add_argument("--progress", choices=("auto", "bar", "json", "none"), default="auto", help="how to report")
        return sub

    match = command("match", "match", "find which point of A is which point of B")
    for name in "ab":
        match.add_argument(name, type=Path, metavar=name.upper(), help="an OBJ, PLY, OFF, STL, glTF or GLB file")
    _add_settings(match)
    match.add_argument("--preview", action="store_true", help="also draw preview.png")
    refine = command("refine", "match", "bring a stored match in line with pins", out="DIR|FILE.npz")
    refine.add_argument("match", type=Path, metavar="MATCH", help="a match's folder, or its match.npz")
    refine.add_argument("--reverse", action="store_true", help="exchange the match's A and B first")
    refine.add_argument("--release", action="store_true", help=argparse.SUPPRESS)  # for the add-on: see `release_pins`
    for guided in (match, refine):
        about = "one a line: a vertex of A and one of B, or x y z on A and x y z on B"
        guided.add_argument("--pins", type=Path, required=guided is refine, metavar="FILE", help=about)
        for name in "ab":
            about = "vertex indices to mask out, one a line"
            guided.add_argument(f"--ignore-{name}", type=Path, metavar="FILE", help=about)

    def use(name: str, purpose: str, needs: str = "", group: str = "transfer") -> argparse.ArgumentParser:
        sub = command(name, group, purpose, out="FILE")
        sub.add_argument("match", type=Path, metavar="MATCH", help="a match's folder, or its match.npz")
        for side, letter in (("source", "A"), ("target", "B")):
            if (name, side) != ("clean", "source"):
                about = f"the file of {letter}, for its polygons and attributes"
                sub.add_argument(f"--{side}", type=Path, metavar="FILE", required=side in needs, help=about)
        sub.add_argument("--reverse", action="store_true", help="exchange the match's A and B first")
        return sub

    transfer = use(
        "transfer", "give B the UVs, materials, colours, weights, shape keys and skeleton of A", needs="source"
    )
    transfer.add_argument("--influences", type=int, default=0, metavar="N", help="at most N weights on a vertex")
    transfer.add_argument("--cut-seams", action="store_true", help="cut B's faces along A's UV seams")
    rig = command("rig", "rig", "give B the skeleton, weights and actions of A, and nothing else", out="FILE")
    rig.add_argument("source", type=Path, metavar="A", help="a rigged glTF or GLB file")
    rig.add_argument("target", type=Path, metavar="B", help="the mesh to rig")
    rig.add_argument("--match", type=Path, metavar="MATCH", help="their match; one is made if none is given")
    rig.add_argument("--reverse", action="store_true", help="exchange the match's A and B first")
    rig.add_argument("--plan", type=Path, help=argparse.SUPPRESS)  # for the add-on
    rig.add_argument("--keep-bridges", action="store_true", help="leave a scan's glued parts and props joined")
    pieces = command("pieces", "pieces", "give clothes or hair the weights and shape keys of the body", out="FILE")
    pieces.add_argument("source", type=Path, metavar="BODY", help="the rigged body")
    pieces.add_argument("target", type=Path, metavar="PIECES", help="what sits on it, in the same pose")
    pieces.add_argument("--influences", type=int, default=4, metavar="N", help="weights on a vertex; 0 for any number")
    fit = use("fit", "refit A's clothes, hair and shoes to B's build and pose", group="pieces")
    fit.add_argument("--pieces", type=Path, required=True, metavar="FILE", help="what A wears, in A's place and pose")
    fit.add_argument("--influences", type=int, default=4, metavar="N", help="weights on a vertex; 0 for any number")
    wrap = use("wrap", "lay A's own polygons on B's surface", group="wrap")
    wrap.add_argument("--symmetric", action="store_true", help="make the result its own exact mirror image")
    wrap.add_argument("--smoothness", type=float, default=0, metavar="S", help="from 0 for all of B's detail to 1")
    wrap.add_argument("--match-out", type=Path, metavar="DIR", help="also write the match between the result and B")
    wrap.add_argument("--kinds", type=Path, metavar="FILE", help=KINDS)
    wrap.add_argument("--extras-out", type=Path, help=argparse.SUPPRESS)  # for the add-on, which takes them apart
    bake = use("bake", "bake A's texture or vertex colours into B's UV layout", needs="source target", group="bake")
    bake.add_argument(
        "--texture",
        type=Path,
        action="append",
        default=[],
        metavar="IMAGE",
        help="in place of A's own: one for each material",
    )
    bake_wrap = use("bake-wrap", "wrap A on B, and bake B's look and detail onto it", "source target", group="bake")
    for each in (bake, bake_wrap, *(use(f"bake-{step}", "", group="bake_steps") for step in BAKE_STEPS)):
        each.add_argument("--size", type=int, default=2048, metavar="PIXELS", help="default: 2048")
    use("recut", "", needs="target").add_argument("--cut", type=Path, required=True)
    command("mirror-plane", "mirror_plane", "", out="FILE").add_argument("mesh", type=Path)
    clean = use("clean", "cut B's false bridges, fill its holes and drop its debris")
    clean.add_argument("--match-out", type=Path, metavar="DIR", help="also write the match between A and the result")

    human = command("human", "human", "write the built-in human, or rig, wrap or clean one mesh with it", out="FILE")
    human.add_argument("job", nargs="?", choices=("rig", "wrap", "clean", "match"), help="none for the human itself")
    human.add_argument("target", nargs="?", type=Path, metavar="B", help="a person or a head")
    human.add_argument("--rig", choices=("mixamo", "game_engine", "rigify", "none"), default="mixamo")
    human.add_argument("--build", default="average", help="with no job: woman, man, slim, heavy, child or toddler")
    human.add_argument("--head", action="store_true", help="with no job: the head alone")
    human.add_argument("--up", type=str.lower, choices=("y", "z"), default="y", help="the human's; default: y")
    human.add_argument("--ignore", type=Path, metavar="FILE", help="vertex indices of B to mask out, one a line")
    human.add_argument("--size", type=int, default=2048, metavar="PIXELS", help="of a wrap's textures; default: 2048")
    human.add_argument("--match-out", type=Path, metavar="DIR", help="also write the match between the human and B")
    _add_settings(human)
    for each in (rig, human):
        _add_rigging(each)
    for each in (wrap, human):
        each.add_argument("--keep-extras", action="store_true", help="add B's props, cloth and hair to a wrap")

    evaluate = command("evaluate", "evaluate", "score a match against ground truth, as JSON", out="FILE")
    evaluate.add_argument("match", type=Path, metavar="MATCH", help="a match's folder, or its match.npz")
    evaluate.add_argument("--reverse", action="store_true", help="exchange the match's A and B first")
    truth = evaluate.add_mutually_exclusive_group(required=True)
    truth.add_argument("--vts", type=Path, nargs=2, metavar=("A.vts", "B.vts"), help="the usual files, counted from 1")
    truth.add_argument("--truth", type=Path, metavar="FILE", help="for each vertex of A its vertex of B, from 0")

    sequence = command("sequence", "batch", "find one template for a capture, and its pose in every frame")
    sequence.add_argument("frames", type=Path, nargs="+", metavar="FRAMES", help="mesh files, or folders of them")
    sequence.add_argument("--reference", type=Path, metavar="MESH", help="a base mesh to use as the template")
    batch = command("batch", "batch", "match many pairs, and write summary.csv")
    batch.add_argument("pairs", type=Path, metavar="PAIRS", help="a text file with two paths a line")
    for many in (sequence, batch):
        _add_settings(many)
        many.add_argument("--workers", type=int, metavar="N", help="default: one for each core")
        many.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")

    command("example", "evaluate", "write an example pair with its true map")
    return parser


def _add_rigging(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rest-pose", type=str.upper, choices=("A", "B"), default="A", help="of a rig; default: A")
    parser.add_argument("--influences", type=int, default=4, metavar="N", help="weights on a vertex; 0 for any number")
    parser.add_argument("--joints", type=Path, metavar="FILE", help='places on B, as JSON: {"LeftHand": [x, y, z]}')
    parser.add_argument("--joints-out", type=Path, metavar="FILE", help="also write the main joints in that form")
    parser.add_argument("--kinds", type=Path, metavar="FILE", help=KINDS)
    parser.add_argument("--kinds-out", type=Path, metavar="FILE", help="also write what was found in that form")
    parser.add_argument("--spring-bones", action="store_true", help="give cloth, hair and tails chains of bones")
    parser.add_argument("--fingers", type=int, metavar="N", help="keep the bones of N fingers: 0, or 2 to 5")
    parser.add_argument("--twist-bones", action="store_true", help="add one to each upper arm and forearm")


def _add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quality", choices=QUALITIES, default="standard", help="default: standard")
    parser.add_argument("--template", choices=TEMPLATES, default="auto", help="auto: the mesh that tears less")
    parser.add_argument("--device", default="auto", metavar="D", help="auto, cpu, cuda, cuda:N or mps")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="the same seed gives the same result")
    parser.add_argument("--aligned", action="store_true", help="trust that the meshes already face the same way")
    parser.add_argument("--colours", action="store_true", help="let vertex colours and textures guide the last fit")
    parser.add_argument("--candidate", type=int, default=0, metavar="N", help="take the N-th next-best answer")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="any setting; may be repeated")
