"""Run a report's notebooks with papermill, and collect what they show."""

import json
import logging
import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from radkit.errors import RadkitError
from radkit.progress import log
from radkit.reporting.definition import Section
from radkit.reporting.page import METADATA_KEY

Item = dict[str, Any]
_MOST_AT_ONCE = 4  # each kernel holds the whole network


class _ThisPython(AsyncKernelManager):
    """A kernel of the running interpreter, whichever kernels the user has installed."""

    def __init__(self, **settings: Any):
        if os.name == "posix":  # a socket in a private folder, rather than a port
            settings |= {"transport": "ipc"}
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **settings)

    def write_connection_file(self, **extra: Any) -> None:
        if self.transport == "ipc" and not self.connection_file:
            self._sockets = tempfile.TemporaryDirectory(prefix="radkit-")
            self.ip = str(Path(self._sockets.name, "kernel"))
            self.connection_file = str(Path(self._sockets.name, "kernel.json"))
        super().write_connection_file(**extra)


def execute(notebook: Path, target: Path, parameters: dict[str, Any]) -> list[Item]:
    """Run a notebook in the folder of ``target``, and return what its :class:`Page` showed."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    try:
        executed = papermill.execute_notebook(
            str(notebook),
            str(target),
            parameters,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            # A kernel is interrupted before it is shut down, and would log that as an error.
            extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
            kernel_manager_class=_ThisPython,
            resources={"metadata": {"path": str(target.parent)}},
        )
    except papermill.PapermillExecutionError as error:
        kept = shutil.copy(target, tempfile.mkdtemp(prefix="radkit-failed-"))
        cause = f"{error.ename}: {' '.join(error.evalue.split())[:400]}"
        raise RadkitError(
            f"notebook {notebook.name} failed in cell {error.exec_count} ({cause}); see {kept}"
        ) from None
    except RuntimeError as error:
        raise RadkitError(
            f"notebook {notebook.name} failed ({error}); it may have run out of memory"
        ) from None
    outputs = (output for cell in executed.cells for output in cell.get("outputs", []))
    return [o["metadata"][METADATA_KEY] for o in outputs if METADATA_KEY in o.get("metadata", {})]


def declared_parameters(section: Section) -> set[str]:
    try:
        tagged = any(
            "parameters" in cell.metadata.get("tags", [])
            for cell in nbformat.read(section.notebook, 4).cells
        )
        return set(papermill.inspect_notebook(str(section.notebook)) if tagged else ())
    except (ValueError, AttributeError, KeyError) as error:
        raise RadkitError(f"{section.notebook} is not a notebook ({error})") from None


def _parameters(section: Section, common: dict[str, Any]) -> dict[str, Any]:
    """The section's own parameters, and those of the report that its notebook declares."""
    declared = declared_parameters(section)
    if unknown := section.parameters.keys() - declared:
        raise RadkitError(f"notebook {section.notebook.name} has no parameter {unknown.pop()!r}")
    given = {
        name: value for name, value in common.items() if name in declared and value is not None
    }
    return json.loads(json.dumps(given | section.parameters, default=str))


def run_sections(
    sections: list[Section], folder: Path, common: dict[str, Any]
) -> dict[str, list[Item]]:
    """Run the notebooks side by side in ``folder/notebooks``. The first failure stops the rest."""
    (folder / "notebooks").mkdir(exist_ok=True)
    jobs = [
        (s.notebook, folder / "notebooks" / f"{s.name}.ipynb", _parameters(s, common))
        for s in sections
    ]
    log.info("Running %d notebooks", len(jobs))
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_AT_ONCE))
    try:
        running = {pool.submit(execute, *job): job[1].stem for job in jobs}
        shown = {}
        for done, future in enumerate(as_completed(running), start=1):
            shown[running[future]] = future.result()
            log.info("Notebook %d of %d done: %s", done, len(jobs), running[future])
    finally:
        pool.shutdown(cancel_futures=True)
    return shown
