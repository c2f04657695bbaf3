"""What the lessons use: the check of a student's answer, their figures, and an unknown station."""

from radkit.lessons.lesson_figures import (
    hidden_drift,
    rounded_minutes,
    shifted_or_mapped,
    variogram_and_weights,
    variogram_cloud,
)
from radkit.lessons.tasks import Mystery, check

__all__ = [
    "Mystery",
    "check",
    "hidden_drift",
    "rounded_minutes",
    "shifted_or_mapped",
    "variogram_and_weights",
    "variogram_cloud",
]
