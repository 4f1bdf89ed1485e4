"""A command that cannot have the memory that it needs says so at once."""
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SENSORCTL = Path(os.environ.get("SENSORD_BIN", ROOT / "build/bin")) / "sensorctl"


def chain(algorithm, count, dimension, attacked):
    axes = [[int(row == column) for column in range(dimension)] for row in range(dimension)]
    return {"version": 1,
            "system": {"A": axes, "process_noise_bound": 1, "sensor_noise_bound": 1,
                       "initial_error_bound": 1},
            "sensors": [{"id": i, "C": axes[i % dimension]} for i in range(count)],
            "edges": [[i, i + 1] for i in range(count - 1)],
            "filter": {"algorithm": algorithm, "beta": 1, "rounds": 1, "max_attacked": attacked,
                       "initial_estimate": axes[0]},
            "plant": {"initial_state": axes[0], "steps": 1}}


class Limits(unittest.TestCase):
    def setUp(self):
        temporary = tempfile.TemporaryDirectory(prefix="sensord-test-")
        self.addCleanup(temporary.cleanup)
        self.scratch = Path(temporary.name)

    def refusal(self, kilobytes, *words):
        done = subprocess.run(["bash", "-c", f'ulimit -v {kilobytes} && exec "$@"', "-", SENSORCTL,
                               *words], cwd=self.scratch, capture_output=True, text=True,
                              timeout=60, check=False)
        self.assertIn(done.returncode, (1, 2), done.stderr)
        self.assertFalse((self.scratch / "runs").exists())
        return done.stderr

    def test_no_room_for_openblas(self):
        for words in (["check"], ["tune"], ["simulate"], ["simulate", "--runs", "2"], ["run"],
                      ["check", "--set", "filter.algorithm=guarded"]):
            self.assertIn("memory", self.refusal(150_000, *words, ROOT / "configs/paper.json"))

    def test_no_room_for_the_filters(self):
        for need, *shape in [(r"12\d\d", "lfre", 600, 512, 1),
                             (r"48\d\d", "adaptive", 20_000, 1, 5000),
                             (r"50\d\d", "detection", 20_000, 1, 5000),
                             (r"\d{4,}", "guarded", 20_000, 1, 5000)]:
            path = self.scratch / "large.json"
            path.write_text(json.dumps(chain(*shape)))
            self.assertRegex(self.refusal(1_000_000, "simulate", path),
                             f"the {shape[0]} filter needs about {need} MB .* only \\d+ MB")


if __name__ == "__main__":
    unittest.main()
