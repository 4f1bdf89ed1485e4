"""scripts/report.py, run as a user runs it, on folders that sensorctl wrote."""
import json
import os
import shutil
import unittest

from support import ROOT, SENSORCTL, Report, RunCase, command, ring

REPORT = ROOT / "scripts/report.py"


class ReportTest(RunCase):
    def test_a_simulated_run_gets_every_picture_even_when_installed(self):
        folder = self.simulate("adaptive", "--steps", 260, "--set", "faults=" + json.dumps([
            {"kind": "link_down", "links": [[9, 16]], "one_way": True, "from": 61, "to": 70},
            {"kind": "crash", "sensors": [30], "from": 101, "to": 104}]))
        # Opening either would hang.
        for private in ("keys", "logs"):
            (folder / private).mkdir()
            os.mkfifo(folder / private / "sensor-1.csv")
        shutil.copytree(ROOT / "scripts", self.scratch / "lib")
        (self.scratch / "sensord-report").symlink_to(self.scratch / "lib/report.py")
        report = self.report(folder, self.scratch / "sensord-report")

        self.assertIn("6 of 6 attacked sensors were flagged", report.text)
        self.assertIn("70 frames lost on 2 one-way links", report.text)
        self.assertIn("measured, not proven", report.text)
        self.assertIn(["sensor 12", "61", "23%", "1", "step 200", "step 260", "yes"], report.rows)
        self.assertLessEqual({"link down (1 link)", "degraded steps", "sensor 30", "absent"},
                             set(report.pictures["Timeline"]))
        self.assertIn("9 → 16", report.pictures["Losses per link"])
        self.assertNotRegex(report.source, r"https?:|href=")
        for name in ("network", "timeline", "estimates", "error", "losses"):
            self.assertEqual((folder / f"figures/{name}.png").read_bytes()[1:4], b"PNG")
            self.assertIn("<svg", (folder / f"figures/{name}.svg").read_text())

    def test_a_replay_may_have_inputs_offsets_and_a_relay(self):
        scenario = ring(5)
        scenario["system"]["B"] = [0.001]
        del scenario["sensors"][1]["C"]
        scenario["sensors"][2].update(name="warm", offset=5)
        scenario["attacks"] = [{"kind": "bias", "value": 0.01, "sensors": ["warm"], "to": 1}]
        recording = self.scratch / "driven.csv"
        recording.write_text("step,1,warm,4,5,u1\n" + "".join(
            f"{step},10,15,10,10,0\n" for step in range(1, 21)))
        report = self.report(self.simulate(scenario, "--replay", recording))
        self.assertNotIn("readings are missing", report.text)

    def test_states_have_names_bands_and_a_stated_risk(self):
        report = self.report(self.simulate("plants/tracking", "--steps", 170))
        self.assertLessEqual({"east", "north_speed", "bound, with a risk of 8e-06 a step"},
                             set(report.pictures["Estimates and the true state"]))
        self.assertIn("stated risk of at most 1e-06", report.text)
        self.assertRegex(report.text, "Trusted beacon Relays mast")
        self.assertIn(["radar1 (id\u00a01)", "convicted"], [row[:2] for row in report.rows])
        self.assertLessEqual({"convicted", "flagged"}, set(report.pictures["Timeline"]))

    def test_a_real_time_run_has_a_time_axis_and_can_be_set_against_another(self):
        scenario = ring(3, algorithm="guarded")
        scenario["system"].update(B=[0.001], inputs=["heater"])
        other = self.simulate(scenario, "--set", "filter.algorithm=saturation")
        folder = self.scratch / "timed"
        done = command(SENSORCTL, "run", other / "scenario.json", "--out", folder, "--steps", 10,
                       "--set", "filter.algorithm=guarded", "--set", "network.period_ms=50")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual(command(REPORT, folder, "--against", other).returncode, 0)
        pictures = Report(folder / "report.html").pictures
        self.assertRegex(" ".join(pictures["Inputs"]), r"\d\d:\d\d:\d\d.*time \(UTC\).*heater")
        self.assertLessEqual({"Algorithm 1 (saturation)", "The guarded Kalman filter"},
                             set(pictures["Both runs"]))

    def test_a_folder_without_the_newer_files_and_keys_opens(self):
        folder = self.simulate("certified", "--steps", 20, "--set", "attacks=[]")
        summary = json.loads((folder / "summary.json").read_text())
        (folder / "summary.json").write_text(json.dumps(
            {key: summary[key] for key in ("complete", "certified", "steps")}))
        (folder / "fused.csv").unlink()
        report = self.report(folder)
        self.assertIn("verdict good", report.source)
        self.assertIn("proven bound", report.pictures["Estimates and the true state"])

    def test_names_and_labels_stay_text(self):
        scenario = ring(7)
        names = ["<script>x</script>", r"$\bad{$", "=1+1", '"><b a="', "_温度 & ]]>", "y" * 100]
        for sensor, name in zip(scenario["sensors"], names):
            sensor["name"] = name
        scenario["description"] = "</title><iframe>"
        scenario["attacks"] = [{"kind": "bias", "value": 0.01, "sensors": [2, 3], "to": 1}]
        rows = [[f"=$<i>,\x01${step}", 90 if step > 20 else 10, *[10] * 6] for step in range(1, 41)]
        report = self.report(self.simulate(scenario, "--replay", self.recording(rows)))
        self.assertFalse(report.tags & {"script", "b", "i", "iframe"})
        self.assertIn("</title><iframe>", report.text)
        self.assertIn("contradict: <script>x</script>.", report.text)
        self.assertRegex(report.rows[1][4], r"^=\$<i>,.\$21 \(step 21\)$")
        self.assertLessEqual(set(names[:5]), set(report.pictures["Network"]))
        self.assertIn(names[1], report.pictures["Timeline"])
        self.assertIn("flagged readings", report.pictures["Estimates and readings"])

    def test_a_long_replay_makes_a_small_page(self):
        scenario = ring(5)
        del scenario["plant"]
        rows = [[f"t{step}", 10 + 30 * (step % 25 == 0), 10, 10.1, "", 10] for step in range(30000)]
        report = self.report(self.simulate(scenario, "--replay", self.recording(rows)))
        self.assertIn("The 1,000 longest of 1,199 episodes", report.text)
        self.assertIn("most of all from sensor 4 (100%)", report.text)
        self.assertIn("no reading", report.pictures["Timeline"])
        self.assertLess(len(report.source), 1_000_000)

    def test_a_diverged_run(self):
        report = self.report(self.simulate("paper", "--steps", 30, "--set", "filter.algorithm=sgcf",
                                           "--set", "attacks[0].value=3e306",
                                           "--set", "attacks[0].from=10"))
        self.assertIn("they overflow at step 10", report.text)
        self.assertIn("overflow", report.pictures["Error"])

    def test_one_sensor_and_one_step(self):
        report = self.report(self.simulate(ring(1, algorithm="saturation"), "--steps", 1))
        self.assertIn("1 to 1", report.text)
        self.assertIn("1", report.pictures["Network"])

    def test_many_sensors(self):
        scenario = ring(1200, max_attacked=100)
        scenario["attacks"] = [{"kind": "bias", "value": 5, "count": 100}]
        report = self.report(self.simulate(scenario))
        self.assertIn("60 more sensors", report.pictures["Timeline"])
        self.assertLess(len(report.source), 1_500_000)

    def test_a_large_state_seen_through_several_outputs(self):
        scenario = ring(4, 256)
        for sensor in scenario["sensors"]:
            sensor["C"] = scenario["system"]["A"][sensor["id"] - 1::4][:8]
        first = self.simulate(scenario, "--steps", 5)
        self.assertIn("the first 4 of 256 components", self.report(first).text)
        again = self.simulate(scenario, "--steps", 5, "--replay", first / "readings.csv")
        self.assertIn("Of 32 outputs, 4 are drawn", self.report(again).text)

    def test_a_run_that_has_only_just_started(self):
        folder = self.simulate(ring(3))
        (folder / "summary.json").unlink()
        for path in folder.glob("*.csv"):
            path.write_text(path.read_text().partition("\n")[0] + "\n")
        self.assertIn("No step has been recorded yet", self.report(folder).text)

    def test_a_monte_carlo_study(self):
        folder = self.simulate("paper", "--runs", 4, "--sweep", "filter.rounds=0,3,4")
        report = self.report(folder)
        self.assertIn("filter.rounds = 3 does best", report.text)
        self.assertEqual([row[:3] for row in report.rows[2:]],
                         [["3", "4", "3.02"], ["4", "4", "4.21"]])
        self.assertEqual(list(report.pictures), ["Error over time", "Run by run"])

    def test_an_unfinished_study_that_overflowed(self):
        folder = self.simulate("paper", "--runs", 2, "--set", "filter.algorithm=sgcf",
                               "--set", "attacks[0].value=3e306")
        (folder / "summary.json").unlink()
        report = self.report(folder)
        self.assertIn("The estimates diverged", report.text)
        self.assertIn("stopped early or is still going", report.text)

    def test_what_is_no_run_is_refused_and_left_alone(self):
        self.assert_refused(command(REPORT, self.scratch / "none"), "none: no such folder")
        self.assert_refused(command(REPORT, "Makefile"), "Makefile: is not a folder")
        self.assert_refused(command(REPORT, self.scratch), "no scenario.json")
        for text, cause in (("{", "is not JSON"), ("{}", "'sensors' is missing"),
                            (json.dumps(ring(3)), "no estimates.csv")):
            (self.scratch / "scenario.json").write_text(text)
            self.assert_refused(command(REPORT, self.scratch), cause)
        self.assertEqual(os.listdir(self.scratch), ["scenario.json"])


if __name__ == "__main__":
    unittest.main()
