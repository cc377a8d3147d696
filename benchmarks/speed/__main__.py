"""Speed and memory. Run it on an idle machine. Writes the tables of docs/speed.md."""

from argparse import ArgumentParser

from ..report import publish
from .cluster import cluster
from .costs import floor, overheads, widths
from .peers import peers
from .scaling import scaling

if __name__ == "__main__":
    parts = {part.__name__: part for part in (peers, scaling, overheads, widths, floor, cluster)}
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"by default all of: {', '.join(parts)}")
    parser.add_argument("--quick", action="store_true", help="few rows, to check that it works")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()!r}; choose from {', '.join(parts)}")
    for name in args.parts or parts:
        header, *rows = parts[name](100 if args.quick else 1)
        publish("speed.md", name, header, rows, not args.quick)
