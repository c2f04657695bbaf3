"""Chinese, Japanese and Korean text for browsers whose machine has no font for it."""

import base64
import functools
import tempfile
from pathlib import Path

import panel as pn
import xarray as xr

from radkit.core.language import catalogue, language
from radkit.core.model import station_names
from radkit.plots.fonts import write_subset

# Bokeh asks for Helvetica on its canvas and in its widgets, so the glyphs join that family.
# Defining it hides the machine's own, which the other two faces bring back.
_SCRIPT = """<script>{
const local = names => names.map(name => `local("${name}")`).join()
const repaint = () => [...window.Bokeh.index.all_views()].forEach(view => view.request_repaint?.())
const glyphs = Uint8Array.from(atob("%s"), one => one.charCodeAt(0))
for (const [weight, names] of [
    ["normal", ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"]],
    ["bold", ["Helvetica Bold", "Arial Bold", "Liberation Sans Bold", "DejaVu Sans Bold"]],
]) {
    const latin = new FontFace("Helvetica", local(names), {weight})
    const rest = new FontFace("Helvetica", glyphs, {weight, unicodeRange: "U+1100-11FF, U+2E80-10FFFF"})
    for (const face of [latin, rest]) {
        document.fonts.add(face)
        face.load().then(repaint, () => document.fonts.delete(face))
    }
}
}</script>"""


@functools.lru_cache(maxsize=2)
def _script(text: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        needed = write_subset(text, path := Path(folder, "subset.ttf"))
        return _SCRIPT % base64.b64encode(path.read_bytes()).decode() if needed else ""


def font_for(network: xr.Dataset) -> list[pn.pane.HTML]:
    """An unseen part of the page with the glyphs of the language and the stations' names, if any need it."""
    script = _script("".join([*catalogue(language()).values(), *station_names(network)]))
    return [pn.pane.HTML(script, height=0, width=0, margin=0)] if script else []
