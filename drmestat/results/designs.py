"""The study design behind a record, for its words and for what it refuses."""

from __future__ import annotations

from ..core.designs.attrition import Attrition
from ..core.designs.base import StudyDesign
from ..core.designs.instrument import Instrumented
from ..exceptions import InputError
from ..storage.schema import Record


def design_of(record: Record) -> StudyDesign:
    if record.instrument is not None:
        return Instrumented(record.instrument.name)
    return Attrition() if record.data.unobserved else StudyDesign()


def refuse(record: Record, method: str) -> None:
    """Refuse a method of the results that has no meaning under their design."""
    if remedy := (design := design_of(record)).refuses.get(method):
        raise InputError(f"{method} cannot be combined with {design.keyword}. {remedy}")
