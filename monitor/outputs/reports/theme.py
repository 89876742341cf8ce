"""The colours and chart style of the reports. Green, amber and red are kept for verdicts."""

INK = "#1b2733"
MUTED = "#5d6b79"
FAINT = "#aab6c2"
GRID = "#e8ecf0"
BLUE = "#1f5c99"
GREEN = "#2e7d4f"
AMBER = "#d99a1c"
RED = "#c0362c"

SERIES = (BLUE, "#d9772b", "#2a9d9a", "#7d5ba6", "#8a6d3b", "#c2588f", "#5aa2e0", MUTED)
# For heat maps of a quantity that runs from none to much.
SCALE = ((0.0, "#f4f8fc"), (0.5, "#6ea6d8"), (1.0, "#0f3560"))

_AXIS = {
    "gridcolor": GRID,
    "linecolor": FAINT,
    "zerolinecolor": FAINT,
    "zerolinewidth": 1,
    "automargin": True,
    "title": {"font": {"size": 12}, "standoff": 8},
}

CHART_TEMPLATE = {
    "layout": {
        "font": {
            "family": 'system-ui, "Segoe UI", Helvetica, Arial, sans-serif',
            "size": 12,
            "color": MUTED,
        },
        "title": {"font": {"size": 14, "color": INK}, "x": 0, "xref": "paper"},
        "colorway": SERIES,
        "colorscale": {"sequential": SCALE},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 56, "r": 16, "t": 32, "b": 36},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "namelength": -1},
        "annotationdefaults": {"font": {"size": 12}},
        "xaxis": _AXIS | {"showline": True},
        "yaxis": _AXIS,
    }
}
