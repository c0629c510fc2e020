"""What both price services share: polite requests with bounded retries, and a cache on disk."""

import datetime as dt
import hashlib
import os
import re
import time
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from platformdirs import user_cache_path

from evengine import Context, InputError, Series, check_range, hookimpl
from evengine.reading import SeriesFile, local_day, local_s, read_series, spell_time, zone_code

_CACHE_FORMAT = "prices-1"
_MARKET_ZONE = "Europe/Berlin"  # The coupled auction's day, which is what the services publish at once.
_LONGEST_WAIT_S = 120
_LONGEST_REPLY_BYTES = 100_000_000


class NoDataError(Exception):
    """The service answered, and has no prices for the span."""


@dataclass(frozen=True)
class Download:
    zone: str | None = None
    url: str = ""
    cache_dir: str | None = None
    timeout_s: float = 30.0
    retries: int = 3
    pause_s: float = 1.0  # Between requests, and doubled for each retry.

    service = ""

    def __post_init__(self) -> None:
        check_range("prices.timeout_s", self.timeout_s, 0, 600, above=True)
        check_range("prices.retries", self.retries, 0, 10)
        check_range("prices.pause_s", self.pause_s, 0, 60)

    def address(self) -> str:
        return self.url

    def fetch(self, zone: str, start_s: int, end_s: int) -> bytes:
        """The service's reply for a span within one month."""
        raise NotImplementedError

    @hookimpl
    def load_prices(self, context: Context, start_s: float, end_s: float) -> Series:
        if not self.zone:
            raise InputError(f"{self.service} needs a bidding zone. Set one, such as prices.zone=SI.")
        zone, parts = zone_code(self.zone) or self.zone, []
        month = local_day(start_s, _MARKET_ZONE).replace(day=1)
        while (begin := local_s(month, _MARKET_ZONE)) < end_s:
            context.progress(f"Prices of {month:%Y-%m} from {self.service}", 0, None)
            month = (month + dt.timedelta(days=31)).replace(day=1)
            end = local_s(month, _MARKET_ZONE)
            parts += self._month(context, zone, begin, end, (max(begin, start_s), min(end, end_s)))
        if not parts:
            span = f"{spell_time(start_s, context.timezone)} to {spell_time(end_s, context.timezone)}"
            raise InputError(
                f"{self.service} has no prices for {zone} from {span}. Check prices.zone and horizon.start."
            )
        start, end_of, values = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("start_s", "end_s", "values")
        )
        return Series(start, end_of, values, f"{self.service} ({zone})", currency=parts[0].currency)

    def _month(
        self, context: Context, zone: str, start_s: int, end_s: int, needed: tuple[float, float]
    ) -> list[Series]:
        """A cached month serves if it has all that is needed. A partial one is asked for again."""
        root = Path(self.cache_dir or os.environ.get("EVENGINE_CACHE") or user_cache_path("evengine")).expanduser()
        address = hashlib.sha256(f"{self.address()} {zone}".encode()).hexdigest()[:8]
        name = f"{re.sub(r'[^A-Za-z0-9-]', '_', zone)}-{local_day(start_s, _MARKET_ZONE):%Y-%m}-{address}"
        path = root / _CACHE_FORMAT / self.service / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):  # Parallel jobs of a sweep wait for the first one's answer.
            try:
                cached = [_read(context, path, start_s, end_s)] if path.exists() else []
            except InputError:
                cached = []
            if cached and not cached[0].gaps(*needed):
                return cached
            fresh = path.with_suffix(".new")
            try:
                fresh.write_bytes(self.fetch(zone, start_s, end_s))
                series = _read(context, fresh, start_s, end_s)
            except NoDataError:
                return cached
            except InputError as error:
                raise InputError(str(error).replace(str(fresh), f"the reply of {self.service}")) from None
            else:
                if cached and len(series.values) < len(cached[0].values) and series.gaps(*needed):
                    return cached
                fresh.replace(path)
                return [series]
            finally:
                fresh.unlink(missing_ok=True)

    def session(self) -> Any:
        """A `requests` session whose every request goes to `url`, with a time-out and bounded retries."""
        import requests

        download = self

        class Patient(requests.Session):
            def get(self, url: Any = None, params: Any = None, **_: Any) -> Any:
                return download._get(super().get, params)

        return Patient()

    def _get(self, get: Any, params: Any) -> Any:
        """Exceptions of `requests` quote the URL, which may hold a token, so only their kind is passed on."""
        import requests

        for attempt in range(self.retries + 1):
            wait_s = self.pause_s * 2**attempt
            try:
                reply = get(self.address(), params=params, timeout=self.timeout_s, allow_redirects=False)
            except requests.RequestException as error:
                cause = (
                    "timed out"
                    if isinstance(error, requests.Timeout)
                    else f"cannot be reached ({type(error).__name__})"
                )
            else:
                if reply.status_code != 429 and reply.status_code < 500 and len(reply.content) <= _LONGEST_REPLY_BYTES:
                    time.sleep(self.pause_s / 4)
                    return reply
                cause = (
                    "limits the rate of requests (429)" if reply.status_code == 429 else f"failed ({reply.status_code})"
                )
                wait_s = max(wait_s, self.wait_asked_s(reply))
            if wait_s > _LONGEST_WAIT_S:
                raise InputError(f"{self.service} {cause}, and asks to wait {wait_s:,.0f} s. Run again after that.")
            if attempt < self.retries:
                time.sleep(wait_s)
        raise InputError(f"{self.service} {cause} in {self.retries + 1} tries. Try later, or use prices=file.")

    def wait_asked_s(self, reply: Any) -> float:
        """Retry-After gives seconds or a date."""
        text = reply.headers.get("Retry-After", "0").strip()
        try:
            return float(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp() - time.time()
        except ValueError:
            return 0.0


def _read(context: Context, path: Path, start_s: int, end_s: int) -> Series:
    own = Context(context.settings)  # A reply is no input file of the user's, so its rows are not listed.
    return read_series(own, SeriesFile(path=str(path)), "prices").between(start_s, end_s)
