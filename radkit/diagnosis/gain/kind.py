"""A gain that is out of tolerance, as a kind of fault."""

from radkit.core.language import phrase, tr
from radkit.diagnosis.fault import RECALIBRATE, Evidence, Kind


def reading_text(evidence: Evidence) -> str:
    """Such as "it reads 9 ± 5 % high"."""
    off = f"{100 * abs(evidence['gain'] - 1):.0f} ± {100 * evidence['margin']:.0f} %"
    if evidence["gain"] > 1:
        return tr("it reads {off} high", off=off)
    return tr("it reads {off} low", off=off)


def _describe(evidence: Evidence) -> str:
    references = tr(", ").join(map(tr, evidence["references"]))
    text = tr("{reading}, by {references}", reading=reading_text(evidence), references=references)
    if evidence["flagged"]:
        return text
    return tr("{reading}; too uncertain to flag or correct", reading=text)


GAIN = Kind(
    name=phrase("gain"),
    code=5,
    harm=60,
    reason=phrase("the gain is out of tolerance"),
    advice=RECALIBRATE,
    describe=_describe,
)
