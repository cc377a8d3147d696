"""The conditions under which a fit runs: BLAS threads, and the learners' warnings."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

from ..exceptions import LearnerWarning
from .diagnostics.cautions import Caution
from .options import Options
from .outcomes.kernels import Radial, Spectrum
from .rows.blocks import usable_cores


class _SingleThreadedBlas:
    """Hold BLAS to one thread while any fit runs.

    The matrices are small, so BLAS threads cost more than they gain; the fit spreads blocks
    of rows over the cores instead. The limit is process-wide, hence the count of fits.
    """

    def __init__(self) -> None:
        self._lock, self._fits = threading.Lock(), 0
        self._controller: Any = None
        self._limit: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._fits:
                self._controller = self._controller or ThreadpoolController()
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._fits += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._fits -= 1
            if not self._fits:
                self._limit.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()


@contextmanager
def learner_warnings(active: bool) -> Iterator[list[Caution]]:
    """Collect what the user's learners warn of, once each, so that the summary can show it."""
    cautions: list[Caution] = []
    if not active:
        yield cautions
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield cautions
    first_lines = (
        f"{w.category.__name__}: {str(w.message).strip()}".split("\n")[0] for w in caught
    )
    cautions += [Caution.of(LearnerWarning, line) for line in list(dict.fromkeys(first_lines))[:5]]


def thread_count(options: Options) -> int:
    """Threads for passes over the rows. The user's code may not be safe to call from two."""
    built_in = options.kernel is None or isinstance(options.kernel, Radial | Spectrum)
    return options.threads or (
        min(usable_cores(), 8) if built_in and not options.uses_learners else 1
    )
