"""``transfer``, ``rig``, ``pieces``, ``wrap``, ``clean`` and ``bake``"""

from argparse import Namespace
from pathlib import Path

from topomatch.cli.commands.options import match_of
from topomatch.cli.console import Console
from topomatch.files.atomic import check_writable
from topomatch.files.images import UDIM, check_image_path, save_images, tile_path
from topomatch.files.load import load_model
from topomatch.files.model import Model
from topomatch.files.save import check_model_path, save_model
from topomatch.progress import Progress
from topomatch.result.match import FILE_NAMES, Match
from topomatch.transfer.api import bake_tiles, clean, rig, transfer_data, wrap
from topomatch.transfer.dressed import dressed


def run_transfer(options: Namespace, console: Console) -> str:
    found = _stored_match(options, console, "Transferring")
    return _saved(options, transfer_data(found, options.source, options.target, influences=options.influences))


def run_rig(options: Namespace, console: Console) -> str:
    found = _stored_match(options, console, "Rigging") if options.match else None
    check_model_path(options.out, [options.source, options.target])
    choices = {"rest_pose": options.rest_pose, "influences": options.influences, "cut": not options.keep_bridges}
    return _saved(options, rig(options.source, options.target, match=found, **choices))


def run_pieces(options: Namespace, console: Console) -> str:
    check_model_path(options.out, [options.source, options.target])
    return _saved(options, dressed(load_model(options.source), load_model(options.target), options.influences))


def run_wrap(options: Namespace, console: Console) -> str:
    return _saved(options, wrap(_stored_match(options, console, "Wrapping"), options.source, options.target))


def run_clean(options: Namespace, console: Console) -> str:
    if options.match_out:
        check_writable(options.match_out, FILE_NAMES, [options.match, options.match / "match.npz"])
    model, found = clean(_stored_match(options, console, "Cleaning"), options.target)
    if options.match_out:
        found.save(options.match_out)
    return _saved(options, model)


def run_bake(options: Namespace, console: Console) -> str:
    check_image_path(options.out, [options.source, options.target, *options.texture])
    found, tiled = _stored_match(options, console, "Baking"), UDIM in options.out.name
    tiles = bake_tiles(found, options.source, options.target, options.texture, options.size, tiled)
    images = {tile_path(options.out, tile): image for tile, image in tiles.items()}
    own = [texture.source for material in load_model(options.source).materials for texture in material.textures]
    inputs = [tile_path(path, tile) for path in (*own, *options.texture) if isinstance(path, Path) for tile in tiles]
    check_writable(options.out.parent, [path.name for path in images], inputs)
    save_images(images)
    return f"The texture is in {options.out}"


def _stored_match(options: Namespace, console: Console, stage: str) -> Match:
    if options.command != "bake":
        inputs = options.match, options.match / "match.npz", vars(options).get("source"), options.target
        check_model_path(options.out, [path for path in inputs if path])
    console.progress(Progress(stage, 0.3))
    return match_of(options)


def _saved(options: Namespace, model: Model) -> str:
    save_model(options.out, model)
    return f"The result is in {options.out}"
