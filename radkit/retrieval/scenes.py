"""Retrieval of instantaneous surface irradiance from scenes, and its hourly means."""

import enum
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from radkit.core.errors import RadkitError, warn
from radkit.core.grids import grid_dims, zone_of
from radkit.core.hourly import Shares, hour_ends, scene_shares
from radkit.core.model import ATTRIBUTES, EARTH_RADIUS_KM
from radkit.retrieval.cloud_index import (
    CLOUDY_FROM,
    MIN_SAMPLES,
    THICK_CLOUD,
    albedo_sample,
    by_cloud_index,
    cloud_index,
    ground_reference,
)
from radkit.retrieval.ground import Ground, moved, register
from radkit.retrieval.hsu_model import (
    beam_under_cloud,
    climatological_ozone,
    hsu,
    seasonal_turbidity,
)
from radkit.retrieval.sdem_model import TOWN_ALBEDO, aerosol_zones, sdem, with_terrain
from radkit.solar.position import sun_angles, up_vector

MODELS = ("hsu", "sdem", "index")
_DARK_GROUND = 0.10  # the albedo that both published models take for clear
SHORT_RECORD_WARNING = (
    f"the record is too short for a ground reference, which needs {MIN_SAMPLES} days with a scene at the same "
    "hour; where it lacks one the ground is taken as 0.15, or --albedo, and 'quality' says so"
)
_LOW_SUN = 80.0  # degrees from the zenith
_ORBIT_KM = 42164.0
_LIMB = 85  # degrees from the zenith, beyond which a satellite sees no ground


class Quality(enum.IntFlag):
    """The bits of ``quality``. An hour has those of all its scenes."""

    LOW_SUN = 1
    SATURATED_CLOUD = 2
    MISSING_CHANNEL = 4
    NOT_REGISTERED = 8
    NO_REFERENCE = 16


OUTPUTS: dict[str, dict[str, Any]] = {
    "ghi": ATTRIBUTES["ghi"],
    "direct": {"long_name": "direct part of ghi", "units": "W m-2"},
    "diffuse": {"long_name": "part of ghi from the sky", "units": "W m-2"},
    "reflected": {"long_name": "part of ghi from the terrain", "units": "W m-2"},
    "clear_sky": {"long_name": "the model's ghi without cloud", "units": "W m-2"},
    "albedo": {
        "long_name": "reflectance over the cosine of the solar zenith angle, by day",
        "units": "1",
    },
    "cloudy": {
        "long_name": "share of the sunlit scenes that are brighter than the ground",
        "units": "1",
    },
    "quality": {
        "long_name": "reasons for doubt",
        "flag_masks": np.array(list(Quality), np.int8),
        "flag_meanings": " ".join(str(bit.name).lower() for bit in Quality),
    },
    "scenes": {"long_name": "scenes that gave the hour a value", "units": "1"},
}


@dataclass(frozen=True)
class Settings:
    """How to retrieve. Each quantity is a number, an array over the flattened places, or None.

    Attributes
    ----------
    model
        "hsu", "sdem", or "index" for the cloud index.
    cloud_factor
        "physical" or "published", for "sdem"; see :func:`sdem`.
    ground_albedo
        From 0 to 1. None, or NaN at a place, takes 0.15.
    aerosol
        Angstrom's beta for "hsu", the optical depth at 500 nm for "sdem". None, or NaN at a place,
        takes the paper's value for Taiwan. For "index" it is the Linke turbidity, by default pvlib's.
    ozone
        Dobson units, for "hsu". None or NaN takes the paper's climatology.
    satellite_lon
        Degrees east, for scenes without ``satellite_zenith``. The default is Himawari's.
    register
        Whether to align each scene with the coastline first; see :func:`register`.
    reference
        True to measure cloud against the albedo of the cloud-free ground, estimated from the scenes for
        each place and time of day; or that albedo by (scene, place). "index" always uses it, and takes
        ``ground_albedo`` where the scenes are too few.
    """

    model: str = "hsu"
    cloud_factor: str = "physical"
    ground_albedo: Any = None
    aerosol: Any = None
    ozone: Any = None
    satellite_lon: float = 140.7
    register: bool = False
    reference: Any = False

    def __post_init__(self) -> None:
        if self.model not in MODELS:
            raise RadkitError(f"--model {self.model} is not known; use {', '.join(MODELS)}")


def satellite_zenith(lat: np.ndarray, lon: np.ndarray, satellite_lon: float) -> np.ndarray:
    """Degrees from the zenith to a geostationary satellite."""
    up = up_vector(lat, lon)
    towards = _ORBIT_KM * up_vector(np.array(0.0), np.array(satellite_lon)) - EARTH_RADIUS_KM * up
    return np.degrees(np.arccos((up * towards).sum(axis=-1) / np.linalg.norm(towards, axis=-1)))


def _filled(given: Any, default: Any) -> Any:
    """``given``, with ``default`` where it is NaN or if it is None."""
    return default if given is None else np.where(np.isnan(given), default, given)


def _by_hsu(
    channels: dict[str, np.ndarray], time: Any, ground: Ground, settings: Settings
) -> dict[str, np.ndarray]:
    """The Hsu model with its default inputs, split into ``direct`` and ``diffuse``."""
    view = channels.get("satellite_zenith")
    if view is None:
        view = satellite_zenith(ground.lat, ground.lon, settings.satellite_lon)
        if view.min() > _LIMB:
            raise RadkitError(
                f"a satellite at {settings.satellite_lon:g} E cannot see this place; give --satellite-lon"
            )
    day = time.day_of_year.to_numpy()[:, None]
    month = time.month.to_numpy()[:, None]
    result = hsu(
        day,
        channels["solar_zenith"],
        channels["reflectance"],
        channels.get("t11", np.nan),
        channels.get("t12", np.nan),
        view,
        elevation=ground.elevation,
        beta=_filled(settings.aerosol, seasonal_turbidity(month)),
        ozone=_filled(settings.ozone, 1000 * climatological_ozone(day, ground.lat, ground.lon))
        / 1000,
    )
    direct = beam_under_cloud(result)
    return result | {"direct": direct, "diffuse": result["ghi"] - direct}


def _register_in_place(
    channels: dict[str, np.ndarray], mu: np.ndarray, ground: Ground, shape: tuple[int, ...]
) -> np.ndarray:
    """Align each scene's channels with the coastline. Return, by scene, whether that was declined."""
    if len(shape) != 2 or np.isnan(ground.land).all():
        raise RadkitError("--register needs gridded imagery and --terrain, for its coastline")
    declined = np.zeros((len(mu), 1), bool)
    for scene in range(len(mu)):
        high_sun = mu[scene] > np.cos(np.radians(_LOW_SUN))
        albedo = np.where(high_sun, channels["reflectance"][scene] / mu[scene], np.nan)
        shift = register(albedo.reshape(shape), ground.land.reshape(shape))
        declined[scene] = bool(shift.declined)
        for name in channels.keys() & {"reflectance", "t11", "t12"}:
            image = channels[name][scene].reshape(shape)
            channels[name][scene] = moved(image, shift.rows, shift.columns).ravel()
    return declined


def _channels(scenes: xr.Dataset, ground: Ground) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The channels and the solar azimuth by (time, place). Reflectance is not divided by ``mu``."""
    if "sun_corrected" not in scenes.attrs:
        raise RadkitError(
            "say whether the reflectance is divided by cos(zenith), with the attribute sun_corrected"
        )
    like = scenes["reflectance"].transpose("time", *grid_dims(scenes))
    time = scenes.indexes["time"]
    names = scenes.keys() & {"reflectance", "t11", "t12", "solar_zenith", "satellite_zenith"}
    channels = {}
    for name in names:
        values = scenes[name].broadcast_like(like).transpose(*like.dims).values
        channels[str(name)] = values.reshape(len(time), -1).astype(np.float32)
    zenith, azimuth = sun_angles(time.values, ground.lat, ground.lon)
    channels["solar_zenith"] = _filled(channels.get("solar_zenith"), zenith)
    channels["mu"] = np.cos(np.radians(channels["solar_zenith"]))
    if scenes.attrs["sun_corrected"]:
        channels["reflectance"] *= np.maximum(channels["mu"], 0)
    return channels, azimuth


def albedo_samples(scenes: xr.Dataset, ground: Ground) -> np.ndarray:
    """The scenes' albedos for a ground reference, by (time, place)."""
    channels = _channels(scenes, ground)[0]
    return albedo_sample(channels["reflectance"], channels["mu"])


def _on_level_ground(
    channels: dict[str, np.ndarray], time: Any, ground: Ground, settings: Settings, reference: Any
) -> dict[str, np.ndarray]:
    """The chosen model's results without terrain, by (time, place)."""
    day = time.day_of_year.to_numpy()[:, None]
    zenith = channels["solar_zenith"]
    mu = channels["mu"]
    reflectance = channels["reflectance"]
    ground_albedo = _filled(settings.ground_albedo, TOWN_ALBEDO)
    if settings.model == "index":
        flat = by_cloud_index(
            day,
            zenith,
            reflectance,
            ground=_filled(reference, ground_albedo),
            turbidity=_filled(settings.aerosol, ground.turbidity(day[:, 0])),
            elevation=ground.elevation,
        )
        return flat | {"cloudy": flat["index"] > CLOUDY_FROM}
    if reference is not None:
        # The published models assume dark ground, so give them the same cloud over dark ground.
        observed_albedo = reflectance / np.maximum(mu, 1e-6)
        index = np.maximum(cloud_index(observed_albedo, reference), 0)
        darkened = _DARK_GROUND + index * (THICK_CLOUD - _DARK_GROUND)
        reflectance = _filled(darkened * np.maximum(mu, 0), reflectance)
    if settings.model == "hsu":
        flat = _by_hsu(channels | {"reflectance": reflectance}, time, ground, settings)
    else:
        zones = aerosol_zones(ground.lat, ground.lon, ground.elevation)
        flat = sdem(
            day,
            zenith,
            reflectance,
            optical_depth=_filled(settings.aerosol, zones),
            ground_albedo=ground_albedo,
            cloud_factor=settings.cloud_factor,
        )
    flat["cloudy"] = flat["albedo"] > ground_albedo
    if reference is not None:
        flat["albedo"] = np.clip(observed_albedo, 0, 1)
    return flat


def retrieve(
    scenes: xr.Dataset, settings: Settings | None = None, ground: Ground | None = None
) -> xr.Dataset:
    """Surface irradiance in W/m2, its parts and its ``quality`` at the instant of each scene.

    Parameters
    ----------
    scenes
        On ``time`` (UTC) and a grid or ``station``: ``reflectance`` (0-1), for "hsu" ``t11`` and
        ``t12`` (K), and if known ``solar_zenith`` and ``satellite_zenith`` (degrees). The attribute
        ``sun_corrected`` must say whether the reflectance is divided by the cosine of the former.
    settings
        The model and its inputs. The default is the Hsu model with the paper's values for Taiwan.
    ground
        The terrain under these places, which adds shadow, sky view and reflection.

    Returns
    -------
    xarray.Dataset
        ``ghi``, ``direct``, ``diffuse``, ``reflected`` and ``clear_sky``, on the scenes' times and
        places.

    References
    ----------
    Hsu (2015); Hsiao et al. (2011).

    Examples
    --------
    >>> import radkit
    >>> scenes = radkit.io.read_imagery("inputs/imagery.nc")
    >>> instants = radkit.retrieval.retrieve(scenes, radkit.retrieval.Settings("sdem"))
    >>> radkit.retrieval.to_hours(instants)["ghi"].dims
    ('time', 'lat', 'lon')
    """
    settings = settings or Settings()
    ground = ground or Ground(scenes)
    dims = ("time", *grid_dims(scenes))
    time = scenes.indexes["time"]
    like = scenes["reflectance"].transpose(*dims)
    channels, azimuth = _channels(scenes, ground)
    zenith = channels["solar_zenith"]
    mu = channels["mu"]
    declined = (
        _register_in_place(channels, mu, ground, like.shape[1:]) if settings.register else False
    )
    up = zenith < 90
    reference = None
    if isinstance(settings.reference, np.ndarray):
        reference = settings.reference
    elif settings.reference or settings.model == "index":
        reference = ground_reference(
            albedo_sample(channels["reflectance"], mu), time, zone_of(scenes)
        )
        if np.isnan(reference).all(axis=0).any():
            warn(SHORT_RECORD_WARNING)
    albedo = _filled(settings.ground_albedo, TOWN_ALBEDO)
    flat = _on_level_ground(channels, time, ground, settings, reference)
    lit = np.array([ground.lit(*angles) for angles in zip(zenith, azimuth, strict=True)])
    result = with_terrain(
        flat["direct"],
        flat["diffuse"],
        lit=lit,
        sky_view=ground.sky_view,
        ground_view=ground.ground_view,
        ground_albedo=albedo,
    )
    result["albedo"] = np.where(up, flat["albedo"], np.nan)
    result["cloudy"] = flat["cloudy"] + 0 * result["albedo"]  # NaN where the albedo is
    terrain_factor = np.divide(
        result["ghi"], flat["ghi"], np.ones_like(result["ghi"]), where=flat["ghi"] > 0
    )
    result["clear_sky"] = np.where(up, flat["clear_sky"] * terrain_factor, 0) + 0 * result["ghi"]
    needed = ("reflectance", "t11", "t12") if settings.model == "hsu" else ("reflectance",)
    conditions = {
        Quality.LOW_SUN: zenith > _LOW_SUN,
        Quality.SATURATED_CLOUD: flat["cloud_factor"] == 0,
        Quality.MISSING_CHANNEL: np.isnan(sum(channels.get(name, np.nan) for name in needed)),
        Quality.NOT_REGISTERED: declined,
        Quality.NO_REFERENCE: reference is not None and np.isnan(reference),
    }
    variables = {name: values.astype(np.float32) for name, values in result.items()}
    bits = [(up & condition) * int(bit) for bit, condition in conditions.items()]
    variables["quality"] = np.sum(bits, axis=0).astype(np.int8)
    described = {
        name: (dims, values.reshape(like.shape), OUTPUTS[name])
        for name, values in variables.items()
    }
    instants = xr.Dataset(described, like.coords, {"synthetic": scenes.attrs.get("synthetic", 0)})
    instants["ghi"].attrs = OUTPUTS["ghi"] | {"cell_methods": "time: point"}
    instants["ghi"].attrs["synthetic"] = instants.attrs["synthetic"]
    return instants


def high_sun_albedo(scenes: xr.Dataset) -> xr.DataArray:
    """The scenes' albedo as :func:`retrieve` gives it, and NaN under a low sun."""
    instants = retrieve(scenes, Settings("sdem"))
    return instants["albedo"].where(instants["quality"] & int(Quality.LOW_SUN) == 0)


def to_hours(instants: xr.Dataset) -> xr.Dataset:
    """Average retrieved instants to hours, labelled by their end. Hours without a scene are absent.

    Each scene is weighted by the time that is nearer to it than to any other scene, so a scene on the
    hour counts for both hours. A single scene stands for the hour that it starts.

    Parameters
    ----------
    instants
        The result of :func:`retrieve`.

    Returns
    -------
    xarray.Dataset
        What :func:`retrieve` gave, with the irradiances as hours' means in W/m2.

    References
    ----------
    Hsiao et al. (2011).
    """
    instants = instants.sortby("time")
    return hours_from(instants, scene_shares(instants.indexes["time"]))


def hours_from(instants: xr.Dataset, shares: Shares) -> xr.Dataset:
    """:func:`to_hours`, for the hours of ``shares`` alone."""
    dims = instants["quality"].dims
    axis = instants["quality"].get_axis_num("time")
    hours = shares.means(instants.drop_vars("quality")).transpose(*dims)
    # A scene adds to the count and the quality bits only of the hour in which it was taken.
    hour_taken = hour_ends(instants.indexes["time"]).values[shares.layers]
    in_hour = (hour_taken == shares.hours.values[:, None]) & (shares.seconds > 0)
    place_axes = [n if n < axis else n + 1 for n in range(len(dims)) if n != axis]
    in_hour = np.expand_dims(in_hour, place_axes)
    quality = instants["quality"].values.take(shares.layers, axis) * in_hour
    has_value = instants["ghi"].notnull().values.take(shares.layers, axis) * in_hour
    hours["quality"] = (dims, np.bitwise_or.reduce(quality, axis + 1))
    hours["scenes"] = (dims, has_value.sum(axis + 1, dtype=np.int16))
    for name, attributes in OUTPUTS.items():
        hours[name].attrs = attributes
    return hours.assign_attrs(instants.attrs)
