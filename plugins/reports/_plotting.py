"""Plotly figures as plain dicts, in one style. Dicts are built far quicker than Plotly's own objects."""

import html
from typing import Any

import numpy as np
import pandas as pd

Spec = dict[str, Any]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY, BLACK = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00"),
    *("#56B4E9", "#CC79A7", "#777777", "#000000"),
)
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, GREY, BLACK)
STRATEGY_COLOURS = {"uncontrolled": GREY, "smart": ORANGE, "v2g": BLUE}
_DASHES = ("solid", "dash", "dot")


def text(value: object) -> str:
    """Plotly reads some HTML tags in any label."""
    return html.escape(str(value), quote=False)


def values(cells: Any) -> list[Any]:
    """Local clock times, or numbers with few enough digits to keep the page small."""
    cells = pd.Series(cells)
    if cells.dtype.kind == "M":
        return list(cells.dt.strftime("%Y-%m-%d %H:%M"))
    if cells.dtype.kind == "f":
        return [None if np.isnan(cell) else float(f"{cell:.6g}") for cell in cells]
    return cells.tolist() if cells.dtype.kind in "iu" else [text(cell) for cell in cells]


def line(x: Any, y: Any, name: str, colour: str, *, shape: str = "linear", dash: str = "solid", **more: Any) -> Spec:
    style = {"color": colour, "shape": shape, "dash": dash, "width": 2}
    return {
        "type": "scatter",
        "mode": "lines",
        "x": values(x),
        "y": values(y),
        "name": text(name),
        "line": style,
        **more,
    }


def nth_line(number: int, x: Any, y: Any, name: str, **more: Any) -> Spec:
    return line(x, y, name, PALETTE[number % len(PALETTE)], dash=_DASHES[number // len(PALETTE) % len(_DASHES)], **more)


def bars(x: Any, y: Any, name: str, colour: str, **more: Any) -> Spec:
    return {"type": "bar", "x": values(x), "y": values(y), "name": text(name), "marker": {"color": colour}, **more}


def axis(title: str, **more: Any) -> Spec:
    return {"title": {"text": text(title), "standoff": 6}, "automargin": True, "gridcolor": "#e8e8e8", **more}


def figure(
    section: str, title: str, traces: list[Spec], x: Spec, y: Spec, *, wide: bool = False, **layout: Any
) -> Spec:
    """`section` and `wide` place the figure in the report."""
    return {
        "data": traces,
        "layout": {
            "title": {"text": text(title)},
            "meta": {"section": section, "wide": wide},
            "xaxis": x,
            "yaxis": {"separatethousands": True, "exponentformat": "none", **y},
            "showlegend": len(traces) > 1,
            "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
            "plot_bgcolor": "white",
            "hovermode": "x unified",
            **layout,
        },
    }
