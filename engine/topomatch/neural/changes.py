"""Where the solver departs from the published constants. docs/neural.md gives the reason for each change."""

from dataclasses import dataclass

from topomatch.settings import Settings


@dataclass(frozen=True)
class Changes:
    """The defaults change nothing."""

    eccentricity: float = 0  # gain of that further input of the networks
    rigidity: float = 1  # factor on beta_3
    amsgrad: bool = False  # for the deformation network
    creased: bool = False  # patches end at creases, and are loosely tied across them
    tear_weight: float = 0  # of l_tear
    feature_rate: float = 1  # factor on eta_3, for the field's features
    feature_epsilon: float = 1e-8  # Adam's, for the same
    eikonal: float = 1  # factor on alpha_3
    smoothing: float = 1  # factor on alpha_4
    guarded: bool = False  # no step may add a handle or set a piece loose
    handle_cost: float = 1  # factor on the silhouette loss for each handle, when templates are compared


_WORKING = Changes(
    eccentricity=4, rigidity=10, amsgrad=True, creased=True, tear_weight=200, feature_rate=30, feature_epsilon=2e-3,
    eikonal=0.01, smoothing=40, guarded=True, handle_cost=1.2,
)  # fmt: skip


def changes_for(settings: Settings) -> Changes:
    return Changes() if settings.as_published else _WORKING
