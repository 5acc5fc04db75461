"""What all steps of one run of the solver share."""

import time
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from topomatch.compute.caching import cached_property
from topomatch.compute.torch_process import device_name
from topomatch.direct.presets import Preset, preset_of
from topomatch.settings import Settings
from topomatch.vision.witness import Witness


@dataclass
class Tally:
    """How often a proposer ran, how often its fit then led or gave the leader a region, and the time it took."""

    runs: int = 0
    wins: int = 0
    seconds: float = 0.0


class Context:
    """The settings, the amount of work, the random numbers, and the record of what each proposer has done.

    ``clothed`` says that a skin was united from many pieces, as a game character's is. There is a ``witness`` if
    the meshes have been looked at.
    """

    def __init__(
        self, settings: Settings, clothed: bool = False, preset: Preset | None = None, witness: Witness | None = None
    ) -> None:
        self.settings, self.clothed, self.preset = settings, clothed, preset or preset_of(settings)
        self.witness = witness
        self.rng = np.random.default_rng(settings.seed)
        self.tallies = defaultdict[str, Tally](Tally)

    @cached_property
    def device(self) -> str:
        """Found on first use, since that waits for torch to load."""
        return device_name(self.settings.device)

    def count_run(self, proposer: str, began: float) -> None:
        """``began`` is a reading of ``time.perf_counter``."""
        tally = self.tallies[proposer]
        tally.runs, tally.seconds = tally.runs + 1, round(tally.seconds + time.perf_counter() - began, 3)
