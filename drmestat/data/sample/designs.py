"""Which study design the data has, and the columns that it adds to the blocks."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.designs.attrition import Attrition
from ...core.designs.base import StudyDesign
from ...core.designs.instrument import Instrumented
from ...storage.schema import Array
from ..columns.frames import Frame
from ..model_spec import ModelSpec
from .complete_rows import Arms, levels_of, positions_in


def design_of(spec: ModelSpec, lacks_outcomes: bool) -> StudyDesign:
    """Where two apply, the first refuses the second."""
    if spec.instrument is not None:
        return Instrumented(spec.instrument.label)
    return Attrition() if lacks_outcomes else StudyDesign()


def _records(design: type[StudyDesign], *columns: Array) -> Array:
    named = dict(zip(design.columns, columns, strict=True))
    records = np.empty(len(columns[0]), [(name, own.dtype) for name, own in named.items()])
    for name, own in named.items():
        records[name] = own
    return records


def design_columns(
    frame: Frame, spec: ModelSpec, arms: Arms, state: dict[str, Any]
) -> Array | None:
    """For the rows in use: a record array with the fields that `StudyDesign.columns` names."""
    if spec.instrument is None:
        return None
    uptake = positions_in(levels_of(spec.treatment, frame, spec, state), arms.uptake)
    return _records(Instrumented, uptake)
