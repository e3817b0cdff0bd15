"""Execute the notebooks, each in its own kernel in a temporary folder, and fail on any error.

python notebooks/run.py [NOTEBOOK ...]
"""

import os
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from traitlets.config import Config

HERE = Path(__file__).parent


def execute(notebook: nbformat.NotebookNode) -> None:
    with TemporaryDirectory() as folder:
        for network in HERE.glob("*.inp"):
            shutil.copy(network, folder)
        sockets = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}  # so no port is opened
        NotebookClient(notebook, timeout=600, config=Config(KernelManager=sockets)).execute(cwd=folder)


def faults(notebook: nbformat.NotebookNode) -> list[str]:
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    found = ["It is saved with its outputs. Clear them."] if any(cell.outputs for cell in cells) else []
    try:
        execute(notebook)
    except CellExecutionError as error:
        return [*found, str(error)]
    # A lesson catches the errors that it makes on purpose, and prints them.
    found += [f"This did not fail:\n{cell.source}" for cell in cells if "\nexcept " in cell.source and not cell.outputs]
    if not any("image/png" in output.get("data", {}) for cell in cells for output in cell.outputs):
        found.append("It shows no picture.")
    return found


def main() -> int:
    failed = False
    for path in [Path(name) for name in sys.argv[1:]] or sorted(HERE.glob("*.ipynb")):
        found = faults(nbformat.read(path, as_version=4))
        print(f"{path.name}: {'FAILED' if found else 'ok'}", *found, sep="\n", flush=True)
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
