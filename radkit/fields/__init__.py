"""Fields: the kriged analysis, regridding, and bias correction."""

from radkit.fields.analysis import Analysis, Method, validation_scores
from radkit.fields.first_guess import default_grid
from radkit.fields.kddm import apply_kddm, cross_validate_kddm, distribution_map, fit_kddm
from radkit.fields.kriging import Kriging, Variogram
from radkit.fields.regridding import regrid
from radkit.fields.verification import (
    area_trends,
    correction_skill,
    group_sample,
    means_by,
    rmse_by,
    station_rmse,
)

__all__ = [
    "Analysis",
    "Kriging",
    "Method",
    "Variogram",
    "apply_kddm",
    "area_trends",
    "correction_skill",
    "cross_validate_kddm",
    "default_grid",
    "distribution_map",
    "fit_kddm",
    "group_sample",
    "means_by",
    "regrid",
    "rmse_by",
    "station_rmse",
    "validation_scores",
]
