"""What several commands make of their options."""

from argparse import Namespace

from topomatch.result.match import Match
from topomatch.settings import Settings, with_assignments


def match_of(options: Namespace) -> Match:
    found = Match.load(options.match)
    return found.reversed() if options.reverse else found


def settings_of(options: Namespace) -> Settings:
    names = ("quality", "template", "device", "seed", "aligned", "candidate", "colours")
    named = Settings(**{name: getattr(options, name) for name in names})
    return with_assignments(named, options.set)
