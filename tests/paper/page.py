"""Writes tables into the docs page, and plots beside it."""

import re

import matplotlib as mpl
from matplotlib.figure import Figure

from tests.service.daemon import ROOT

PAGE = ROOT / "docs/paper.md"
mpl.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "paper", "font.size": 9})


def write_table(name, header, rows):
    """Replaces what stands between <!-- NAME --> and <!-- end -->."""
    lines = [
        "| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows]
    ]
    table = "\n".join([f"<!-- {name} -->", *lines, "<!-- end -->"])
    text, count = re.subn(
        f"<!-- {name} -->.*?<!-- end -->", lambda _: table, PAGE.read_text(), flags=re.DOTALL
    )
    assert count == 1, f"{PAGE} has no place for the table {name}"
    PAGE.write_text(text)
    print(table, flush=True)


def write_plot(name, panels, x_label):
    """`panels` maps a y-axis title to its curves, each a label with x and y values."""
    figure = Figure(figsize=(4.4 * len(panels), 3.4), layout="constrained")
    for axes, (title, curves) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for label, (x, y) in curves.items():
            style = {"color": "black", "linewidth": 2} if label == "auto" else {"linewidth": 1}
            axes.plot(x, y, ".-", label=label, markersize=3, **style)
        axes.set(xlabel=x_label, ylabel=title)
        axes.grid(alpha=0.3)
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=2 * len(panels),
        frameon=False,
    )
    (ROOT / "docs/paper").mkdir(exist_ok=True)
    figure.savefig(ROOT / f"docs/paper/{name}.svg", metadata={"Date": None, "Creator": None})
