"""Flow charts."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from radkit.plots.style import new_figure


def draw_flow(title: str, first: str, steps: Sequence[tuple[str, str]], last: str) -> Figure:
    """Boxes from top to bottom. Each step has its text, and one for what leaves it sideways."""
    rows = [(first, ""), *steps, (last, "")]
    figure, axes = new_figure(0.4 + 0.8 * len(rows))
    axes.set(xlim=(0, 1), ylim=(len(rows) - 0.5, -0.5), title=title)
    axes.set_axis_off()
    above = None
    for row, (text, aside) in enumerate(rows):
        colour = "#dcecf7" if row in (0, len(rows) - 1) else "white"
        frame = {"boxstyle": "round,pad=0.45", "facecolor": colour, "edgecolor": "#444444"}
        box = axes.text(0.2, row, text, ha="center", va="center", bbox=frame)
        links: list[tuple] = [] if above is None else [(above, (0.5, 0), box, (0.5, 1))]
        if aside:
            beside = axes.text(
                0.47, row, aside, va="center", size=8.5, bbox=frame | {"facecolor": "#fbeedb"}
            )
            links.append((box, (1, 0.5), beside, (0, 0.5)))
        for source, start, target, end in links:
            arrow = {"arrowstyle": "-|>", "color": "#444444", "shrinkA": 5, "shrinkB": 4}
            axes.annotate("", end, start, xycoords=target, textcoords=source, arrowprops=arrow)
        above = box
    return figure
