"""Old module paths, which pickles of settings and of pieces of results still name."""

from __future__ import annotations

import sys
from types import ModuleType

from .core import options
from .core.outcomes import kernels
from .storage import schema

_MOVED = {
    "settings": {name: getattr(options, name) for name in ("KernelRidge", "Logistic", "Search")},
    "kernels": {
        name: getattr(kernels, name) for name in ("Gaussian", "Laplace", "Matern", "Spectrum")
    },
    "cautions": {"Caution": schema.Notice},
    "null_law": {"MaxLaw": schema.Law},
    "overlap": {"Overlap": schema.Weighting},
    "sample": {"OutcomeType": schema.Outcome},
}


def keep_old_paths() -> None:
    """Make each old path importable."""
    for name, classes in _MOVED.items():
        module = sys.modules[f"drmestat.core.{name}"] = ModuleType(f"drmestat.core.{name}")
        vars(module).update(classes)
