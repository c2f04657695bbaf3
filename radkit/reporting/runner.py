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
from radkit.reporting.page import METADATA_KEY

Item = dict[str, Any]
# A kernel is interrupted before it is shut down, and would log that as an error.
_QUIET = ["--IPKernelApp.log_level=CRITICAL"]
# Frozen, the libraries' many objects are not searched by the garbage collector after every figure.
_WARM = [
    *_QUIET,
    "--IPKernelApp.code_to_run=import gc; gc.disable(); import radkit.plots, radkit.reporting; "
    "gc.freeze(); gc.enable(); from radkit.io.store import netcdf; netcdf.keep_the_last_network()",
]
_MOST_AT_ONCE = 4  # each kernel holds the whole network


class _ThisPython(AsyncKernelManager):
    """A kernel of the running interpreter, whichever kernels the user has installed."""

    def __init__(self, **settings: Any):
        if os.name == "posix":  # a socket in a private folder, rather than a port
            settings |= {"transport": "ipc"}
        self._client: Any = None
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **settings)

    async def start_kernel(self, **settings: Any) -> None:  # type: ignore[override]
        # The kernels run side by side, so their own threads would only wait for each other.
        alone = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        await super().start_kernel(
            **settings | {"env": alone | os.environ | {VARIABLE: language()}}
        )

    def client(self, **settings: Any) -> Any:
        """One at a time: papermill leaves its own open on a kernel that it does not own."""
        self.hang_up()
        self._client = super().client(**settings)
        return self._client

    def hang_up(self) -> None:
        if self._client is not None:
            self._client.stop_channels()

    def write_connection_file(self, **extra: Any) -> None:
        if self.transport == "ipc" and not self.connection_file:
            self._sockets = tempfile.TemporaryDirectory(prefix="radkit-")
            self.ip = str(Path(self._sockets.name, "kernel"))
            self.connection_file = str(Path(self._sockets.name, "kernel.json"))
        super().write_connection_file(**extra)


def execute(
    notebook: Path, target: Path, parameters: dict[str, Any], kernel: _ThisPython | None = None
) -> list[Item]:
    """Run a notebook in the folder of ``target``, and return what its :class:`Page` showed.

    Without a ``kernel`` to use, it gets a new one.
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
            kernel_manager_class=_ThisPython,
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


@contextmanager
def running(
    sections: list[Section], folder: Path, common: dict[str, Any], ready: dict[str, threading.Event]
) -> Iterator[dict[str, list[Item]]]:
    """Run the notebooks side by side in ``folder/notebooks``, while the block does other work.

    They wait until ``ready`` says that "paths", or if they take it "mended", has been written. What
    each showed is in the dict after the block. The first failure stops the rest.
    """
    (folder / "notebooks").mkdir(exist_ok=True)
    # Last those that must wait. Of each lot, first those that draw every station, which take longest.
    jobs = sorted(
        ((one, _parameters(one, common)) for one in sections),
        key=lambda job: ("mended" in job[1], job[1].get("station") != "all"),
    )
    shown: dict[str, list[Item]] = {}
    stopped, waiting = threading.Event(), iter(jobs)

    def work() -> None:
        # radkit's own notebooks share a kernel, which saves loading its libraries for each.
        shared = _ThisPython(kernel_name="python3")
        try:
            run_sync(shared.start_kernel)(cwd=str(folder / "notebooks"), extra_arguments=_WARM)
            for section, parameters in waiting:
                ready["mended" if "mended" in parameters else "paths"].wait()
                if stopped.is_set():
                    break
                ours = section.notebook.parent == bundled("notebooks")
                target = folder / "notebooks" / f"{section.name}.ipynb"
                shown[section.name] = execute(
                    section.notebook, target, parameters, shared if ours else None
                )
                log.info("Notebook %d of %d done: %s", len(shown), len(jobs), section.name)
        except BaseException:
            stopped.set()
            raise
        finally:
            shared.hang_up()
            if shared.has_kernel:
                run_sync(shared.shutdown_kernel)(now=True)

    log.info("Running %d notebooks", len(jobs))
    count = min(os.cpu_count() or 1, _MOST_AT_ONCE)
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
