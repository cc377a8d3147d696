"""The tests that the paper compares DR-ME with, called like `drme`.

Only `dr_xkte` is a valid test. The others show what each part of DR-ME is for; they warn, and
their summaries say, that their p-values are not to be reported.
"""

from .invalid import ipw, naive, no_split, plugin
from .xkte import XKTEResults, dr_xkte

__all__ = ["XKTEResults", "dr_xkte", "ipw", "naive", "no_split", "plugin"]
