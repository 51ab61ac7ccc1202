"""Execute one notebook with papermill on this interpreter, and keep only what is reproducible."""

import logging
import os
import re
import subprocess
import tempfile
import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_client.provisioning import LocalProvisioner
from jupyter_core.utils import ensure_event_loop
from nbformat import NotebookNode

from maintlib.compendium import owners

INJECTED = "injected-parameters"
KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
_METADATA = {
    "kernelspec": KERNEL,
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
_WIDGET = "application/vnd.jupyter.widget-view+json"
_THREADS = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")

# Failures are raised, so papermill's log of them would only say it twice.
logging.getLogger("papermill").addHandler(logging.NullHandler())


class NotebookError(ValueError):
    """A notebook could not be read, or did not run to its end."""


def read(path: Path) -> NotebookNode:
    """Load a notebook, with an id for each cell."""
    try:
        notebook = nbformat.v4.upgrade(nbformat.read(path, as_version=4))
        nbformat.validate(notebook)
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        cause = str(error).splitlines()[0]
        raise NotebookError(f"{path.name} is not a valid notebook: {cause}") from None
    return notebook


def tagged(notebook: NotebookNode, tag: str) -> list[NotebookNode]:
    """Give the cells that carry a tag."""
    return [cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])]


def environment(scratch: Path) -> dict[str, str]:
    """Give the environment in which a kernel's results owe nothing to the user's settings."""
    # On a new machine this builds the font cache, which a notebook would report in its output.
    import matplotlib.font_manager  # noqa: F401

    variables = os.environ | {f"{library}_THREADS": "1" for library in _THREADS}
    variables |= {"PYTHONHASHSEED": "0", "SOURCE_DATE_EPOCH": "0"}
    variables["IPYTHONDIR"] = str(scratch)  # none of the user's start-up files
    variables["MATPLOTLIBRC"] = os.devnull
    for name in (owners.SESSION, owners.PROJECT):  # those of a notebook that started this process
        variables.pop(name, None)
    variables.pop("MPLBACKEND", None)  # any other back end leaves the figures out of the notebook
    checkout = Path(__file__).parents[2]
    if (checkout / "pyproject.toml").exists():  # this copy, even if another one is installed
        paths = [str(checkout), variables.get("PYTHONPATH")]
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return variables


def execute(
    path: Path,
    values: Mapping[str, Any],
    stop: threading.Event,
    on_cell: Callable[[], object],
    project: Path | None = None,
) -> NotebookNode:
    """Run the notebook at `path` in its own folder, and return it with its outputs.

    The file is not changed. `on_cell` is called after each code cell, and setting `stop` ends the
    run within a second or two. Several threads may call this at once. `project` is the folder
    for which the results are bound, if that holds other notebooks.
    """
    notebook = read(path)
    notebook.metadata = nbformat.from_dict(_METADATA)

    identity = {owners.SESSION: str(path)}
    if project:
        identity[owners.PROJECT] = str(project)

    def after_cell(cell: NotebookNode, execute_reply: dict[str, Any], **_: Any) -> None:
        # papermill takes sys.exit() for success, and IPython's exit() only asks the kernel to end.
        reply = execute_reply["content"]
        asked = any(payload["source"] == "ask_exit" for payload in reply.get("payload", []))
        if asked or reply.get("ename") == "SystemExit":
            first_line = cell.source.strip().splitlines()[0]
            cause = f": {reply['evalue']}" if reply.get("evalue") else ""
            raise NotebookError(f"{path.name} exited early, in the cell `{first_line}`{cause}")
        if INJECTED not in cell.metadata.tags:
            on_cell()

    with tempfile.TemporaryDirectory() as scratch:
        try:
            executed = papermill.execute_notebook(
                notebook,
                None,
                dict(values),
                progress_bar=False,
                kernel_manager_class=kernel_manager(path.parent, Path(scratch), stop, identity),
                on_cell_executed=after_cell,
                coalesce_streams=True,
            )
        except papermill.PapermillExecutionError as error:
            raise NotebookError(_describe(path, error)) from None
        except RuntimeError as error:
            raise NotebookError(f"{path.name} stopped because Python did: {error}") from None
        finally:
            close_event_loop()
    executed.metadata = nbformat.from_dict(_METADATA)
    return executed


def write(notebook: NotebookNode, path: Path) -> None:
    """Save an executed notebook, numbered from 1 and without the traces of this particular run."""
    for cell in notebook.cells:
        for key in ("papermill", "execution"):
            cell.metadata.pop(key, None)
        if not cell.metadata.get("tags"):
            cell.metadata.pop("tags", None)
    for count, cell in enumerate(code_cells(notebook), start=1):
        for node in (cell, *cell.outputs):
            if "execution_count" in node:
                node.execution_count = count
            # A widget ends with its kernel. Its random id would show as an error in place of
            # the output's other forms.
            node.get("data", {}).pop(_WIDGET, None)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(nbformat.writes(notebook) + "\n", encoding="utf-8", newline="\n")


def without_links_out(markdown: str) -> str:
    """Replace each link that climbs out of its folder by the name of the file in the repository."""
    link = r"(?<!!)\[([^][]*)\]\((?:\.\./)+([^)#\s]+)[^)]*\)"
    return re.sub(link, r"\1 (`\2` in maintlib's repository)", markdown)


def detach(notebook: NotebookNode) -> NotebookNode:
    """Prepare a notebook for a place outside the checkout, where such links would lead astray."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = without_links_out(cell.source)
    return notebook


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """Give the cells that a kernel runs."""
    return [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source.strip()]


def kernel_manager(
    folder: Path, scratch: Path, stop: threading.Event, variables: Mapping[str, str] | None = None
) -> type[AsyncKernelManager]:
    """Make the class through which papermill starts and watches one kernel, with more variables."""

    def watch(kernel: subprocess.Popen[bytes]) -> None:
        stop.wait()
        kernel.kill()  # harmless if it has ended; otherwise papermill notices within a second

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            # With no folder to look in, "python3" is the running interpreter.
            super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
            # Kernels that start together can race for a port, but not for a socket file,
            # whose path is limited to about 100 bytes.
            if os.name == "posix" and len(bytes(scratch)) < 90:
                self.transport, self.ip = "ipc", str(scratch / "kernel")

        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            # What a cell prints reaches the notebook; it need not reach the terminal as well.
            quiet = dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
            env = environment(scratch) | dict(variables or {})
            await super().start_kernel(**options, **quiet, cwd=folder, env=env)
            assert isinstance(self.provisioner, LocalProvisioner)
            threading.Thread(target=watch, args=[self.provisioner.process], daemon=True).start()

    return Manager


def close_event_loop() -> None:
    """Close the loop that Jupyter's client opens in a worker thread, and would leave open."""
    if threading.current_thread() is not threading.main_thread():
        ensure_event_loop().close()


def _describe(path: Path, error: Any) -> str:
    """Give the cause of a failure and the line that met it, in place of the traceback."""
    trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(error.traceback))
    found = re.search(rf"In ?\[{error.exec_count}\], line (\d+)", trace)
    lines = error.source.strip("\n").splitlines()
    line = lines[min(int(found[1]), len(lines)) - 1 if found else 0]
    return f"{path.name} failed at `{line.strip()}`\n  {error.ename}: {error.evalue}"
