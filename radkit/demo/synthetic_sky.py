"""Moved."""

from radkit.demo.synthetic_network import red_noise  # noqa: F401
