"""Run the notebooks, and store their output in them, with no timestamps."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient

for path in sorted(Path(__file__).parent.glob("*.ipynb")):
    notebook, place = nbformat.read(path, 4), {"metadata": {"path": str(path.parent)}}
    for cell in notebook.cells:
        cell.metadata.pop("execution", None)
    NotebookClient(notebook, record_timing=False, coalesce_streams=True, resources=place).execute()
    nbformat.write(notebook, path)
