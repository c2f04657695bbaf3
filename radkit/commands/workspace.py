"""``radkit init`` and ``radkit lab``."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from radkit.core.options import PathLike
from radkit.io.bundled import bundled
from radkit.io.store.output import explaining, new_file


def run_init(folder: PathLike) -> list[Path]:
    """Copy the notebooks and the report's definition into a workspace.

    Parameters
    ----------
    folder
        The workspace. A file that is already there is never replaced.

    Returns
    -------
    list of pathlib.Path
        The files that are new.
    """
    workspace = Path(folder).expanduser()
    made = []
    originals = [*bundled("notebooks").rglob("*.ipynb"), bundled("reports", "annual.yml")]
    for original in sorted(originals):
        target = workspace / original.relative_to(bundled())
        if ".ipynb_checkpoints" not in original.parts and not os.path.lexists(target):
            with new_file(target) as scratch:
                shutil.copyfile(original, scratch)
            made.append(target)
    with explaining(workspace):
        (workspace / "data").mkdir(exist_ok=True)
    return made


def run_lab(folder: PathLike = "radkit-workspace", *, arguments: Sequence[str] = ()) -> int:
    """Run JupyterLab at a workspace's start page, with this Python as its kernel.

    Parameters
    ----------
    folder
        The workspace, which is made if it is not there.
    arguments
        Further options, which go to JupyterLab as they are.

    Returns
    -------
    int
        JupyterLab's exit status, once it has stopped.
    """
    run_init(folder)
    kernel = {
        "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
        "display_name": "Python 3 (radkit)",
        "language": "python",
    }
    with tempfile.TemporaryDirectory(prefix="radkit-") as private:
        # First on Jupyter's path, so that it beats a "python3" kernel of another environment.
        spec = Path(private, "kernels", "python3", "kernel.json")
        spec.parent.mkdir(parents=True)
        spec.write_text(json.dumps(kernel), encoding="utf-8")
        search = os.pathsep.join(filter(None, [private, os.environ.get("JUPYTER_PATH")]))
        offline = [
            "--LabApp.news_url=None",
            "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        ]
        # A second value for the same option would be an error.
        chosen = any("default_url" in argument for argument in arguments)
        start = [] if chosen else ["--LabApp.default_url=/lab/tree/notebooks/start.ipynb"]
        command = [sys.executable, "-m", "jupyterlab", *offline, *start, *arguments]
        with subprocess.Popen(
            command, cwd=Path(folder).expanduser(), env=os.environ | {"JUPYTER_PATH": search}
        ) as lab:
            try:
                return lab.wait()
            finally:
                lab.terminate()
