"""Units and currencies of time series."""

import re
from dataclasses import dataclass

_SYMBOLS = {"€": "EUR", "£": "GBP", "$": "USD", "zł": "PLN", "kč": "CZK", "euro": "EUR"}
_CODES = "EUR DKK NOK SEK GBP USD CHF PLN CZK HUF RON BGN RSD AUD CAD"
_HUNDREDTH = r"\bcts?\b|cents?\b|\b[øöo]re\b|\bsnt\b|pence|\b[cp][€$]? ?(/|per) ?kwh|¢"


def _spaced(text: str) -> str:
    """SpotPriceEUR and price_eur_mwh as words."""
    return re.sub(r"(?<=[a-z])(?=[A-Z]{3}|[A-VX-Z][a-z])|_", " ", text).lower()


def currency_in(text: str) -> str | None:
    spaced = _spaced(text)
    code = re.search(rf"(?:\b|price)({'|'.join(_CODES.lower().split())})(?:\b|[mk]wh)", spaced)
    return code[1].upper() if code else next((name for sign, name in _SYMBOLS.items() if sign in spaced), None)


def is_intensity(column: str) -> bool:
    return bool(re.search(r"intensit|\bk?g ?co", column, re.I))


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str
    column_words: str  # What the name of a column of it tends to hold.
    factors: tuple[tuple[str, float], ...]  # The first pattern that fits a unit gives the factor to `unit`.
    examples: str

    def factor(self, text: str) -> float | None:
        spaced = _spaced(text)
        return next((factor for pattern, factor in self.factors if re.search(pattern, spaced)), None)


PER_INTERVAL = -1.0  # A negative factor marks energy per row, which is divided by the row's hours.
QUANTITIES = {
    "price": Quantity(
        "price",
        "MWh",
        r"price|preis|prix|cena|precio|pre[cç]o|prezzo|prijs|pris|hinta"
        r"|\blmp\b|\bpun\b|\bspot|/ ?[mk]wh|per.[mk]wh|[€£$]|\beur",
        (
            (rf"({_HUNDREDTH}).*mwh", 0.01),
            (_HUNDREDTH, 10.0),
            (r"kwh", 1000.0),
            (r"mwh", 1.0),
        ),
        "MWh, kWh or ct/kWh",
    ),
    "intensity": Quantity(
        "CO2 intensity",
        "g/kWh",
        r"intensit|co2|co₂|emission",
        ((r"\bkg.*kwh|\bt(ons?|onnes?)?( ?co.*)? ?(/|per) ?mwh", 1000.0), (r"\bg.*kwh|\bkg.*mwh", 1.0)),
        "g/kWh, kg/MWh, kg/kWh or t/MWh",
    ),
    "power": Quantity(
        "power",
        "kW",
        r"load|last|power|limit|\b[km]?wh?\b",
        (
            (r"\bmwh\b", 1000 * PER_INTERVAL),
            (r"\bkwh\b", PER_INTERVAL),
            (r"\bwh\b", 0.001 * PER_INTERVAL),
            (r"\bmw\b", 1000.0),
            (r"\bkw\b", 1.0),
            (r"\bw\b", 0.001),
        ),
        "kW, MW, W, or kWh for energy per row",
    ),
}
