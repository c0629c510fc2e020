"""Day-ahead prices from Energy-Charts and from the ENTSO-E Transparency Platform."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd

from evengine import InputError, component

from ._download import Download, NoDataError

_TOKEN_VARIABLE = "ENTSOE_API_KEY"
_ENTSOE_BAN_S = 600.0


@component(group="prices", name="energy_charts")
@dataclass(frozen=True)
class EnergyCharts(Download):
    """Download from Fraunhofer ISE's Energy-Charts, which needs no key."""

    url: str = "https://api.energy-charts.info/price"

    service = "Energy-Charts"

    def fetch(self, zone: str, start_s: int, end_s: int) -> bytes:
        with self.session() as session:  # The end is inclusive.
            reply = session.get(params={"bzn": zone, "start": start_s, "end": end_s - 60})
        if reply.status_code in (204, 404):
            raise NoDataError
        if reply.status_code != 200:
            said = " ".join(reply.text.split())[:200]
            raise InputError(
                f"{self.service} refused the zone {zone} ({reply.status_code}: {said}). Check prices.zone."
            )
        try:
            is_empty = not any(price is not None for price in reply.json()["price"] or [])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{self.service} sent something other than prices. Try later, or use prices=file."
            ) from None
        if is_empty:
            raise NoDataError
        return reply.content


@contextmanager
def _unlogged(*names: str) -> Iterator[None]:
    """These libraries log each request with its token."""
    loggers = {logger: logger.disabled for logger in map(logging.getLogger, names)}
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger, disabled in loggers.items():
            logger.disabled = disabled


@component(group="prices", name="entsoe")
@dataclass(frozen=True)
class Entsoe(Download):
    """Download from ENTSO-E, with the token in ENTSOE_API_KEY. Needs the extra `entsoe`."""

    service = "ENTSO-E"

    def address(self) -> str:
        """Settings travel with run folders, so they cannot send the token to a third party. The environment can."""
        if not self.url:
            return os.environ.get("ENTSOE_ENDPOINT_URL") or "https://web-api.tp.entsoe.eu/api"
        if not re.fullmatch(r"(https://[\w.-]+\.entsoe\.eu|http://127\.0\.0\.1(:\d+)?)(/[\w/-]*)?", self.url):
            raise InputError(f"prices.url={self.url} would get your token. If you mean it, set ENTSOE_ENDPOINT_URL.")
        return self.url

    def wait_asked_s(self, reply: Any) -> float:
        """Too many requests ban a token for ten minutes, so trying again sooner is of no use."""
        return super().wait_asked_s(reply) or (_ENTSOE_BAN_S if reply.status_code == 429 else 0.0)

    def fetch(self, zone: str, start_s: int, end_s: int) -> bytes:
        try:
            from entsoe import EntsoeRawClient
            from entsoe.exceptions import NoMatchingDataError
            from entsoe.mappings import Area
        except ImportError:
            raise InputError('prices=entsoe needs entsoe-py. Install it with: pip install ".[entsoe]"') from None
        if not (token := os.environ.get(_TOKEN_VARIABLE, "").strip()):
            raise InputError(f"prices=entsoe needs a token. Put yours into the environment variable {_TOKEN_VARIABLE}.")
        areas = {area.name.replace("_", ""): area for area in Area} | {"ITNORTH": Area.IT_NORD}
        if (area := areas.get(zone.upper().replace("-", "").replace("_", ""))) is None:
            raise InputError(f"{self.service} has no zone {zone}. Set prices.zone to a code such as SI, DE-LU or DK1.")
        start, end = (pd.Timestamp(seconds, unit="s", tz="UTC") for seconds in (start_s, end_s))
        try:
            with self.session() as session, _unlogged("entsoe.entsoe", "urllib3.connectionpool"):
                client = EntsoeRawClient(token, session=session, retry_count=1, retry_delay=0)
                reply = client.query_day_ahead_prices(area, start, end)
        except NoMatchingDataError:
            raise NoDataError from None
        except InputError:
            raise
        except Exception as error:
            status = getattr(getattr(error, "response", None), "status_code", None)
            way_out = f"Check {_TOKEN_VARIABLE}." if status in (401, 403) else "Check prices.zone and the horizon."
            raise InputError(
                f"{self.service} refused the request ({status or type(error).__name__}). {way_out}"
            ) from None
        return reply.replace(token, "").encode() if len(token) > 7 else reply.encode()
