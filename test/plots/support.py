"""What the tests of the scripts share: real runs, and a reader for the page."""
import base64
import csv
import json
import os
import subprocess
import sys
import tempfile
import unittest
import xml.etree.ElementTree as xml
from html.parser import HTMLParser
from pathlib import Path
from typing import Any, Optional

ROOT = Path(__file__).resolve().parents[2]
SENSORCTL = Path(os.environ.get("SENSORD_BIN", ROOT / "build/bin")) / "sensorctl"
sys.path.insert(0, str(ROOT / "scripts"))

Done = subprocess.CompletedProcess[str]


def command(*words: object) -> Done:
    return subprocess.run([str(word) for word in words], capture_output=True, text=True,
                          timeout=300, cwd=ROOT, check=False)


def ring(count: int, dimension: int = 1, **settings: object) -> dict[str, Any]:
    """A scenario whose sensors take turns at the components of a slow random walk."""
    axes = [[float(row == column) for column in range(dimension)] for row in range(dimension)]
    return {"version": 1,
            "system": {"A": axes, "process_noise_bound": 0.2, "sensor_noise_bound": 0.1,
                       "initial_error_bound": 200},
            "sensors": [{"id": i + 1, "C": axes[i % dimension]} for i in range(count)],
            "edges": [[i + 1, (i + 1) % count + 1] for i in range(count) if count > 1],
            "filter": {"algorithm": "adaptive", "beta": 2, "rounds": 4,
                       "max_attacked": min(1, count - 1), "initial_estimate": [10] * dimension,
                       **settings},
            "plant": {"initial_state": [11] * dimension, "steps": 40,
                      "process_noise": {"uniform": [-0.01, 0.01]},
                      "sensor_noise": {"uniform": [-0.1, 0.1]}}}


class Report(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.text = ""
        self.tags: set[str] = set()
        self.rows: list[list[str]] = []
        self.pictures: dict[str, list[str]] = {}  # The texts in each, by its heading.
        self.feed(self.source)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, Optional[str]]]) -> None:
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        if tag == "img":
            named = {name: value or "" for name, value in attrs}
            encoded = named["src"].removeprefix("data:image/svg+xml;base64,")
            svg = xml.fromstring(base64.b64decode(encoded, validate=True))
            self.tags.update(element.tag.rpartition("}")[2] for element in svg.iter())
            self.pictures[named["alt"]] = [
                element.text or "" for element in svg.iter() if element.tag.endswith("}text")]

    def handle_data(self, data: str) -> None:
        self.text += data + " "
        if self.lasttag == "td" and data != "\n":
            self.rows[-1].append(data)


class RunCase(unittest.TestCase):
    def setUp(self) -> None:
        temporary = tempfile.TemporaryDirectory(prefix="sensord-test-")
        self.addCleanup(temporary.cleanup)
        self.scratch = Path(temporary.name)

    def simulate(self, scenario: object, *options: object) -> Path:
        """`scenario` is a document, or the name of one in configs/."""
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        path = ROOT / f"configs/{scenario}.json" if isinstance(scenario, str) else Path(
            f"{folder}.json")
        if not isinstance(scenario, str):
            path.write_text(json.dumps(scenario))
        done = command(SENSORCTL, "simulate", path, "--out", folder, *options)
        self.assertEqual(done.returncode, 0, done.stderr)
        return folder

    def recording(self, rows: list[list[object]]) -> Path:
        """Each row is a label and a reading for each of the sensors 1, 2, ..."""
        path = self.scratch / "recording.csv"
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([["time", *range(1, len(rows[0]))], *rows])
        return path

    def report(self, folder: Path, script: Path = ROOT / "scripts/report.py") -> Report:
        done = command(script, folder)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        self.assertEqual(done.stdout, f"{folder}/report.html\n")
        return Report(folder / "report.html")

    def assert_refused(self, done: Done, *words: str) -> None:
        self.assertEqual((done.returncode, done.stdout), (2, ""), done.stderr)
        for word in words:
            self.assertIn(word, done.stderr)
