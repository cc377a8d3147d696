"""Regenerate the paper's experiments. Writes the tables and figures of docs/reproduction.md."""

from argparse import ArgumentParser

from ..montecarlo import Simulator
from .ablation import ablation
from .local import local
from .objective import objective
from .runtime import runtime
from .scalar import scalar, unstratified
from .structured import images, motif


def _arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--octmnist", help="the path of MedMNIST's octmnist.npz")


if __name__ == "__main__":
    simulator = Simulator(__doc__, runs=400, extra=_arguments)
    simulator.standard &= simulator.args.octmnist is None
    parts = (runtime, scalar, unstratified, ablation, local, objective, images, motif)
    simulator.run_parts({part.__name__: part for part in parts})
