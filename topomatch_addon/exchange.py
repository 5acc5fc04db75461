"""The package that the add-on shares with the engine. The zip has it once, beside the engine's source.

Blender forbids an extension to change ``sys.path``, so it is imported from there as a part of the add-on.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from topomatch_exchange.archive import *
    from topomatch_exchange.colours import *
    from topomatch_exchange.doubts import *
    from topomatch_exchange.footing import *
    from topomatch_exchange.kinds import *
    from topomatch_exchange.match_file import *
    from topomatch_exchange.mirror import *
    from topomatch_exchange.model_file import *
    from topomatch_exchange.report import *
    from topomatch_exchange.warning import *
else:
    from .engine.topomatch_exchange.archive import *
    from .engine.topomatch_exchange.colours import *
    from .engine.topomatch_exchange.doubts import *
    from .engine.topomatch_exchange.footing import *
    from .engine.topomatch_exchange.kinds import *
    from .engine.topomatch_exchange.match_file import *
    from .engine.topomatch_exchange.mirror import *
    from .engine.topomatch_exchange.model_file import *
    from .engine.topomatch_exchange.report import *
    from .engine.topomatch_exchange.warning import *
