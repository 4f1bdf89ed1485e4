"""Reads the folder of `sensorctl simulate --runs`, and makes one."""
import json
import subprocess
import tempfile
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Sequence

import numpy as np

from .command import Failed
from .folder import Array, CsvFile, Json, parse_numbers, plain_text, read_json

ETA_COLUMNS = ["step", "eta_max", "eta_attacked", "eta_attack_free"]
RUN_COLUMNS = ["final_max_error", "mean_max_error", "attacked", "found"]
TIME_LIMIT_S = 3600


@dataclass
class Case:
    """One value of the swept key."""
    value: str
    eta: dict[str, Array]  # By column, for each step.
    runs: dict[str, Array]  # By column, for each run; empty while the case is under way.
    summary: Json  # Empty until the whole study has ended.


def _by_value(folder: Path, name: str, columns: list[str]) -> dict[str, dict[str, Array]]:
    rows: dict[str, list[list[float]]] = defaultdict(list)
    for place, (value, *cells) in CsvFile(folder, name).rows(["value"] + columns):
        rows[plain_text(value)].append(parse_numbers(place, cells))
    return {value: dict(zip(columns, np.array(found).T)) for value, found in rows.items()}


def read_cases(folder: Path, sensors: Sequence[int] = ()) -> list[Case]:
    """`sensors` are the ids whose own η is wanted."""
    runs = _by_value(folder, "runs", RUN_COLUMNS)
    summaries = {case.get("value"): case
                 for case in read_json(folder / "summary.json").get("cases", [])}
    cases = []
    for value, eta in _by_value(folder, "eta",
                                ETA_COLUMNS + [f"eta_{sensor}" for sensor in sensors]).items():
        # A value that is swept twice gives the same rows twice.
        once = np.unique(eta["step"], return_index=True)[1]
        cases.append(Case(value, {key: column[once] for key, column in eta.items()},
                          runs.get(value, {}), summaries.get(value, {})))
    return cases


def simulate_into(folder: Path, sensorctl: Path, scenario: Path, sets: Mapping[str, object],
                  options: Sequence[str] = ()) -> None:
    """`sets` are the scenario's keys to override."""
    command = [str(sensorctl), "simulate", str(scenario), "--out", str(folder), *options]
    for key, value in sets.items():
        command += ["--set", f"{key}={json.dumps(value)}"]
    try:
        # Its warnings are expected: several experiments exceed the assumptions on purpose.
        subprocess.run(command, capture_output=True, text=True, check=True, timeout=TIME_LIMIT_S)
    except subprocess.CalledProcessError as error:
        raise Failed(f"{sensorctl} failed: {error.stderr.strip()}") from None
    except subprocess.TimeoutExpired:
        raise Failed(f"{sensorctl} did not finish within {TIME_LIMIT_S} s") from None


def simulate(sensorctl: Path, scenario: Path, runs: int, sets: Mapping[str, object],
             options: Sequence[str] = (), sensors: Sequence[int] = ()) -> list[Case]:
    """Runs a study in a temporary folder."""
    with tempfile.TemporaryDirectory(prefix="sensord-study-") as folder:
        simulate_into(Path(folder), sensorctl, scenario, sets, ["--runs", str(runs), *options])
        return read_cases(Path(folder), sensors)
