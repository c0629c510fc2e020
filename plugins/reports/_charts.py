"""The charts of a run and of a sweep."""

import numpy as np
import pandas as pd

from evengine import Comparison, Result

from ._plotting import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    STRATEGY_COLOURS,
    VERMILION,
    Spec,
    axis,
    bars,
    figure,
    line,
    nth_line,
    text,
    values,
)

_MOST_FLEETS = 12
_MOST_DAYS = 7
_MOST_LINES = 12
_BINS = 40
_HOUR_AXIS = axis("hour of the day, local time", dtick=3, range=[-0.5, 23.5])


def run_figures(result: Result) -> dict[str, Spec]:
    figures = {"cost_steps": _cost_steps(result), **_per_car(result), **_backtest(result), **_load(result)}
    return figures | _driving(result) | _fleet_plans(result)


def _cost_steps(result: Result) -> Spec:
    """From uncontrolled to smart in one step, and from there to v2g item by item."""
    cost, items = result.summary["cost"], result.tables["costs"]
    changes = (items["v2g"] - items["smart"]).set_axis(items["item"].replace({"energy bought": "more bought"}))
    changes = changes[changes.abs() > 1e-9]
    amounts = [cost["uncontrolled"], cost["smart"] - cost["uncontrolled"], cost["smart"], *changes, cost["v2g"]]
    trace = {
        "type": "waterfall",
        "orientation": "h",
        "y": values(["uncontrolled", "better timing", "smart", *changes.index, "v2g"]),
        "x": values(amounts),
        "text": [f"{amount:,.0f}" if max(map(abs, amounts)) > 100 else f"{amount:,.2f}" for amount in amounts],
        "textposition": "auto",
        "cliponaxis": False,
        "measure": ["absolute", "relative", "absolute", *["relative"] * len(changes), "absolute"],
        "decreasing": {"marker": {"color": BLUE}},
        "increasing": {"marker": {"color": ORANGE}},
        "totals": {"marker": {"color": GREY}},
        "connector": {"line": {"color": "#bbb", "width": 1}},
    }
    x, y = axis(f"cost, {result.summary['currency']}"), axis("", autorange="reversed", type="category")
    return figure("Where the saving comes from", "Cost from uncontrolled to v2g", [trace], x, y, hovermode="closest")


def _histograms(columns: dict[str, tuple[pd.Series, str]]) -> list[Spec]:
    edges = np.histogram_bin_edges(np.concatenate([cells.round(9) for cells, _ in columns.values()]), _BINS)
    middles = (edges[1:] + edges[:-1]) / 2
    return [
        bars(middles, np.histogram(cells.round(9), edges)[0], name, colour) for name, (cells, colour) in columns.items()
    ]


def _per_car(result: Result) -> dict[str, Spec]:
    cars, days, section = result.tables["vehicles"], result.summary["days"], "Where the saving comes from"
    if "cost_v2g" not in cars:
        return {}
    savings = _histograms({"cars": ((cars["cost_uncontrolled"] - cars["cost_v2g"]) / days, BLUE)})
    cycles = _histograms(
        {"driving only": (cars["cycles_driving"] / days, GREY), "v2g": (cars["cycles_v2g"] / days, BLUE)}
    )
    saved = axis(f"{result.summary['currency']} per day, before shared costs")
    return {
        "savings_spread": figure(section, "Saving of each car with v2g", savings, saved, axis("cars")),
        "cycles": figure(section, "Battery cycles", cycles, axis("full cycles per day"), axis("cars")),
    }


def _backtest(result: Result) -> dict[str, Spec]:
    if "days" not in result.tables:
        return {}
    currency, figures = result.summary["currency"], {}
    for period, title in (("day", "Saving so far, against uncontrolled"), ("month", "Saving in each month")):
        totals = result.tables[f"{period}s"].pivot(index=period, columns="strategy", values="total")
        saved = {name: totals["uncontrolled"] - totals[name] for name in ("smart", "v2g")}
        if period == "day":
            mode = "lines" if len(totals) > 31 else "lines+markers"
            traces = [
                line(totals.index, s.cumsum(), name, STRATEGY_COLOURS[name], mode=mode) for name, s in saved.items()
            ]
        else:
            traces = [bars(totals.index, amounts, name, STRATEGY_COLOURS[name]) for name, amounts in saved.items()]
        x = axis(period, type="date" if period == "day" else "category")
        figures[f"saving_by_{period}"] = figure("The backtest", title, traces, x, axis(f"saving, {currency}"))
    return figures


def _shown_times(result: Result) -> tuple[pd.Series, str]:
    """All steps or, of a long horizon, the week with the widest daily price spreads."""
    load = result.tables["load"]
    day = load["time"].dt.tz_localize(None).dt.normalize()
    spread = load["price"].groupby(day).agg(np.ptp)
    if len(spread) <= _MOST_DAYS:
        return load["time"], ""
    last = int(np.nanargmax(spread.rolling(_MOST_DAYS).sum()))
    return load["time"][
        day.isin(spread.index[last + 1 - _MOST_DAYS : last + 1])
    ], ", in the week with the widest price spreads"


def _to_the_end(rows: pd.DataFrame, result: Result) -> pd.DataFrame:
    """A stepped line needs one more point to show its last step."""
    end = rows.tail(1).assign(time=rows["time"].iloc[-1] + pd.Timedelta(minutes=result.summary["step_minutes"]))
    return pd.concat([rows, end])


def _time_axis(result: Result) -> Spec:
    return axis(f"local time, {result.summary['timezone']}", type="date")


def _load(result: Result) -> dict[str, Spec]:
    load, (times, which) = result.tables["load"], _shown_times(result)

    def traces(rows: pd.DataFrame, sides: tuple[str, ...]) -> list[Spec]:
        found = [line(rows["time"], rows[f"{n}_kw"], n, colour, shape="hv") for n, colour in STRATEGY_COLOURS.items()]
        return found + [
            line(rows["time"], rows[f"{side}_limit_kw"], f"{side} limit", colour, shape="hv", dash="dash")
            for side, colour in zip(sides, (VERMILION, BLACK), strict=False)
            if f"{side}_limit_kw" in rows
        ]

    section, x, y = "Load on the grid", _time_axis(result), axis("net import, kW")
    shown = traces(_to_the_end(load[load["time"].isin(times)], result), ("import", "export"))
    figures = {"load": figure(section, f"Net import of all cars{which}", shown, x, y, wide=True)}
    if which:
        period, name = ("D", "day") if result.summary["days"] <= 62 else ("W", "week")
        starts = load["time"].dt.tz_localize(None).dt.to_period(period).dt.start_time
        peaks = traces(load.groupby(starts).max(numeric_only=True).reset_index(), ("import",))
        figures["peaks"] = figure(section, f"Highest import of each {name}", peaks, x, y, wide=True)
    return figures


def _shown_fleets(result: Result) -> tuple[pd.DataFrame, str]:
    fleets = result.savings.iloc[:-1]
    cut = f" (the {_MOST_FLEETS} largest of {len(fleets)} fleets)" if len(fleets) > _MOST_FLEETS else ""
    return fleets.nlargest(_MOST_FLEETS, "vehicles").sort_index(), cut


def _driving(result: Result) -> dict[str, Spec]:
    plug_ins, trips, profiles = (result.tables[name] for name in ("plug_ins", "trip_energy", "profiles"))
    (fleets, cut), section = _shown_fleets(result), "The driving"
    days = [profiles[profiles["fleet"] == name] for name in fleets["fleet"]]
    lines = [
        nth_line(n, d["hour"], d["driving_kwh_per_vehicle"], f"fleet {d['fleet'].iloc[0]}") for n, d in enumerate(days)
    ]
    arrivals = [bars(plug_ins["hour"], plug_ins["per_day"], "plug-ins", BLUE)]
    energies = [bars(trips["from_kwh"], trips["trips"], "trips", BLUE, offset=0, width=0.45)]
    return {
        "plug_ins": figure(section, "When cars plug in", arrivals, _HOUR_AXIS, axis("plug-ins per day")),
        "trip_energy": figure(section, "Energy of a trip", energies, axis("kWh"), axis("trips")),
        "profiles": figure(
            section, f"Driving profile of each fleet{cut}", lines, _HOUR_AXIS, axis("kWh per car"), wide=True
        ),
    }


def _fleet_plans(result: Result) -> dict[str, Spec]:
    (fleets, cut), (times, which) = _shown_fleets(result), _shown_times(result)
    schedule, figures = result.schedule[result.schedule["time"].isin(times)], {}
    step = pd.Timedelta(minutes=result.summary["step_minutes"])
    width = {"offset": 0, "width": step.total_seconds() * 900}
    for name, description in zip(fleets["fleet"], fleets["description"], strict=True):
        rows = schedule[schedule["fleet"] == name]
        prices = _to_the_end(rows, result)
        traces = [
            bars(rows["time"], rows["buy_kwh"], "bought", BLUE, **width),
            bars(rows["time"], -rows["sell_kwh"], "sold", ORANGE, **width),
            line(rows["time"] + step, rows["stored_kwh"], "stored", GREEN, yaxis="y3", showlegend=False),
            line(prices["time"], prices["price"], "price", BLACK, shape="hv", yaxis="y2", showlegend=False),
        ]
        figures[f"fleet {name}"] = figure(
            f"Each fleet's v2g plan{cut}{which}",
            f"Fleet {name}: {description}",
            traces,
            _time_axis(result) | {"anchor": "y"},
            axis("traded, kWh", domain=[0, 0.4], nticks=5),
            wide=result.summary["days"] > 2,
            yaxis2=axis(f"{result.summary['currency']}/MWh", domain=[0.76, 1], nticks=4),
            yaxis3=axis("stored, kWh", domain=[0.45, 0.71], nticks=4, rangemode="tozero"),
            barmode="overlay",
            height=440,
        )
    return figures


def sweep_figures(comparison: Comparison) -> dict[str, Spec]:
    """The result against each swept key, with a line for each combination of the others."""
    runs, figures, currency = comparison.totals[comparison.totals["error"] == ""], {}, comparison.currency
    measures = {
        "saving_per_day": ("Saving with v2g", f"{currency} per car and day"),
        "profit_per_day": ("Profit from selling", f"{currency} per car and day"),
        "pooled_less_exact": ("Pooled less exact cost", currency),
    }
    for key in (comparison.keys or ["run"]) if len(runs) else []:
        others = [other for other in comparison.keys if other != key]
        numbers = pd.to_numeric(runs[key], errors="coerce")
        is_numeric = bool(numbers.notna().all())
        rows = runs.assign(x=numbers).sort_values("x", kind="stable") if is_numeric else runs.assign(x=runs[key])
        groups = list(rows.groupby(others, sort=False)) if others else [((), rows)]
        cut = f" (the first {_MOST_LINES} of {len(groups)} combinations)" if len(groups) > _MOST_LINES else ""
        for column, (title, unit) in measures.items():
            traces = [
                nth_line(n, part["x"], part[column], ", ".join(labels), mode="lines+markers")
                if is_numeric
                else bars(part["x"], part[column], ", ".join(labels), PALETTE[n % len(PALETTE)])
                for n, (labels, part) in enumerate(groups[:_MOST_LINES])
            ]
            x = axis(key, type="linear" if is_numeric else "category")
            section = f"Against {key}" + (f", for each {' and '.join(others)}" if others else "") + cut
            figures[f"{column} by {text(key)}"] = figure(section, title, traces, x, axis(unit, rangemode="tozero"))
    return figures
