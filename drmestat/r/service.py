"""The one function that R calls, through reticulate or rpy2. It needs neither."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from ..model import paper_settings
from ..results import planning
from ..results.results import DRMEResults, load
from ..storage import codec
from . import request
from .reply import to_wire, view


def _answer(call: Mapping[str, Any], buffers: Sequence[Any], objects: Mapping[str, Any]) -> Any:
    name, arguments = call["name"], dict(call["arguments"])
    if name == "fit":
        for keyword, value in objects.items():
            arguments[keyword] = request.r_kernel(value) if keyword == "r_kernel" else value
        if "r_kernel" in arguments:
            arguments["kernel"] = arguments.pop("r_kernel")
        return view(request.fit(call["model"], buffers, arguments))
    if name == "load":
        return view(load(**arguments))
    if name == "paper_settings":
        return request.keywords_for_r(paper_settings())
    result = DRMEResults(codec.loads(call["record"]))
    methods: dict[str, Any] = {
        "summary": lambda alpha: result.summary(alpha).as_text(),
        "directional_test": lambda drift: vars(result.directional_test(drift)),
        "power_curve": lambda alpha: planning.power_curve(result.record, alpha),
    }
    for plain in ("tidy", "witness", "mean_effect", "local_power", "power", "sample_size", "save"):
        methods[plain] = getattr(result, plain)
    return methods[name](**arguments)


def _condition(problem: BaseException, root: str) -> dict[str, Any]:
    """OverlapWarning becomes drmestat_overlap_warning, and likewise its base classes."""
    own = [c.__name__ for c in type(problem).__mro__ if c.__module__ == "drmestat.exceptions"]
    names = [re.sub(r"(?<=[a-z])(?=[A-Z])", "_", n).lower() for n in own if n != "DRMEWarning"]
    message = str(problem) if own else f"{type(problem).__name__}: {problem}"
    return {"classes": [f"drmestat_{name}" for name in (*names, root)], "message": message}


def handle(message: Any, buffers: Sequence[Any] = (), objects: Any = None) -> bytearray:
    """Answer a JSON message with JSON: a value or an error, and any warnings."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            reply["value"] = to_wire(
                _answer(json.loads(bytes(message)), buffers, dict(objects or {}))
            )
        except Exception as error:
            reply["error"] = _condition(error, "error")
    reply["warnings"] = [_condition(w.message, "warning") for w in caught]  # type: ignore[arg-type]
    return bytearray(json.dumps(reply).encode())
