"""Build, test and try TopoMatch. Needs nothing but Python.

python build.py          write the add-on's zip to dist/
python build.py --bundle write one that carries the engine's libraries, and sets up with no network
python build.py demo     in headless Blender: match, wrap and rig a made-up scan; leave the result in demo/
python build.py pictures take the manual's pictures in a Blender window; BLENDER names the program
python build.py test     ruff, mypy, import-linter, and the tests of the engine, the add-on and a pip install
python build.py test --quick     the same without the slow tests
"""

import argparse
import os
import sys
import tempfile
import tomllib
import zipfile
from collections.abc import Sequence
from pathlib import Path

from devtools.environments import BLENDERS, ROOT, blender_python, engine_python, pipeline_python, run
from devtools.wheels import PLATFORMS, TORCH_CPU_INDEX, fetch_wheels, this_platform


def build_zip(folder: Path = ROOT / "dist", wheels: Sequence[Path] = (), label: str = "") -> Path:
    """The extension: the add-on at the top, the engine's source under engine/, and any ``wheels`` under bundle/.

    The manifest does not list the wheels: Blender would install them into its own Python.
    """
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text())
    entries = {name: ROOT / name for name in ("blender_manifest.toml", "LICENSE")}
    entries |= {f"bundle/{wheel.name}": wheel for wheel in wheels}
    for source, prefix in ((ROOT / "topomatch_addon", ""), (ROOT / "engine", "engine/")):
        files = (path for path in source.rglob("[!.]*") if path.is_file() and "__pycache__" not in path.parts)
        entries |= {prefix + path.relative_to(source).as_posix(): path for path in files}
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{manifest['id']}-{manifest['version']}{label}.zip"
    with zipfile.ZipFile(target, "w", strict_timestamps=False) as archive:
        for name, path in sorted(entries.items()):
            archive.write(path, name, zipfile.ZIP_STORED if name.startswith("bundle/") else zipfile.ZIP_DEFLATED)
    return target


def bundle(platform: str, python: str, torch_index: str) -> Path:
    with tempfile.TemporaryDirectory() as folder:
        return build_zip(
            wheels=fetch_wheels(Path(folder), platform, python, torch_index), label=f"-{platform}-py{python}"
        )


def demo(blender: str) -> None:
    os.environ["TOPOMATCH_PYTHON"] = str(engine_python())
    run(blender_python(blender), "-m", "devtools.demo", build_zip(), ROOT / "demo")


def pictures() -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        os.environ |= {"TOPOMATCH_PYTHON": str(engine_python()), "BLENDER_USER_RESOURCES": home}
        script = ROOT / "devtools" / "pictures.py"
        run(os.environ.get("BLENDER", "blender"), "--window-fullscreen", "--python", script, "--", build_zip())


def test(blenders: list[str], quick: bool) -> None:
    python = engine_python()
    os.environ["TOPOMATCH_PYTHON"] = str(python)
    os.environ["OMP_NUM_THREADS"] = "1"  # rounding in numpy and in the neural solver depends on the number of threads
    run(python, "-m", "ruff", "check")
    run(python, "-m", "ruff", "format", "--check")
    run(python, "-m", "mypy")
    os.environ["PYTHONPATH"] = os.pathsep.join([str(ROOT / "engine"), str(ROOT)])
    run(python.with_name("lint-imports"), "--no-logo")
    chosen = ["-m", "not slow"] if quick else []
    del os.environ["PYTHONPATH"]
    folders = "tests/engine", "tests/baseline"
    run(python, "-m", "pytest", "-q", "--numprocesses=auto", "--dist=loadfile", *chosen, *folders)
    for version in blenders:
        run(blender_python(version), "-m", "pytest", "-q", *chosen, "tests/addon")
    if "4.5" in blenders and not quick:
        run(pipeline_python(), "-m", "pytest", "-q", "--override-ini=pythonpath=", "tests/pipeline")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", nargs="?", choices=("zip", "demo", "pictures", "test"), default="zip")
    usual = "4.5" if sys.version_info < (3, 13) else max(BLENDERS)
    parser.add_argument("--blender", choices=(*BLENDERS, "all"), default=usual, help="the version of bpy to use")
    parser.add_argument("--quick", action="store_true", help="leave out the slow tests")
    parser.add_argument("--bundle", action="store_true", help="put the engine's libraries into the zip")
    parser.add_argument("--platform", choices=PLATFORMS, default=this_platform(), help="of the bundle")
    parser.add_argument(
        "--python", choices=("3.11", "3.13"), default="3.11", help="of the bundle; 3.13 from Blender 5.1 on"
    )
    parser.add_argument(
        "--torch-index", default=TORCH_CPU_INDEX, help="for a Linux bundle; empty for pip's own settings"
    )
    options = parser.parse_args()
    blenders = list(BLENDERS) if options.blender == "all" else [options.blender]
    if options.task == "test":
        test(blenders, options.quick)
    elif options.task == "demo":
        demo(blenders[-1])
    elif options.task == "pictures":
        pictures()
    elif not options.bundle:
        print(build_zip())
    elif options.platform in PLATFORMS:
        print(bundle(options.platform, options.python, options.torch_index))
    else:
        parser.error(f"There is no bundle for {options.platform}. Name one with --platform.")


if __name__ == "__main__":
    main()
