"""JSON records and ENTSO-E's price documents as plain tables."""

import datetime as dt
import re
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from evengine.errors import InputError
from evengine.reading import files

_DAY_AHEAD = "A01"
_VARIABLE_BLOCKS = "A03"
_MOST_POINTS = 5_000_000


def frame_from_json(document: Any, name: str) -> tuple[pd.DataFrame, str]:
    """The longest list of records, or lists of equal length side by side. Also the texts beside them."""
    tables: list[tuple[int, Any, str]] = []
    pending = [(document, "")]
    while pending:
        node, notes = pending.pop()
        if isinstance(node, dict):
            notes += "".join(f" {value}" for key, value in node.items() if re.search("unit|currency", key, re.I))
            lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
            columns = {key: value for key, value in lists.items() if not isinstance(value[0], dict | list)}
            if len(columns) > 1 and len({len(value) for value in columns.values()}) == 1:
                tables.append((len(next(iter(columns.values()))), columns, notes))
            pending += [(value, notes) for value in node.values()]
        elif isinstance(node, list) and node and all(isinstance(item, dict) for item in node):
            tables.append((len(node), [_flat(item) for item in node], notes))
            pending += [(node[0], notes)] if len(node) == 1 else []
        elif isinstance(node, list) and node and all(isinstance(item, list) for item in node):
            tables.append((len(node), node, notes))
    if not tables:
        raise InputError(f"{name}: the JSON holds no list of records. Give a list of objects, one a row.")
    _, rows, notes = max(tables, key=lambda table: table[0])
    if isinstance(rows, list):
        width = len({key for row in rows for key in row}) if isinstance(rows[0], dict) else max(map(len, rows))
        files.check_limit(name, width, files.MOST_COLUMNS, "columns")
    return pd.DataFrame(rows, dtype=object), notes


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat


def frame_from_xml(text: str, name: str) -> pd.DataFrame:
    """The day-ahead prices of a Publication_MarketDocument, a row a time slot."""
    files.check_limit(name, len(text), files.MOST_DOCUMENT_BYTES, "bytes of XML")
    try:
        root = ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(
            f"{name}: has a DOCTYPE or entities, which are never expanded. Give the export itself."
        ) from None
    except (ParseError, ValueError) as error:
        raise InputError(f"{name}: the XML is damaged ({error}). Download it again.") from error
    if not root.tag.endswith("Publication_MarketDocument"):
        reason = root.findtext("{*}Reason/{*}text")
        said = f" It says: {reason[:200]}" if reason else ""
        raise InputError(f"{name}: is no ENTSO-E price document (A44).{said} Export the day-ahead prices.")
    all_series = root.findall("{*}TimeSeries")
    contracts = [series.findtext("{*}contract_MarketAgreement.type", _DAY_AHEAD).strip() for series in all_series]
    if _DAY_AHEAD not in contracts:
        held = (
            f"intraday or other auctions (contract type {', '.join(sorted(set(contracts)))})"
            if contracts
            else "nothing"
        )
        raise InputError(f"{name}: holds {held}, not day-ahead prices ({_DAY_AHEAD}). Export the day-ahead prices.")
    rows: list[dict[str, Any]] = []
    try:
        for series, contract in zip(all_series, contracts, strict=True):
            for period in series.findall("{*}Period") if contract == _DAY_AHEAD else ():
                rows += _slots(series, period, name, _MOST_POINTS - len(rows))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{name}: a period in the XML is damaged ({error}). Download it again.") from error
    return pd.DataFrame(rows)


def _slots(series: Element, period: Element, name: str, room: int) -> list[dict[str, Any]]:
    start, end = (
        dt.datetime.fromisoformat(period.findtext(f"{{*}}timeInterval/{{*}}{edge}", "").strip())
        for edge in ("start", "end")
    )
    resolution = re.fullmatch(r"PT([1-9]\d*)([MH])", period.findtext("{*}resolution", "").strip())
    if resolution is None or start.tzinfo is None or end.tzinfo is None:
        raise ValueError("it needs a resolution in minutes or hours, and times in UTC")
    step = dt.timedelta(minutes=int(resolution[1]) * (60 if resolution[2] == "H" else 1))
    count = (end - start) // step
    files.check_limit(name, count, room, "time slots")
    points = period.findall("{*}Point")
    prices = {int(point.findtext("{*}position", "")): point.findtext("{*}price.amount", "") for point in points}
    if len(prices) < len(points) or not all(1 <= position <= count for position in prices):
        raise ValueError(f"its positions must differ and lie between 1 and {count}")
    # Only this curve type leaves out a point whose price is that of the one before.
    repeats = series.findtext("{*}curveType", "").strip() == _VARIABLE_BLOCKS
    facts = {
        "area": series.findtext("{*}in_Domain.mRID", ""),
        "sequence": series.findtext("{*}classificationSequence_AttributeInstanceComponent.position", ""),
        "currency": series.findtext("{*}currency_Unit.name", ""),
        "unit": series.findtext("{*}price_Measure_Unit.name", ""),
    }
    rows, price = [], ""
    for slot in range(count):
        price = prices.get(slot + 1, price if repeats else "")
        times = {"start": (start + slot * step).isoformat(), "end": (start + (slot + 1) * step).isoformat()}
        rows.append({**times, "price": price, **facts})
    return rows
