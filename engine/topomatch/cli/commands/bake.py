"""``bake`` and ``bake-wrap``"""

from argparse import Namespace

from topomatch.cli.commands.options import match_of, save_result, stored_match
from topomatch.cli.console import Console
from topomatch.errors import TopoMatchError
from topomatch.files.images import UDIM, check_image_path, save_tiles, tile_path
from topomatch.files.load import files_of
from topomatch.files.outputs import check_writable
from topomatch.progress import Progress
from topomatch.transfer.bake import bake_wrap
from topomatch.transfer.bake.colours import bake_tiles


def run_bake(options: Namespace, console: Console) -> str:
    inputs = [*files_of(options.source), *options.texture]  # B's own texture is not read, and may be the one to renew
    check_image_path(options.out, [options.target, *inputs])
    console.progress(Progress("Baking", 0.3))
    found, tiled = match_of(options), UDIM in options.out.name
    tiles = bake_tiles(found, options.source, options.target, options.texture, options.size, tiled)
    names = [tile_path(options.out, tile).name for tile in tiles]
    check_writable(options.out.parent, names, [tile_path(path, tile) for path in inputs for tile in tiles])
    save_tiles(options.out, tiles)
    return f"The texture is in {options.out}"


def run_bake_wrap(options: Namespace, console: Console) -> str:
    if options.out.suffix.lower() == ".ply":
        raise TopoMatchError(f"{options.out} cannot hold materials. End its name in .glb or .obj.")
    found = stored_match(options, console, "Baking")
    return save_result(options, bake_wrap(found, options.source, options.target, size=options.size))
