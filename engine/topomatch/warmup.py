"""Compile every kernel and prove the installation, by matching the example. The add-on's set-up ends with it."""

from topomatch.example import make_example
from topomatch.pipeline import match


def warm_up() -> None:
    example = make_example()
    with_hole = example.b.vertices, example.b.faces[1:]
    match(example.a, with_hole, template="b", progress=lambda progress: print(progress.stage))


if __name__ == "__main__":
    warm_up()
