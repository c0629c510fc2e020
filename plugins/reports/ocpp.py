"""Each car's plan as OCPP SetChargingProfile requests."""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from evengine import Result, check_choice, check_range, component, hookimpl

# Only 2.1 can ask a car to discharge.
_STRATEGY = {"1.6": "smart", "2.0.1": "smart", "2.1": "v2g"}
_NO_DISCHARGE = "This version of OCPP cannot express discharge, so this is the smart plan, not the v2g plan."


@component(group="exports", name="ocpp")
@dataclass(frozen=True)
class OcppProfiles:
    """ocpp_<version>.jsonl, a line a request. Versions 1.6 and 2.0.1 cannot discharge, and get the smart plan."""

    version: str = "2.1"
    max_periods: int = 96
    connector: int = 1

    def __post_init__(self) -> None:
        check_choice("exports.ocpp.version", self.version, (*_STRATEGY, "all"))
        check_range("exports.ocpp.max_periods", self.max_periods, 1, 1024)
        check_range("exports.ocpp.connector", self.connector, 0)

    @hookimpl
    def write_outputs(self, result: Result, folder: Path) -> None:
        summary = result.summary
        start_s = int(dt.datetime.fromisoformat(summary["start"]).timestamp())
        span_s = start_s, start_s + summary["steps"] * summary["step_minutes"] * 60
        for version in _STRATEGY if self.version == "all" else [self.version]:
            about = {"strategy": _STRATEGY[version], "action": "SetChargingProfile"}
            if version != "2.1":
                about["note"] = _NO_DISCHARGE
                result.warn(f"ocpp_{version}.jsonl holds the smart plan: OCPP {version} cannot express discharge.")
            with (folder / f"ocpp_{version}.jsonl").open("w", encoding="utf-8") as file:
                for part in result.powers(_STRATEGY[version]):
                    for vehicle_id, edges_s, watts in _periods(part, *span_s):
                        for payload in self._payloads(version, edges_s, watts):
                            file.write(json.dumps({"vehicle_id": vehicle_id, **about, "payload": payload}) + "\n")

    def _payloads(self, version: str, edges_s: list[int], watts: list[float]) -> Iterator[dict[str, Any]]:
        """A plan with too many periods becomes several profiles, one after the other, so no energy is lost."""
        for number, first in enumerate(range(0, len(watts), self.max_periods)):
            last = min(first + self.max_periods, len(watts))
            begin, end = (f"{dt.datetime.fromtimestamp(edges_s[n], dt.UTC):%Y-%m-%dT%H:%M:%SZ}" for n in (first, last))
            periods = [
                {"startPeriod": edges_s[n] - edges_s[first]}
                | (
                    {"setpoint": watts[n], "operationMode": "CentralSetpoint"}
                    if version == "2.1"
                    else {"limit": watts[n]}
                )
                for n in range(first, last)
            ]
            schedule = {"startSchedule": begin, "duration": edges_s[last] - edges_s[first], "chargingRateUnit": "W"}
            schedule["chargingSchedulePeriod"] = periods
            profile = {"chargingProfilePurpose": "TxDefaultProfile", "chargingProfileKind": "Absolute"}
            profile |= {"validFrom": begin, "validTo": end}
            if version == "1.6":  # There, a profile replaces any other of its purpose and stack level.
                own = {"chargingProfileId": number + 1, "stackLevel": number, "chargingSchedule": schedule}
                yield {"connectorId": self.connector, "csChargingProfiles": profile | own}
            else:
                own = {"id": number + 1, "stackLevel": 0, "chargingSchedule": [{"id": number + 1, **schedule}]}
                yield {"evseId": self.connector, "chargingProfile": profile | own}


def _in_tenths(watts: np.ndarray) -> np.ndarray:
    """Validators that divide floats reject some true multiples of 0.1, such as 0.3. Take a neighbour they accept."""
    tenths = np.rint(watts * 10)[:, None] + np.array([0, -1, 1, -2, 2, -3, 3])
    accepted = (tenths / 10 / 0.1) % 1 == 0
    return tenths[np.arange(len(watts)), accepted.argmax(axis=1)] / 10 + 0.0


def _periods(part: pd.DataFrame, start_s: int, end_s: int) -> Iterator[tuple[str, list[int], list[float]]]:
    """For each car that plugs in: the edges of its periods, and their power. It is 0 between stays."""
    begins, ends = (part[name].dt.as_unit("s").astype("int64").to_numpy() for name in ("start", "end"))
    watts = _in_tenths(part["power_kw"].to_numpy() * 1000)
    for vehicle_id, rows in part.groupby("vehicle_id", sort=False).indices.items():
        edges_s = np.concatenate([[start_s], np.stack([begins[rows], ends[rows]], axis=1).ravel(), [end_s]])
        power = np.append(np.stack([np.zeros(len(rows)), watts[rows]], axis=1).ravel(), 0)
        lasting = np.diff(edges_s) > 0
        edges_s, power = edges_s[:-1][lasting], power[lasting]
        changes = np.diff(power, prepend=np.nan) != 0
        yield str(vehicle_id), [*edges_s[changes].tolist(), end_s], power[changes].tolist()
