"""Run a report's notebooks with papermill, and collect what they show."""

import json
import logging
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync

from radkit.core.errors import RadkitError
from radkit.core.language import VARIABLE, language
from radkit.core.progress import log
from radkit.io.bundled import bundled
from radkit.reporting.definition import Section
from radkit.reporting.page import METADATA_KEY, Item

# A kernel is interrupted before it is shut down, and would log that as an error.
_QUIET = ["--IPKernelApp.log_level=CRITICAL"]
# gc.freeze() stops the garbage collector from searching the libraries' objects after every figure.
_PRELOAD = [
    *_QUIET,
    "--IPKernelApp.code_to_run=import gc; gc.disable(); import radkit.plots, radkit.reporting; "
    "gc.freeze(); gc.enable(); from radkit.io.store import netcdf; netcdf.keep_the_last_network()",
]
_MAX_KERNELS = 4  # each kernel holds the whole network


class _Kernel(AsyncKernelManager):
    """A kernel of the running interpreter, whichever kernels the user has installed."""

    def __init__(self, **settings: Any):
        if os.name == "posix":  # a socket in a private folder, rather than a port
            settings |= {"transport": "ipc"}
        self._client: Any = None
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **settings)

    async def start_kernel(self, **settings: Any) -> None:  # type: ignore[override]
        # The kernels run side by side, so their own threads would only wait for each other.
        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        settings["env"] = one_thread | os.environ | {VARIABLE: language()}
        await super().start_kernel(**settings)

    def client(self, **settings: Any) -> Any:
        """Close the previous client first: papermill leaves it open on a kernel that it was given."""
        self.close_client()
        self._client = super().client(**settings)
        return self._client

    def close_client(self) -> None:
        if self._client is not None:
            self._client.stop_channels()

    def write_connection_file(self, **extra: Any) -> None:
        if self.transport == "ipc" and not self.connection_file:
            self._sockets = tempfile.TemporaryDirectory(prefix="radkit-")
            self.ip = str(Path(self._sockets.name, "kernel"))
            self.connection_file = str(Path(self._sockets.name, "kernel.json"))
        super().write_connection_file(**extra)


def execute(
    notebook: Path, target: Path, parameters: dict[str, Any], kernel: _Kernel | None = None
) -> list[Item]:
    """Run a notebook in the folder of ``target``, and return what its :class:`Page` showed.

    If no ``kernel`` is given, a new one is started.
    """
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
            extra_arguments=_QUIET,
            kernel_manager_class=_Kernel,
            km=kernel,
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
    outputs = [output for cell in executed.cells for output in cell.get("outputs", [])]
    items = [output.get("metadata", {}).get(METADATA_KEY) for output in outputs]
    return [item for item in items if item is not None]


def declared_parameters(section: Section) -> set[str]:
    """The names in the notebook's ``parameters`` cell."""
    try:
        cells = nbformat.read(section.notebook, 4).cells
        if not any("parameters" in cell.metadata.get("tags", []) for cell in cells):
            return set()
        return set(papermill.inspect_notebook(str(section.notebook)))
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


@contextmanager
def running(
    sections: list[Section], folder: Path, common: dict[str, Any], ready: dict[str, threading.Event]
) -> Iterator[dict[str, list[Item]]]:
    """Run the notebooks side by side in ``folder/notebooks``, while the block does other work.

    A notebook waits for the event ``ready["paths"]``, or for ``ready["mended"]`` if it has that
    parameter. After the block, the yielded dict holds each section's items by its name. The first
    failure stops the other notebooks.
    """
    (folder / "notebooks").mkdir(exist_ok=True)
    jobs = [(section, _parameters(section, common)) for section in sections]
    # Those that wait for the mending go last. In each group, the slow ones for all stations go first.
    jobs.sort(key=lambda job: ("mended" in job[1], job[1].get("station") != "all"))
    queue = iter(jobs)
    shown: dict[str, list[Item]] = {}
    stopped = threading.Event()

    def work() -> None:
        # radkit's own notebooks share a kernel, which saves loading its libraries for each.
        shared = _Kernel(kernel_name="python3")
        try:
            run_sync(shared.start_kernel)(cwd=str(folder / "notebooks"), extra_arguments=_PRELOAD)
            for section, parameters in queue:
                ready["mended" if "mended" in parameters else "paths"].wait()
                if stopped.is_set():
                    break
                kernel = shared if section.notebook.parent == bundled("notebooks") else None
                target = folder / "notebooks" / f"{section.name}.ipynb"
                shown[section.name] = execute(section.notebook, target, parameters, kernel)
                log.info("Notebook %d of %d done: %s", len(shown), len(jobs), section.name)
        except BaseException:
            stopped.set()
            raise
        finally:
            shared.close_client()
            if shared.has_kernel:
                run_sync(shared.shutdown_kernel)(now=True)

    log.info("Running %d notebooks", len(jobs))
    count = min(os.cpu_count() or 1, _MAX_KERNELS)
    with ThreadPoolExecutor(count) as pool:
        workers = [pool.submit(work) for _ in range(count)]
        try:
            yield shown
            for worker in workers:
                worker.result()
        finally:
            stopped.set()
            for event in ready.values():
                event.set()
