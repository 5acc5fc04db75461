"""``bake`` and ``bake-wrap``"""

from argparse import Namespace
from pathlib import Path

from topomatch.cli.commands.options import match_of, saved, stored_match
from topomatch.cli.console import Console
from topomatch.errors import TopoMatchError
from topomatch.files.atomic import check_writable
from topomatch.files.images import UDIM, check_image_path, save_images, tile_path
from topomatch.files.load import load_model
from topomatch.progress import Progress
from topomatch.transfer.bake import bake_wrap
from topomatch.transfer.bake.colours import bake_tiles


def run_bake(options: Namespace, console: Console) -> str:
    check_image_path(options.out, [options.source, options.target, *options.texture])
    console.progress(Progress("Baking", 0.3))
    found, tiled = match_of(options), UDIM in options.out.name
    tiles = bake_tiles(found, options.source, options.target, options.texture, options.size, tiled)
    images = {tile_path(options.out, tile): image for tile, image in tiles.items()}
    own = [texture.source for material in load_model(options.source).materials for texture in material.textures]
    inputs = [tile_path(path, tile) for path in (*own, *options.texture) if isinstance(path, Path) for tile in tiles]
    check_writable(options.out.parent, [path.name for path in images], inputs)
    save_images(images)
    return f"The texture is in {options.out}"


def run_bake_wrap(options: Namespace, console: Console) -> str:
    if options.out.suffix.lower() == ".ply":
        raise TopoMatchError(f"{options.out} cannot hold materials. End its name in .glb or .obj.")
    found = stored_match(options, console, "Baking")
    return saved(options, bake_wrap(found, options.source, options.target, size=options.size))
