"""Each hour with the reason for its flag, as rows."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from radkit.diagnosis.mending.codes import Mending, Method, words
from radkit.model import WEATHER, Missing, is_synthetic
from radkit.qc.flags import CONSEQUENCES, Check
from radkit.qc.overrides import UNMARKED, known_rows, override_rows, stored_overrides


@cache
def _failed_text(mask: int) -> str:
    return "; ".join(
        reason for check, (_, reason) in reversed(CONSEQUENCES.items()) if mask & check
    )


def explained_hours(flagged: xr.Dataset, station: str) -> pd.DataFrame:
    """A station's recorded hours: ``time`` (UTC), ``ghi``, ``flag``, the ``reason``, and weather.

    A mended network gives every hour of the record, and its mended value too.
    """
    own = flagged.sel(station=[station])
    values = {
        name: own[name].values[0] for name in own.data_vars if own[name].dims == ("station", "time")
    }
    # An hour that is itself rejected is a cause of a thin day, not its victim.
    beside_the_point = np.where(values["flag"] > 2, Check.DAY_COUNT | Check.MONTH_COUNT, 0)
    masks, places = np.unique(values["tests_failed"] & ~beside_the_point, return_inverse=True)
    reason = np.array([_failed_text(int(mask)) for mask in masks], object)[places]
    overrides = known_rows(stored_overrides(flagged), own)
    marked = override_rows(own, overrides)[0]
    for row in np.unique(marked[marked != UNMARKED]):
        mark, hours = overrides.iloc[row], marked == row
        text = f"{mark['reason'] or 'no reason given'} (marked by {mark['author'] or 'a person'})"
        reason[hours] = [f"{text}; {other}" if other else text for other in reason[hours]]
    absent = np.isnan(values["ghi"])
    cause = values.get("missing_reason", absent * Missing.NO_RECORD)
    causes = np.array([f"missing: {why.name.lower().replace('_', ' ')}" for why in Missing], object)
    table = pd.DataFrame(
        {
            "station": station,
            "time": own["time"].values,
            "utc_offset": own["utc_offset"].item(),
            "ghi": values["ghi"].round(4),
            "flag": pd.array(values["flag"], "Int8"),
            "reason": pd.array(np.where(absent, causes[cause], reason), "str"),
            "name": own["name"].item(),
            **{name: values[name].astype(float).round(3) for name in WEATHER if name in values},
            **({"synthetic": True} if is_synthetic(flagged) else {}),
        }
    )
    listed = ~absent | (cause > Missing.NO_RECORD)
    if "ghi_mended" in values:
        codes, places = np.unique(values["mending"], return_inverse=True)
        done = np.array([words(Mending(int(code))) or "unchanged" for code in codes], object)
        methods = np.array([words(method) if method else "" for method in Method], object)
        table = table.assign(
            ghi_mended=values["ghi_mended"].round(4),
            uncertainty=values["uncertainty"].astype(float).round(1),
            mending=pd.array(done[places], "str"),
            fill_method=pd.array(methods[values["fill_method"]], "str"),
        )
        listed |= np.isfinite(values["ghi_mended"])
    return table[listed].reset_index(drop=True)
