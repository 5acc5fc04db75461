"""``rig``"""

import json
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from topomatch.cli.commands.options import check_outputs, save_result, stored_match
from topomatch.cli.console import Console
from topomatch.compute.caching import Recent
from topomatch.files.outputs import Output
from topomatch.files.record import checksum
from topomatch.transfer.api import make_rigger
from topomatch.transfer.rig.handles import describe_joints
from topomatch.transfer.rigged import Rigged, Rigging
from topomatch.transfer.rigger import Rigger
from topomatch_exchange.kinds import BASE

WORDS = {"base": "a base", "tail": "a tail or wings"}
_LAST = Recent[Rigger](1)  # the add-on asks again for each joint that is dragged


def run_rig(options: Namespace, console: Console) -> str:
    wanted = rigging_of(options)

    def prepare() -> Rigger:
        found = stored_match(options, console, "Rigging") if options.match else None
        if not found:
            check_outputs(options)
        return make_rigger(options.source, options.target, found, not options.keep_bridges)

    if not options.plan:
        return save_rigged(options, prepare().rig(wanted))
    key = options.keep_bridges, *map(checksum, (options.match, options.source, options.target))
    rigged = _LAST.get(key, prepare).rig(wanted)
    options.plan.write_text(json.dumps(_describe(rigged), default=np.ndarray.tolist))
    return save_result(options, rigged.whole)


def rigging_of(options: Namespace) -> Rigging:
    return Rigging(
        options.rest_pose,
        options.influences,
        options.joints,
        options.fingers,
        options.twist_bones,
        options.kinds,
        options.spring_bones,
    )


def save_rigged(options: Namespace, rigged: Rigged) -> str:
    message = save_result(options, rigged.model)
    if options.joints_out:
        places = (f"  {json.dumps(name)}: {x['place'].tolist()}" for name, x in describe_joints(rigged.rig).items())
        _write_lines(options.joints_out, "{}", places)
    if options.kinds_out:
        _write_lines(options.kinds_out, "[]", (f"  {json.dumps(x)}" for x in rigged.describe_kinds()))
    return " ".join(filter(None, [_describe_extras(rigged), _describe_fingers(rigged), message]))


def _write_lines(path: Path, brackets: str, entries: Iterable[str]) -> None:
    with Output(path.parent, path.name).stage() as folder:
        (folder / path.name).write_text("\n".join([brackets[0], ",\n".join(entries), brackets[1], ""]))


def _describe_extras(rigged: Rigged) -> str:
    """A sentence, if there are any."""
    entries = ((x["kind"], x["bone"].rpartition(":")[2]) for x in rigged.describe_kinds())
    found = dict.fromkeys(f"a prop on {bone}" if kind == "prop" else WORDS.get(kind, kind) for kind, bone in entries)
    return f"It has {', '.join(found)}." * bool(found)


def _describe_fingers(rigged: Rigged) -> str:
    """A sentence, unless each of the source's fingers has its own."""
    hands, kinds = rigged.rig.hands, {0: "a fist", 1: "a mitten with no thumb", 2: "a mitten"}
    if all(hand.count == len(hand.fingers) for hand in hands):
        return ""
    found = list(dict.fromkeys(kinds.get(hand.count, f"{hand.count} fingers") for hand in hands))
    return (
        f"Each hand is rigged as {found[0]}."
        if len(found) == 1
        else f"One hand is rigged as {found[0]}, and one as {found[1]}."
    )


def _describe(rigged: Rigged) -> dict[str, Any]:
    """What the add-on needs beside the model. See docs/architecture.md."""
    names, objects = rigged.rig.skinned.skeleton.names, rigged.whole.objects
    return {
        "joints": describe_joints(rigged.rig),
        "footing": rigged.rig.footing.to_json(),
        "twists": [[twist.name, names[twist.driver], twist.share] for twist in rigged.twists],
        "sideways": rigged.rig.sideways,
        "spare": rigged.spare,
        "summary": f"{_describe_extras(rigged)} {_describe_fingers(rigged)}".strip(),
        "kinds": rigged.describe_kinds(),
        "bases": [] if objects is None else np.unique(objects[rigged.parts.kinds == BASE]),
    }
