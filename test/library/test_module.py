"""The Python module, against the simulator and against what its arguments mean."""
import contextlib
import importlib
import io
import json
import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from types import SimpleNamespace

import numpy as np

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("SENSORD_BIN", ROOT / "build/bin"))
os.environ["SENSORD_LIBRARY"] = str(BIN.parent / "lib/libsensord.so.1")
sys.path.insert(0, str(ROOT / "python"))
sensord = importlib.import_module("sensord")

CART = SimpleNamespace(A=[[0, 1], [0, 0]], B=[[0], [1]], C=[[1, 0]] * 5, D=0, dt=None)
USUAL = {"process_noise_bound": [0.001, 0.01], "noise_bound": 0.1, "initial_error_bound": 10,
         "initial_estimate": [0, 0], "max_attacked": 1}
# Every key that the filter reads, with ids out of order.
EVERYTHING = {
    "version": 1,
    "system": {"A": [[-1, 1], [0, -0.5]], "B": [[0, 1], [1, 0]], "continuous": True, "dt": 0.1,
               "states": ["a", "b"], "Q": [1e-4, 1e-3], "sensor_noise_bound": 0.1,
               "initial_error_bound": [5, 6]},
    "sensors": [{"id": 9, "C": [[1, 0], [0, 2]], "R": [[0.01, 0.002], [0.002, 0.02]]},
                {"id": 2, "C": [1, 1], "offset": 7, "trusted": True}, {"id": 5},
                {"id": 7, "C": [3, 0], "noise_bound": 0.5}, {"id": 8, "C": [1, -1], "R": 0.01}],
    "edges": [[9, 2], [2, 5], [5, 7], [7, 8], [8, 9]],
    "filter": {"beta": 2, "rounds": 3, "max_attacked": 1, "risk": 1e-4, "consensus": "chebyshev",
               "initial_estimate": {"uniform": [-1, 1]}},
    "plant": {"initial_state": [1, 2], "seed": 5,
              "inputs": [{"kind": "constant", "value": 1}, {"kind": "constant", "value": -2}]}}


class Module(unittest.TestCase):
    def assert_simulated(self, path, algorithm):
        with tempfile.TemporaryDirectory(prefix="sensord-test-") as out:
            done = subprocess.run([BIN / "sensorctl", "simulate", path, "--steps", "20", "--out",
                                   out, "--set", f"filter.algorithm={algorithm}"],
                                  capture_output=True, text=True, timeout=300, check=False)
            self.assertEqual(done.returncode, 0, done.stderr)
            rows = np.genfromtxt(f"{out}/readings.csv", delimiter=",", skip_header=1)[:, 1:]
            expected = np.genfromtxt(f"{out}/estimates.csv", delimiter=",", names=True)
        network = sensord.Network.from_scenario(path, algorithm=algorithm)
        inputs = np.zeros(network.inputs)
        for row, wanted in zip(rows, expected.reshape(20, -1)):
            network.step(row[:network.outputs], inputs)
            inputs = row[network.outputs:]
            results = [network.result(sensor) for sensor in network.ids]
            np.testing.assert_array_equal([result.estimate for result in results],
                                          np.column_stack([wanted["x1"], wanted["x2"]]))
            np.testing.assert_array_equal([result.bound for result in results], wanted["bound"])
            np.testing.assert_array_equal(results[0].flagged, wanted["flagged"])

    def test_a_scenario_gives_the_simulators_bits(self):
        with tempfile.NamedTemporaryFile("w", suffix=".json") as file:
            json.dump(EVERYTHING, file)
            file.flush()
            for algorithm in ("saturation", "adaptive", "lfre", "guarded"):
                for path in (ROOT / "configs/paper.json", file.name):
                    with self.subTest(path=path, algorithm=algorithm):
                        self.assert_simulated(path, algorithm)
        self.assert_simulated(ROOT / "configs/certified.json", "detection")

    def test_a_continuous_system_under_a_push_and_a_liar(self):
        network = sensord.Network(CART, dt=0.1, **USUAL)
        self.assertTrue(network.certified)
        for step in range(1, 41):
            truth = np.array([(0.1 * step) ** 2, 0.2 * step])
            result = network.step([truth[0], np.nan, truth[0] + 9, truth[0], truth[0]], 2)
            self.assertFalse((abs(result.estimate - truth) > result.bounds).any())
        np.testing.assert_allclose(result.estimate, truth, atol=1e-6)
        self.assertEqual((result.step, result.standing, result.risk), (40, "sound", 0))
        self.assertTrue((result.bounds < 1).all())
        self.assertEqual(result.convicted.tolist(), [False, False, True, False, False])
        self.assertEqual(result.flagged.tolist(), result.convicted.tolist())

    def test_angles_wrap(self):
        compass = {"max_attacked": 1, "process_noise_bound": 5, "noise_bound": 2,
                   "initial_estimate": [350], "initial_error_bound": 20}
        network = sensord.Network([[1]], np.ones((3, 1)), angles={0: (0, 360)}, **compass)
        for truth in range(352, 372, 4):
            result = network.step(np.array([truth - 1, truth, truth + 1]) % 360)
            self.assertEqual((result.standing, result.flagged.any()), ("sound", False))
        self.assertAlmostEqual(result.estimate[0], 8, delta=1)
        with self.assertRaisesRegex(sensord.InvalidError, "cannot wrap round"):
            sensord.Network([[0.5]], np.ones((3, 1)), angles={0: (0, 360)}, **compass)
        with self.assertRaisesRegex(sensord.InvalidError, "there is no state"):
            sensord.Network([[1]], np.ones((3, 1)), angles={1: (0, 360)}, **compass)

    def test_nothing_is_certified_that_liars_could_leave_undecided(self):
        # All thirty sensors see the speed in time, but only twelve measure it.
        for liars, certified in ((5, True), (6, False)):
            network = sensord.Network.from_scenario(ROOT / "configs/paper.json",
                                                    algorithm="guarded", max_attacked=liars)
            self.assertEqual(network.certified, certified)

    def test_arrays_mean_what_a_discrete_system_means(self):
        A, B = np.asfortranarray([[1, 0.1], [0, 1]]), [[0.005], [0.1]]
        noise = {**USUAL, "noise_bound": None, "R": 0.01 * np.eye(5)}
        networks = [sensord.Network(A, CART.C, B=B, **noise),
                    sensord.Network(SimpleNamespace(A=A, B=B, C=CART.C, dt=0.1), **noise),
                    sensord.Network(CART, dt=0.1, **noise)]
        for step in range(5):
            results = [network.step(np.full(5, 0.01 * step), [1]) for network in networks]
        for result in results:
            np.testing.assert_allclose(result.estimate, results[2].estimate, rtol=1e-9)
            self.assertEqual(result.risk, 1e-6)

    def test_the_manuals_example_prints_what_it_says(self):
        code, after = (ROOT / "docs/library.md").read_text().split("```python")[1].split("```")
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, {})
        self.assertIn(f"This prints `{printed.getvalue().strip()}`", after)

    def test_a_mistake_is_an_exception_that_names_it(self):
        for words, changes in [("system.dt: is missing", {"dt": None}),
                               ("system.B: has the shape", {"B": [[0, 1]]}),
                               ("sensor 1: C: has the shape", {"C": [[1, 0, 0]]}),
                               ("C: is not an array of real", {"C": [[1j, 0]]}),
                               ("system.Q: is not a covariance", {"Q": [[1, 2], [2, 1]]}),
                               ("R: must be diagonal", {"R": np.ones((5, 5))}),
                               ("noise_bound: has the shape", {"noise_bound": [1, 2]}),
                               ("filter.round: is not a key", {"round": 3}),
                               ("must be one of saturation", {"algorithm": "kalman"}),
                               ("not connected", {"edges": [(1, 2)]}),
                               ("is not a sensor's id", {"edges": [(1, 2 ** 32 + 2)]})]:
            with self.assertRaisesRegex(sensord.InvalidError, words):
                sensord.Network(CART, **{"dt": 0.1, **USUAL, **changes})
        with self.assertRaisesRegex(ValueError, "D: must be zero"):
            sensord.Network(SimpleNamespace(**{**vars(CART), "D": 1}), dt=0.1, **USUAL)
        with self.assertRaisesRegex(sensord.InvalidError, "README.md: is not a scenario"):
            sensord.Network.from_scenario(ROOT / "README.md")
        network = sensord.Network(CART, dt=0.1, **USUAL)
        self.assertRaisesRegex(sensord.Error, "before the first step", network.result, 1)
        self.assertRaisesRegex(ValueError, "readings: have the shape", network.step, [1, 2], 0)
        self.assertRaisesRegex(ValueError, "inputs: are missing", network.step, np.zeros(5))


if __name__ == "__main__":
    unittest.main()
