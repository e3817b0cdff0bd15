"""Execute the notebooks, check what they give, and keep their outputs for the next build.

Each runs in its own kernel, in a temporary folder. Its outputs are reused while its code, the networks beside it, the
source of acausal and the versions of the installed packages are all unchanged.
"""

import asyncio
import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from importlib.metadata import distributions
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from traitlets.config import Config

KERNELS = 2  # at a time
CELL_TIMEOUT = 600  # seconds
PACKAGES = ("acausal", "acausal.library", "acausal.models")


class NotebookError(Exception):
    """A notebook failed, or broke one of the rules in `faults_of`."""


def executed(paths: list[Path], cache: Path, *, skip: bool = False) -> dict[Path, NotebookNode]:
    """The notebooks with their outputs. With `skip`, none is run, and each has the last outputs of its code, if any."""
    environment = "" if skip else _environment_digest()

    def with_outputs(path: Path) -> NotebookNode:
        notebook = nbformat.read(path, as_version=4)
        if any(cell.outputs for cell in code_cells(notebook)):
            raise NotebookError(f"{path.name} is saved with its outputs. Clear them.")
        stored = cache / f"{path.stem}.json"
        key = {"code": _code_digest(notebook, path.parent), "environment": environment}
        last = json.loads(stored.read_text("utf-8")) if stored.exists() else {}
        if last.get("code") == key["code"] and (skip or last["environment"] == environment):
            for cell, outputs in zip(code_cells(notebook), last["outputs"], strict=True):
                cell.outputs = nbformat.from_dict(outputs)
        elif not skip:
            execute(notebook, path)
            _store(stored, {**key, "outputs": [cell.outputs for cell in code_cells(notebook)]})
        return notebook

    with ThreadPoolExecutor(KERNELS) as pool:
        runs = {path: pool.submit(with_outputs, path) for path in paths}
    failures = [str(error) for run in runs.values() if isinstance(error := run.exception(), NotebookError)]
    if failures:
        raise NotebookError("\n\n".join(failures))
    return {path: run.result() for path, run in runs.items()}


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def faults_of(notebook: NotebookNode) -> list[str]:
    """What is wrong with a notebook that ran to its end."""
    cells = code_cells(notebook)
    # A lesson catches the errors that it makes on purpose, and prints them.
    faults = [f"This did not fail:\n{cell.source}" for cell in cells if "\nexcept " in cell.source and not cell.outputs]
    if not any("image/png" in output.get("data", {}) for cell in cells for output in cell.outputs):
        faults.append("It shows no picture.")
    return faults


def execute(notebook: NotebookNode, path: Path) -> None:
    """Fill in the outputs of the notebook that was read from `path`."""
    with TemporaryDirectory() as folder:
        for network in path.parent.glob("*.inp"):
            shutil.copy(network, folder)
        sockets = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}  # so no port is opened
        config = Config(KernelManager=sockets)
        client = NotebookClient(notebook, timeout=CELL_TIMEOUT, coalesce_streams=True, config=config)
        try:
            asyncio.run(client.async_execute(cwd=folder))  # `execute` would leave this thread's event loop open
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise NotebookError(f"{path.name} failed.\n{error}") from None
    if faults := faults_of(notebook):
        raise NotebookError("\n".join([f"{path.name} failed.", *faults]))


def _store(path: Path, entry: dict[str, object]) -> None:
    """Write it whole or not at all, in case the build is interrupted."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(".part")
    unfinished.write_text(json.dumps(entry), "utf-8")
    unfinished.replace(path)


def _code_digest(notebook: NotebookNode, folder: Path) -> str:
    code = [cell.source for cell in code_cells(notebook)]
    networks = [network.read_text("utf-8") for network in sorted(folder.glob("*.inp"))]
    return sha256(json.dumps([code, networks]).encode()).hexdigest()


def _environment_digest() -> str:
    """Of the source that a kernel imports, which is the clone's only if the install is editable."""
    versions = sorted(f"{package.name} {package.version}" for package in distributions())
    digest = sha256("\n".join(versions).encode())
    for package in PACKAGES:
        folder = Path(find_spec(package).origin).parent
        for file in sorted(folder.rglob("*")):
            if file.is_file() and "__pycache__" not in file.parts:
                digest.update(file.read_bytes())
    return digest.hexdigest()
