"""What the add-on keeps of matches in a .blend. ``stored_match`` is public: see docs/formats.md."""

from .contents import (
    FORMAT_VERSION,
    forget,
    is_match,
    load,
    rewrite,
    store,
    stored_match,
    stored_name,
    stored_pieces,
    stored_report,
)
from .lookup import earlier_match, match_of, matched_pair, matches, obstacle, outdated, stored_pair

__all__ = [
    "FORMAT_VERSION",
    "earlier_match",
    "forget",
    "is_match",
    "load",
    "match_of",
    "matched_pair",
    "matches",
    "obstacle",
    "outdated",
    "rewrite",
    "store",
    "stored_match",
    "stored_name",
    "stored_pair",
    "stored_pieces",
    "stored_report",
]
