"""The interactive workbench, for JupyterLab and for a browser."""

from radkit.app.server import workbench

__all__ = ["workbench"]
