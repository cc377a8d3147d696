"""Loading a Dask frame: the steps of `loading`, run on each partition.

Every pass reads the partitions afresh and merges their sums on the workers. So nothing is
persisted, the data may be larger than memory, and a lost worker costs only its tasks.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import accumulate
from typing import Any, TypeVar
from uuid import uuid4

import dask
import numpy as np
import pandas as pd
from dask.callbacks import Callback

from ..core.rows.blocks import Block, LocalSource, Progress, merge
from ..core.runtime import single_threaded_blas
from ..exceptions import FormulaError
from .frames import column_keys, count_rows, read_columns, take_rows
from .inventory import Census, Inventory, Table, complete_rows, take_census
from .layout import Layout
from .loading import Loaded, describe_sample, refuse_row_numbers, settle_arms
from .spec import Request, Spec
from .variables import evaluate

T = TypeVar("T")

#: Transforms such as scale() and bs() learn their constants from about this many rows.
STATE_ROWS = 100_000
FAN_IN = 8


class _Task:
    """A function with its constants, which Dask does not look into."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function


def _call(task: _Task, *arguments: Any) -> Any:
    return task.function(*arguments)


def _later(function: Callable[..., Any], name: str) -> Any:
    """`function` as a maker of tasks. It is one node of the graph, so it is shipped once."""
    shared = dask.delayed(_Task(function), traverse=False, name=f"function-{uuid4().hex}")
    call = dask.delayed(_call)
    return lambda *arguments: call(shared, *arguments, dask_key_name=f"{name}-{uuid4().hex}")


def _merged(parts: Sequence[Any]) -> Any:
    """A task for the sum of the parts, added in order on the workers."""
    add = _later(lambda *items: reduce(merge, items), "merge")
    while len(parts) > 1:
        parts = [add(*parts[i : i + FAN_IN]) for i in range(0, len(parts), FAN_IN)]
    return parts[0]


def _compute(name: str, parts: Sequence[Any], progress: Progress | None) -> Any:
    """The sum of the parts, on the active scheduler."""
    total = _merged(parts)
    if progress is None:
        return total.compute()
    client = getattr(dask.base.get_scheduler(), "__self__", None)
    if hasattr(client, "futures"):
        from distributed import as_completed

        finished = _later(lambda part: None, "finished")
        futures = client.compute([total, *map(finished, parts)])  # type: ignore[union-attr]
        try:
            for done, _ in enumerate(as_completed(futures[1:]), 1):
                progress(name, done / len(parts))
            return futures[0].result()
        finally:
            client.cancel(futures)  # type: ignore[union-attr]

    def report(key: Any, result: Any, graph: Any, state: Any, worker: Any) -> None:
        left = sum(len(state[stage]) for stage in ("ready", "waiting", "running"))
        progress(name, len(state["finished"]) / (len(state["finished"]) + left))

    with Callback(posttask=report):
        return total.compute()


def _thinned(partition: pd.DataFrame, spec: Spec, rows: int) -> list[pd.DataFrame]:
    """Evenly spaced complete rows, and those at each column's extremes."""
    frame = pd.DataFrame(complete_rows(read_columns(partition, spec.columns), spec)[0])
    if len(frame) <= rows:
        return [frame] if len(frame) else []
    numeric = frame.select_dtypes("number").dropna(axis=1, how="all")
    spaced = np.linspace(0, len(frame) - 1, rows).astype(int)
    return [frame.iloc[np.unique(np.r_[spaced, numeric.idxmin(), numeric.idxmax()].astype(int))]]


def _learn_state(samples: list[pd.DataFrame], spec: Spec) -> dict[str, Any]:
    """The transforms' constants. Refuses an expression whose value depends on other rows."""
    state: dict[str, Any] = {}
    if not samples:
        return state
    frame = read_columns(pd.concat(samples, ignore_index=True), spec.columns)
    refuse_row_numbers(read_columns(samples[0], spec.columns), spec)
    for variable in (v for v in spec.variables() if v.code is not None):
        whole = evaluate(variable, frame, spec.context, state)
        rows = count_rows(frame)
        for part in (slice(0, min(rows, 7)), slice(rows // 2, rows), slice(rows - 1, rows)):
            piece = evaluate(variable, take_rows(frame, part), spec.context, state).items()
            if whole.numeric:
                same = np.allclose(piece, whole.data[part], rtol=1e-9, atol=0, equal_nan=True)
            else:
                same = np.array_equal(piece, whole.items()[part])
            if not same:
                raise FormulaError(
                    f"{variable.label!r} depends on other rows, so it would differ between "
                    "partitions. Compute it as a column first, or use scale() or center()."
                )
    return state


def _census(spec: Spec, state: dict[str, Any], partition: pd.DataFrame) -> list[Census]:
    return [take_census(read_columns(partition, spec.columns), spec, state)]


def _table(
    spec: Spec, arms: tuple[str, str], state: dict[str, Any], partition: pd.DataFrame
) -> Table:
    return Table.of(read_columns(partition, spec.columns), spec, arms, state)


def _partition_sum(
    read: Callable[[pd.DataFrame], Table],
    layout: Layout,
    term: Callable[[Block], T],
    partition: pd.DataFrame,
    first_row: int,
) -> T:
    table = read(partition)
    with single_threaded_blas:
        return LocalSource(layout.loader(table, first_row), len(table.treated)).sum("", term)


@dataclass(frozen=True)
class DaskSource:
    """A `Source` whose blocks are built on the workers."""

    partitions: Sequence[Any]
    first_rows: Sequence[int]
    read: Callable[[pd.DataFrame], Table]
    layout: Layout
    threads: int  #: unused: the scheduler decides
    progress: Progress | None

    def sum(self, name: str, term: Callable[[Block], T]) -> T:
        """See `Source.sum`."""
        work = _later(partial(_partition_sum, self.read, self.layout, term), "drmestat")
        parts = [work(*pair) for pair in zip(self.partitions, self.first_rows, strict=True)]
        return _compute(name, parts, self.progress)


def load_dask(data: Any, spec: Spec, request: Request, progress: Progress | None) -> Loaded:
    """Load a Dask frame, in two or three passes over the columns in use."""
    keys = column_keys(data)
    partitions = data[[keys[name][0] for name in spec.columns]].to_delayed()
    state: dict[str, Any] = {}
    if spec.implied or any(variable.code for variable in spec.variables()):
        thin = _later(partial(_thinned, spec=spec, rows=-(-STATE_ROWS // len(partitions))), "thin")
        learn = _later(partial(_learn_state, spec=spec), "transforms")
        state = learn(_merged([thin(p) for p in partitions])).compute()
    census = _later(partial(_census, spec, state), "census")
    censuses = _compute("counting rows", [census(p) for p in partitions], progress)
    arms = settle_arms(censuses, spec, request)

    sizes = [
        sum(c.treatment.counts[a] for a in arms.levels) if c.treatment else 0 for c in censuses
    ]
    partitions = [p for p, size in zip(partitions, sizes, strict=True) if size]
    first_rows = [0, *accumulate(size for size in sizes if size)][:-1]
    read = partial(_table, spec, arms.levels, state)
    look = _later(lambda partition: Inventory.of(read(partition), spec), "inventory")
    inventory = _compute("checking columns", [look(p) for p in partitions], progress)
    layout = Layout.check(spec, inventory, sum(arms.rows))
    open_source = partial(DaskSource, partitions, first_rows, read, layout)
    return describe_sample(arms, layout, inventory, open_source, distributed=True)
