"""scripts/score.py, figures.py and compare.py."""
import re
import unittest

from support import ROOT, SENSORCTL, RunCase, command, ring

SCORE = ROOT / "scripts/score.py"


def table_rows(text):
    rows = [[cell.strip() for cell in line.strip("|").split("|")]
            for line in text.splitlines() if line.startswith("|")]
    return {row[0]: row[1:] for row in rows}


class ScoreTest(RunCase):
    def test_the_score_follows_its_definition(self):
        # With next to no gain, every estimate stays at 10.
        scenario = ring(9, algorithm="saturation", beta=1e-12)
        folder = self.simulate(scenario, "--replay", self.recording([
            [1, *[30] * 9],  # Before --settle.
            [2, 11, 12, 13, 14, 15, "", "", "", ""],  # 3 off.
            [3, 11, 12, 13, 14, "", "", "", "", ""],  # Too few.
            [4, 1, 2, 3, 4, 5, 6, 7, -1, 41],  # 6 off; 6.5 if -1 is plausible.
            [5, 1, 2, 3, 4, 5, 6, 99, 99, -21]]))  # Too many are implausible; 7 off if -21 is not.
        for options, score in (([], 4.5), (["--stuck"], 4.75), (["--low", -21], 16 / 3),
                               (["--high", 41], 4.25)):
            done = command(SCORE, folder, "--settle", 2, *options)
            self.assertAlmostEqual(float(done.stdout), score, 3, options)
        self.assert_refused(command(SCORE, folder), "no step from 51 on")

    def test_sensors_of_different_things_are_refused(self):
        self.assert_refused(command(SCORE, self.simulate(ring(6, 2))), "measure different things")


class ExperimentsTest(RunCase):
    def run_script(self, name, runs=2):
        done = command(ROOT / "scripts" / name, "--runs", runs, "--out", self.scratch,
                       "--sensorctl", SENSORCTL)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def test_figures_draws_them_all_and_measures(self):
        rows = table_rows(self.run_script("figures.py"))
        for case in ("Algorithm 1, β = 3, L = 1, 2, 3, 4, 5",
                     "Algorithm 1, β = 3, L = 3, switching sets, t = 125, 250, 375, 500"):
            for measured, expected in zip(*(cell.split(",") for cell in rows[case]), strict=True):
                self.assertAlmostEqual(float(measured), float(expected), delta=0.03)
        self.assertIn("100% diverge", rows["SGCF, L = 5"][0])
        self.assertEqual({path.stem for path in self.scratch.glob("*.png")}, {
            "network-fixed", "network-switching", "performance-fixed", "performance-switching",
            "resilience", "comparison", "overview"})

    def test_compare_shows_where_each_filter_helps_and_where_not(self):
        tables = re.split("Attacked sensors|The same error", self.run_script("compare.py", 1))
        errors, flags, plants = map(table_rows, tables)

        def error(attack, column):
            return float(errors[attack][errors["attack"].index(column)])
        self.assertGreater(error("scale by 3", "saturation"), 100 * error("scale by 3", "adaptive"))
        self.assertLess(error("scale by 3", "oracle"), error("scale by 3", "adaptive"))
        self.assertGreater(error("scale by 3, 6 of 12 velocity sensors", "adaptive"), 10)
        self.assertEqual(flags["bias of 1 from 201"][:2], ["0% / – / 0", "100% / 0 / 0"])
        for attack in ("scale by 3", "scale by 3, 6 of 12 velocity sensors"):
            self.assertLess(error(attack, "guarded"), 1.15 * error(attack, "Kalman oracle"))
        _, saturation, _, guarded, oracle, bound = plants["tracking, none"]
        self.assertGreater(float(saturation), 2 * float(guarded))
        self.assertLess(float(guarded), 1.15 * float(oracle))
        self.assertRegex(bound, "/ 100%$")


if __name__ == "__main__":
    unittest.main()
