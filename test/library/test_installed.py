"""libsensord as `make install` leaves it: its symbols, its examples, and the Python module."""
import os
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("SENSORD_BIN", ROOT / "build/bin")).parent


class Installed(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        temporary = tempfile.TemporaryDirectory(prefix="sensord-test-")
        cls.addClassCleanup(temporary.cleanup)
        cls.prefix = Path(temporary.name)
        cls.shell(f"make -s -C '{ROOT}' BUILD='{os.path.relpath(BUILD, ROOT)}' install-library "
                  f"PREFIX='{cls.prefix}' PYTHONDIR=lib/python")

    @classmethod
    def shell(cls, line):
        settings = {"PKG_CONFIG_PATH": f"{cls.prefix}/lib/pkgconfig", "MAKEFLAGS": "",
                    "PYTHONPATH": f"{cls.prefix}/lib/python", "SENSORD_LIBRARY": ""}
        done = subprocess.run(line, shell=True, cwd=cls.prefix, env={**os.environ, **settings},
                              capture_output=True, text=True, timeout=300, check=False)
        if done.returncode:
            raise AssertionError(f"{line}: {done.stderr}")
        return done.stdout

    def test_it_exports_the_header_and_nothing_else(self):
        header = (self.prefix / "include/sensord.h").read_text()
        declared = set(re.findall(r"\b(sensord_\w+)\(", header))
        for listing in ("-D lib/libsensord.so", "-g lib/libsensord.a"):
            self.assertEqual(set(self.shell(f"nm -j --defined-only {listing}").split()), declared)
        self.assertRegex(self.shell("objdump -p lib/libsensord.so"), r"SONAME +libsensord\.so\.1\n")

    def test_it_cannot_print_or_exit(self):
        for name in self.shell("nm -j -u lib/libsensord.a").split():
            self.assertNotRegex(name, r"^_*(exit|abort|v?f?printf|f?puts|f?write|f?open|std...)"
                                r"(_chk)?$|^(json|uv|crypto)_|^LAPACKE_(?!.*_work$)")

    def test_its_only_variables_are_those_that_guard_openblas(self):
        table = self.shell("objdump -t lib/libsensord.a")
        variables = re.findall(r" O \.(?:bss|data|data\.rel|data\.rel\.local)\t.* (\S+)\n", table)
        self.assertEqual(sorted(variables), ["lock", "reserved"])

    def example(self, name, linking):
        self.shell(f"cc -Wall -Wextra -Werror share/doc/sensord/examples/{name}.c -o {name} "
                   f"$(pkg-config --cflags sensord) {linking}")
        return self.shell(f"./{name}").splitlines()[-1]

    def test_the_network_example_with_the_shared_library(self):
        last = self.example("whole_network", "$(pkg-config --libs sensord) -Wl,-rpath,$PWD/lib")
        self.assertRegex(last, r"^step 10: (19\.9|20\.0)\d ± 0\.\d\d, sensor 4 lies$")

    def test_the_sensor_example_with_the_static_library(self):
        last = self.example("one_sensor", "$(pkg-config --static --libs sensord | "
                            "sed s/-lsensord/-l:libsensord.a/)")
        self.assertRegex(last, r"^step 20: the speed sensor puts the cart at 4\.00 ± 0\.\d\d$")
        self.assertNotIn("libsensord", self.shell("objdump -p one_sensor"))

    def test_the_module_finds_the_library_beside_it(self):
        maps = self.shell(f"{sys.executable} -c 'import sensord; "
                          "print(open(\"/proc/self/maps\").read())'")
        self.assertIn(f"{self.prefix}/lib/libsensord.so.1", maps)


if __name__ == "__main__":
    unittest.main()
