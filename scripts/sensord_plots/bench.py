"""What the scripts that run experiments share."""
import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Sequence

from .command import BadInput
from .run import Run, read_run
from .study import Case, simulate, simulate_into

CHECKOUT = Path(__file__).resolve().parents[2]
FIXED = CHECKOUT / "configs/paper.json"
LATE_ATTACK = CHECKOUT / "configs/adaptive.json"
SWITCHING = CHECKOUT / "configs/paper-switching.json"
PLANTS = CHECKOUT / "configs/plants"


@dataclass
class Bench:
    sensorctl: Path
    out: Path
    runs: int

    def study(self, scenario: Path, settings: Mapping[str, object], options: Sequence[str] = (),
              sensors: Sequence[int] = ()) -> Case:
        return simulate(self.sensorctl, scenario, self.runs, settings, options, sensors)[0]

    def run(self, scenario: Path, settings: Mapping[str, object]) -> Run:
        with tempfile.TemporaryDirectory(prefix="sensord-run-") as folder:
            simulate_into(Path(folder), self.sensorctl, scenario, settings)
            return read_run(Path(folder))

    def publish(self, name: str, text: str) -> None:
        self.out.mkdir(parents=True, exist_ok=True)
        (self.out / name).write_text(text + "\n", encoding="utf-8")
        print(text)


def bench_from_arguments(description: str, runs: int) -> Bench:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--sensorctl", type=Path, default=CHECKOUT / "build/bin/sensorctl",
                        metavar="PATH", help="the program (default: the checkout's build)")
    parser.add_argument("--out", type=Path, default=CHECKOUT / "build/figures", metavar="DIR",
                        help="write here (default: build/figures)")
    parser.add_argument("--runs", type=int, default=runs, metavar="N",
                        help=f"seeds for each case (default: {runs})")
    options = parser.parse_args()
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    if not options.sensorctl.is_file():
        raise BadInput(f"{options.sensorctl}: no such program; run make first")
    return Bench(options.sensorctl.resolve(), options.out, options.runs)
