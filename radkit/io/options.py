"""Moved."""

from radkit.core.options import PathLike, Paths, ProductOptions, ReadOptions  # noqa: F401
from radkit.io.reader_arguments import DECIMAL_MARKS, LABELS, as_paths, paths_among  # noqa: F401
