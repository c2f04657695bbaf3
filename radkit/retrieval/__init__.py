"""Surface irradiance from geostationary imagery: the Hsu model, SDEM, a cloud index, and terrain."""

from radkit.retrieval.ground import Ground, land_cover_albedo, minimum_albedo, register
from radkit.retrieval.hsu_model import climatological_ozone, hsu
from radkit.retrieval.relief import averaged, terrain
from radkit.retrieval.scenes import Quality, Settings, retrieve, to_hours
from radkit.retrieval.sdem_model import aerosol_zones, sdem, terrain_view, with_terrain
from radkit.retrieval.tuning import apply_tuning, tune
from radkit.retrieval.validation import regression_table, sky_pairs

__all__ = [
    "Ground",
    "Quality",
    "Settings",
    "aerosol_zones",
    "apply_tuning",
    "averaged",
    "climatological_ozone",
    "hsu",
    "land_cover_albedo",
    "minimum_albedo",
    "register",
    "regression_table",
    "retrieve",
    "sdem",
    "sky_pairs",
    "terrain",
    "terrain_view",
    "to_hours",
    "tune",
    "with_terrain",
]
