"""Prices from the user's files."""

from dataclasses import dataclass

from evengine import Context, Series, component, hookimpl
from evengine.reading import SeriesFile, describe_series, read_series


@component(group="prices", name="file")
@dataclass(frozen=True)
class PriceFile(SeriesFile):
    """Any table with a time and a price, ENTSO-E's XML, or several such files by glob."""

    @hookimpl
    def input_span(self, context: Context) -> tuple[float, float]:
        series = self.load_prices(context)
        return series.start_s[0], series.end_s[-1]

    @hookimpl
    def load_prices(self, context: Context) -> Series:
        return read_series(context, self, "prices")

    def recognises(self, context: Context) -> bool:
        """Prices are tried last, so their reader gives the message for a file that nothing else takes."""
        return True

    def inspect(self, context: Context) -> tuple[dict[str, str], list[str]]:
        return describe_series(context, self, "prices"), []
