"""What several commands make of their options."""

from argparse import Namespace

from topomatch.cli.console import Console
from topomatch.files.model import Model
from topomatch.files.save import check_model_path, save_model
from topomatch.progress import Progress
from topomatch.result.match import Match
from topomatch.settings import Settings, with_assignments


def match_of(options: Namespace) -> Match:
    found = Match.load(options.match)
    return found.reversed() if options.reverse else found


def stored_match(options: Namespace, console: Console, stage: str) -> Match:
    """For a command that writes a model, whose path is checked first."""
    inputs = options.match, options.match / "match.npz", *map(vars(options).get, ("source", "target", "pieces"))
    check_model_path(options.out, [path for path in inputs if path])
    console.progress(Progress(stage, 0.3))
    return match_of(options)


def saved(options: Namespace, model: Model) -> str:
    save_model(options.out, model)
    return f"The result is in {options.out}"


def settings_of(options: Namespace) -> Settings:
    names = ("quality", "template", "device", "seed", "aligned", "candidate", "colours")
    named = Settings(**{name: getattr(options, name) for name in names})
    return with_assignments(named, options.set)
