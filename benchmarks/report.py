"""Writing measured tables into the docs, which are their only copy."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def publish(
    page: str, name: str, header: Sequence[str], rows: Sequence[Sequence[object]], write: bool
) -> None:
    """Print a table, and with `write` put it between the page's two markers for `name`."""
    lines = [header, ["---"] * len(header), *rows]
    table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    print(f"\n{name}\n{table}", flush=True)
    if write:
        path = DOCS / page
        pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        text, found = pattern.subn(lambda m: f"{m[1]}{table}\n{m[2]}", path.read_text())
        if found != 1:
            raise LookupError(f"{path} needs one pair of markers for {name!r}")
        path.write_text(text)
