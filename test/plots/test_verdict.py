"""What is read from a run's folder, and what the verdict makes of it."""
import json
import unittest
from unittest import mock

import numpy as np
from support import RunCase, ring

from sensord_plots import folder as files
from sensord_plots.bins import Bins
from sensord_plots.command import BadInput
from sensord_plots.layout import place
from sensord_plots.run import read_run
from sensord_plots.verdict import judge


def says(folder):
    verdict = judge(read_run(folder))
    return " ".join([verdict.tone + ":", verdict.headline, *(text for _, text in verdict.points)])


def edit_line(path, line, change):
    lines = path.read_text().split("\n")
    lines[line - 1] = change(lines[line - 1])
    path.write_text("\n".join(lines))


class VerdictTest(RunCase):
    def test_errors_agree_with_the_summary_however_the_file_is_cut_into_blocks(self):
        folder = self.simulate("faults/crash")
        summary = json.loads((folder / "summary.json").read_text())
        for size in (files.BLOCK_BYTES, 1000):
            with mock.patch.object(files, "BLOCK_BYTES", size):
                estimates = read_run(folder).estimates
            self.assertEqual(estimates.steps.tolist(), list(range(1, 501)))
            self.assertAlmostEqual(estimates.worst.mean(), summary["mean_max_error"], 12)
            self.assertEqual(estimates.degraded.sum(), summary["degraded_steps"])

    def test_the_bound_is_checked_not_taken_on_trust(self):
        folder = self.simulate("certified", "--steps", 60)
        self.assertRegex(says(folder), "^warn:.*applies in 60 of 60 steps.*never exceeded")
        edit_line(folder / "estimates.csv", 2 + 30 * 54, lambda line: ",".join(
            line.split(",")[:2] + ["9999"] + line.split(",")[3:]))
        self.assertRegex(says(folder), "^bad:.*exceeded its bound in 1 step, first at step 55")
        self.assertNotIn("never exceeded", says(folder))

    def test_no_guarantee_is_claimed_without_one(self):
        self.assertRegex(says(self.simulate("paper")), "^plain:.*not certified")
        self.assertRegex(says(self.simulate("paper", "--set", "filter.algorithm=sgcf")),
                         "^bad: The error is still growing")
        self.assertRegex(says(self.simulate("paper-detection", "--set", "attacks[0].from=50")),
                         "^warn:.*0 of 6 attacked.*not flagged: sensors 3, 12,.*blind")
        self.assertIn("None from step 50", says(self.simulate(
            "certified", "--steps", 60, "--set", "filter.algorithm=saturation",
            "--set", "attacks[0].sensors=[1,2,3,4]")))

    def test_lasting_false_flags_reach_the_headline(self):
        folder = self.simulate("adaptive", "--steps", 230)
        self.assertRegex(says(folder), "^warn:.*Nobody else was flagged")
        self.assertNotIn("nobody attacked", says(folder))
        with (folder / "episodes.csv").open("a") as file:
            file.write("flagged,1,50,69,20,,\n")
        self.assertRegex(says(folder), "^warn:.*on 1 sensor that nobody attacked.*"
                         "never attacked: sensor 1, for 20 readings")

    def test_green_is_only_for_a_run_in_which_all_was_well(self):
        def guarded(*sets):
            options = [word for key in sets for word in ("--set", key)]
            return says(self.simulate(ring(5, algorithm="guarded"), *options))
        self.assertRegex(guarded(), "^good:")
        self.assertRegex(guarded('attacks=[{"kind": "bias", "value": 9, "sensors": [2]}]'),
                         "^warn:.*1 of 1 attacked sensor was convicted.*is proof.*: sensor 2")
        self.assertRegex(guarded('faults=[{"kind": "lost_reading", "sensors": [2], "from": 9}]'),
                         "^warn:.*Not all was well: 32 steps lacked a reading")
        self.assertRegex(says(self.simulate("faults/partition")),
                         r"^(warn|bad):.*as much as \d{3} off.*Not all was well")

    def test_frozen_and_silent_sensors_are_named_under_a_filter_that_flags_nobody(self):
        rows = [[step, 10, 10 if step < 9 else "", *[10 + step / 20] * 3] for step in range(1, 81)]
        folder = self.simulate(ring(5, algorithm="saturation"), "--steps", 80, "--replay",
                               self.recording(rows))
        self.assertRegex(says(folder), "^warn:.*sensor 1 was frozen; sensor 2 was silent")

    def test_the_headline_says_when_the_data_leave_no_answer(self):
        for count, liars, words in ((4, 2, "cannot tell who is right"),
                                    (5, 1, "prove the assumptions false")):
            scenario = ring(count, algorithm="guarded", max_attacked=liars)
            scenario["attacks"] = [{"kind": "bias", "value": 9, "sensors": [1, 2], "from": 11}]
            folder = self.simulate(scenario)
            self.assertRegex(says(folder), f"^bad: The data {words} in .* first at step 1[12]")
            # A run that is still going has only its rows.
            (folder / "summary.json").unlink()
            (folder / "episodes.csv").unlink()
            self.assertRegex(says(folder), f"^bad: The data {words}")

    def test_the_bound_of_each_state_is_checked(self):
        folder = self.simulate(ring(5, algorithm="guarded"))
        edit_line(folder / "estimates.csv", 100, lambda line: line.rpartition(",")[0] + ",1e-12")
        self.assertRegex(says(folder), "^bad:.*exceeded its bound in 1 step")

    def test_an_angle_is_not_a_turn_away_from_itself(self):
        scenario = ring(5, algorithm="guarded", initial_estimate=[0])
        scenario["system"]["angles"] = [{"state": "x1"}]
        scenario["plant"]["initial_state"] = [-0.01]
        self.assertRegex(says(self.simulate(scenario)), r"^good: The worst sensor ends 0\.0")

    def test_a_sensor_that_a_reload_removed_is_left_out(self):
        scenario = ring(5, algorithm="guarded")
        scenario["attacks"] = [{"kind": "bias", "value": 9, "sensors": [5]}]
        folder = self.simulate(scenario)
        (folder / "scenario.json").rename(folder / "scenario.before-1.json")
        (folder / "scenario.json").write_text(json.dumps(ring(4, algorithm="guarded")))
        self.assertRegex(says(folder), "^warn:.*0 sensors joined and 1 left")

    def test_a_killed_run_keeps_its_open_episodes(self):
        folder = self.simulate("adaptive", "--steps", 230, "--set",
                               'faults=[{"kind": "crash", "sensors": [30], "from": 210}]')
        whole = read_run(folder).episodes
        (folder / "summary.json").unlink()
        (folder / "episodes.csv").write_text("kind,sensor,from,to,steps,from_label,to_label\n")
        with (folder / "estimates.csv").open("a") as file:
            file.write("231,1,12")
        killed = read_run(folder).episodes
        for kind in ("attacked", "flagged", "absent"):
            spans = [{sensor: [(one.first, one.last, one.steps) for one in found]
                      for sensor, found in episodes[kind].items()} for episodes in (whole, killed)]
            self.assertTrue(spans[0])
            self.assertEqual(spans[0], spans[1])
        self.assertIn("stood at step 230", says(folder))

    def test_a_running_run_takes_drawn_victims_from_an_older_summary(self):
        scenario = ring(7)
        scenario["attacks"] = [{"kind": "bias", "value": 9, "count": 1, "from": 10}]
        folder = self.simulate(scenario)
        summary = json.loads((folder / "summary.json").read_text())
        track = summary["episodes"]["attacked"][0]
        track["open"] = {"from": 10, "to": 12, "steps": 3}
        (folder / "summary.json").write_text(json.dumps({**summary, "complete": False}))
        (folder / "episodes.csv").unlink()
        self.assertIn(f"Flagged under attack: sensor {track['sensor']},", says(folder))

    def test_rotated_files_are_joined_and_labels_keep_their_steps(self):
        scenario = {**ring(5), "recording": {"max_mb": 0.002, "keep": 11}}
        del scenario["plant"]
        rows = [[f"t{step}", 10, 10, 10, 10, 10] for step in range(1, 3001)]
        folder = self.simulate(scenario, "--replay", self.recording(rows))
        self.assertTrue((folder / "readings.11.csv").exists())
        run = read_run(folder)
        self.assertGreater(run.bins.first, 1)
        self.assertEqual(run.estimates.steps.tolist(), list(range(run.bins.first, 3001)))
        self.assertEqual(run.label(run.bins.first), f"t{run.bins.first}")
        self.assertIn(f"start at step {run.bins.first:,}", says(folder))

    def test_damage_is_named_by_file_and_line(self):
        for name, line, text, cause in (
                ("estimates.csv", 7, "2,3,oops,0,,0,0,", r"estimates.csv: line 7: .*oops"),
                ("estimates.csv", 7, "2,3", "estimates.csv: line 7: has 2 cells"),
                ("estimates.csv", 7, "2,99,1,0,,0,0,", "estimates.csv: sensor 99 is not in"),
                ("estimates.csv", 7, "1,3,1,0,,0,0,", "estimates.csv: its steps do not ascend"),
                ("truth.csv", 1, "step,y", 'truth.csv: line 1: has no column "x1"')):
            folder = self.simulate(ring(3))
            edit_line(folder / name, line, lambda _: text)
            self.assertRaisesRegex(BadInput, cause, read_run, folder)

    def test_a_spike_survives_thinning(self):
        steps = np.arange(5, 30005)
        thinned = Bins(5, 30004).extreme(steps, 1.0 * (steps == 12345))
        self.assertLessEqual(len(thinned), 1000)
        self.assertEqual(thinned.sum(), 1)

    def test_a_ring_is_laid_out_as_one(self):
        for count in (20, 400):
            points = place(read_run(self.simulate(ring(count), "--steps", 1)).scenario)
            radii = np.linalg.norm(points - points.mean(axis=0), axis=1)
            self.assertLess(radii.max() / radii.min(), 1.3)
            links = np.linalg.norm(points - np.roll(points, 1, axis=0), axis=1)
            self.assertLess(links.max(), 2 * 2 * np.pi * radii.mean() / count)


if __name__ == "__main__":
    unittest.main()
