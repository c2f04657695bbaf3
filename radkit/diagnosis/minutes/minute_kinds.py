"""The kinds of fault in minute records, and the English sentence for each.

Every fault's evidence has a ``component``: the instruments at fault, or "" if that is unknown.
"""

from collections.abc import Callable

from radkit.diagnosis.fault import NO_WORK, Evidence, Kind

_INSTRUMENTS = {
    "ghi": "the global pyranometer",
    "dni": "the pyrheliometer",
    "dhi": "the diffuse pyranometer",
}
_TRACKER_SIGNS = {
    "dni dhi": "the global is a clear sky's, with no beam and all of it diffuse",
    "dni": "the pyrheliometer sees no beam though the sun shines",
    "dhi": "the diffuse sensor is not shaded",
}


def _kind(name: str, describe: Callable[[Evidence], str]) -> Kind:
    """Minute faults are not stored and give no verdict, so they have no code, harm or advice."""
    return Kind(name=name, code=0, harm=0, reason=name, advice=NO_WORK, describe=describe)


def _describe_clock(evidence: Evidence) -> str:
    way = "later" if evidence["late_minutes"] > 0 else "earlier"
    return (
        f"dawn and dusk come {abs(evidence['late_minutes']):.0f} minutes {way} than the sun's, "
        f"on {evidence['days']} days that show them"
    )


def _describe_gain(evidence: Evidence) -> str:
    text = f"the global over the sum of its components changes by {100 * evidence['change']:+.1f} %"
    if not evidence["component"]:
        return f"{text}; which instrument moved cannot be told"
    instrument = _INSTRUMENTS[evidence["component"]]
    return f"{text}; {instrument} moved, by {100 * (evidence['gain'] - 1):+.1f} %"


def _describe_tracker(evidence: Evidence) -> str:
    return f"for {evidence['minutes']:.0f} minutes {_TRACKER_SIGNS[evidence['component']]}"


def _closure_text(evidence: Evidence) -> str:
    return (
        f"for {evidence['minutes']:.0f} minutes the global is "
        f"{evidence['ratio']:.2f} times the sum of its components"
    )


def _describe_frost(evidence: Evidence) -> str:
    if "coldest" in evidence:
        weather = f"after air of {evidence['coldest']:.0f} degC"
    else:
        weather = "from the early morning until the sun has dried it"
    if evidence["component"]:
        return f"{_describe_tracker(evidence)}, {weather}"
    return f"{_closure_text(evidence)}, {weather}: frost or dew"


CLOCK = _kind("clock", _describe_clock)
NIGHT_OFFSET = _kind(
    "night offset",
    "{component} reads a median of {size:+.1f} W/m2 in the dark, on {days} days".format_map,
)
SHADE = _kind(
    "shade",
    "on {days} sunny days the sun is hidden for about {minutes:.0f} minutes, at azimuth "
    "{min_azimuth:.0f} to {max_azimuth:.0f} and up to {top:.0f} degrees".format_map,
)
TRACKER = _kind("tracker", _describe_tracker)
OUTAGE = _kind(
    "outage", "the diffuse is {share:.0%} of the global, less than air alone scatters".format_map
)
FROST = _kind("frost", _describe_frost)
CLOSURE = _kind("closure", lambda evidence: f"{_closure_text(evidence)}; the cause cannot be told")
GAIN = _kind("gain", _describe_gain)
