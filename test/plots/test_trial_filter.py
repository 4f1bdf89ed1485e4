"""A filter that only test/trial/median.c knows of comes out right everywhere."""
import csv
import json
import statistics
import unittest

from support import SENSORCTL, RunCase, command, ring

TRIAL = SENSORCTL.parents[1] / "trial/sensorctl"


class TrialFilter(RunCase):
    def setUp(self):
        super().setUp()
        document = ring(7, algorithm="median")
        del document["filter"]["beta"], document["filter"]["rounds"]
        document["attacks"] = [{"kind": "bias", "sensors": [3], "value": 5, "from": 10}]
        self.path = self.scratch / "median.json"
        self.path.write_text(json.dumps(document))

    def play(self, how, *options):
        folder = self.scratch / how
        done = command(TRIAL, how, self.path, "--out", folder, *options)
        self.assertEqual(done.returncode, 0, done.stderr)
        return folder, done.stdout

    def test_the_real_programs_do_not_have_it(self):
        self.assert_refused(command(SENSORCTL, "check", self.path), "filter.algorithm")

    def test_check_asks_its_design(self):
        done = command(TRIAL, "check", self.path)
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertRegex(done.stdout, "^Certified: the median filter")
        done = command(TRIAL, "check", self.path, "--json", "--set", "filter.max_attacked=4")
        self.assertEqual((done.returncode, json.loads(done.stdout)["certified"]), (3, False))
        self.assert_refused(command(TRIAL, "check", "configs/paper.json", "--set",
                                    "filter.algorithm=median"), "system.A: must be 1 × 1")
        self.assert_refused(command(TRIAL, "tune", self.path), "nothing to tune")

    def test_the_cluster_the_summary_and_the_report(self):
        folder, summary = self.play("run")
        self.assertEqual((folder / "estimates.csv").read_text(),
                         (self.play("simulate")[0] / "estimates.csv").read_text())
        readings = list(csv.reader((folder / "readings.csv").read_text().splitlines()))
        rows = list(csv.DictReader((folder / "estimates.csv").read_text().splitlines()))
        self.assertEqual(len(rows), 40 * 7)
        for row in rows:
            step = int(row["step"])
            self.assertEqual(float(row["x1"]), statistics.median(map(float, readings[step][1:])))
            self.assertEqual(float(row["bound"]), 0.1)
            self.assertEqual(row["flagged"] == "1", row["sensor"] == "3" and step >= 10)
        self.assertIn("median filter", summary)
        self.assertRegex(summary, "Flagged: +sensor 3: steps 10–40")
        self.assertRegex(summary, "Guarantee: .*in 40 of 40 steps")
        text = self.report(folder).text
        for words in ("the median of all readings", "L = 3, s = 1", "1 of 1 attacked",
                      "40 of 40 steps"):
            self.assertIn(words, text)
        self.assertNotIn("β", text)

    def test_a_sensor_that_comes_back_needs_no_state(self):
        crash = 'faults=[{"kind": "crash", "sensors": [5], "from": 15, "to": 20}]'
        for how in ("simulate", "run"):
            folder = self.play(how, "--set", crash)[0]
            last = list(csv.DictReader((folder / "estimates.csv").read_text().splitlines()))[-7:]
            self.assertEqual({(row["step"], row["x1"], row["degraded"]) for row in last},
                             {("40", last[0]["x1"], "0")})


if __name__ == "__main__":
    unittest.main()
