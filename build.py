"""Build, test and try TopoMatch. Needs nothing but Python.

python build.py          write the add-on's zip to dist/
python build.py demo     install the zip in headless Blender, match the example, leave the result in demo/
python build.py test     ruff, mypy, and the tests of the engine and of the add-on
"""

import argparse
import os
import sys
import tomllib
import zipfile
from pathlib import Path

from devtools.environments import BLENDERS, ROOT, blender_python, engine_python, run


def build_zip(folder: Path = ROOT / "dist") -> Path:
    """The extension: the add-on at the top, and the engine's source under engine/."""
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text())
    entries = {name: ROOT / name for name in ("blender_manifest.toml", "LICENSE")}
    for source, prefix in ((ROOT / "topomatch_addon", ""), (ROOT / "engine", "engine/")):
        files = (path for pattern in ("*.py", "*.txt") for path in source.rglob(pattern))
        entries |= {prefix + path.relative_to(source).as_posix(): path for path in files}
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{manifest['id']}-{manifest['version']}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for name, path in sorted(entries.items()):
            archive.write(path, name)
    return target


def demo(blender: str) -> None:
    os.environ["TOPOMATCH_PYTHON"] = str(engine_python())
    run(blender_python(blender), "-m", "devtools.demo", build_zip(), ROOT / "demo")


def test(blenders: list[str]) -> None:
    python = engine_python()
    os.environ["TOPOMATCH_PYTHON"] = str(python)
    run(python, "-m", "ruff", "check")
    run(python, "-m", "ruff", "format", "--check")
    run(python, "-m", "mypy")
    run(python, "-m", "pytest", "-q", "tests/engine")
    for version in blenders:
        run(blender_python(version), "-m", "pytest", "-q", "tests/addon")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", nargs="?", choices=("zip", "demo", "test"), default="zip")
    usual = "4.5" if sys.version_info < (3, 13) else max(BLENDERS)
    parser.add_argument("--blender", choices=(*BLENDERS, "all"), default=usual, help="the version of bpy to use")
    options = parser.parse_args()
    blenders = list(BLENDERS) if options.blender == "all" else [options.blender]
    if options.task == "test":
        test(blenders)
    elif options.task == "demo":
        demo(blenders[-1])
    else:
        print(build_zip())


if __name__ == "__main__":
    main()
