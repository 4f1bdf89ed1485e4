"""Runs the tutorials, follows the links, and looks for every key and option in the manual."""
import math
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BIN = Path(os.environ.get("SENSORD_BIN", ROOT / "build/bin"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
DECIMAL = re.compile(r"(\d+\.\d+)")


def output_of(*words):
    return subprocess.run(words, capture_output=True, text=True, timeout=60, check=True).stdout


def is_like(shown, printed):
    """Words and whole numbers must be the same, and other numbers within a tenth."""
    ours, theirs = (DECIMAL.split(" ".join(line.split())) for line in (shown, printed))
    return ours[::2] == theirs[::2] and all(
        math.isclose(float(a), float(b), rel_tol=0.1) for a, b in zip(ours[1::2], theirs[1::2]))


class Tutorials(unittest.TestCase):
    def follow(self, name):
        """Runs each `sh` block. The `text` block after it has some of the lines that it prints."""
        blocks = FENCED.findall((ROOT / "docs" / name).read_text())
        self.assertRegex(" ".join(kind for kind, _ in blocks), "^sh text( sh text)*$")
        with tempfile.TemporaryDirectory(prefix="sensord-test-") as clone:
            for folder in ("configs", "examples", "scripts"):
                Path(clone, folder).symlink_to(ROOT / folder)
            for (_, commands), (_, excerpt) in zip(blocks[::2], blocks[1::2]):
                done = subprocess.run(
                    ["bash", "-euo", "pipefail", "-c", commands], cwd=clone, text=True,
                    env={**os.environ, "PATH": f"{BIN}:{os.environ['PATH']}"}, timeout=120,
                    stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False)
                self.assertEqual(done.returncode, 0, commands + done.stdout)
                for shown in excerpt.splitlines():
                    self.assertTrue(any(is_like(shown, line) for line in done.stdout.splitlines()),
                                    f"{name} shows\n{shown}\nbut\n{commands}prints\n{done.stdout}")

    def test_repeat_the_paper(self):
        self.follow("tutorial-paper.md")

    def test_bring_a_plant(self):
        self.follow("tutorial-plant.md")

    def test_bring_a_recording(self):
        self.follow("tutorial-recording.md")


def prose_of(page):
    return FENCED.sub("", page.read_text())


def links_of(page):
    """Each link within the project, as the file that it leads to and its anchor."""
    for link in re.findall(r"\]\(([^)\s]+)\)", prose_of(page)):
        path, _, anchor = link.partition("#")
        if "://" not in link:
            yield (page.parent / (path or page.name)).resolve(), anchor


def anchors_of(page):
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)}


class Links(unittest.TestCase):
    def test_each_leads_to_a_file_and_a_heading(self):
        broken = [f"{page.name}: {target.name}#{anchor}"
                  for page in PAGES for target, anchor in links_of(page)
                  if not target.exists() or (anchor and anchor not in anchors_of(target))]
        self.assertEqual(broken, [])

    def test_the_readme_leads_to_every_page(self):
        self.assertEqual(set(PAGES[1:]) - {target for target, _ in links_of(PAGES[0])}, set())

    def test_the_paths_that_pages_name_exist(self):
        path = re.compile(r"(?<![\w/.-])(?:common|configs|daemon|examples|scripts|test)"
                          r"/[\w./@-]*\w")
        missing = [f"{page.name}: {name}" for page in PAGES
                   for name in path.findall(page.read_text())
                   if "NAME" not in name and not (ROOT / name).exists()]
        self.assertEqual(missing, [])


def options_in(text):
    return set(re.findall(r"--([a-z][a-z-]*)", text))


def options_of_man_page(name):
    return set(re.findall(r"\bFl -([a-z][a-z-]*)", (ROOT / "docs/man" / name).read_text()))


class Reference(unittest.TestCase):
    def test_the_man_pages_have_the_options_of_the_daemons(self):
        for daemon in ("sensord", "coordd", "plantd"):
            self.assertEqual(options_of_man_page(f"{daemon}.8"),
                             options_in(output_of(BIN / daemon, "--help")), daemon)
        self.assertEqual(options_of_man_page("sensord-report.1"),
                         options_in(output_of(ROOT / "scripts/report.py", "--help")))

    def test_the_man_page_has_the_commands_and_options_of_sensorctl(self):
        commands = re.findall(r"^  (\w+)", output_of(BIN / "sensorctl", "--help"), re.MULTILINE)
        page = (ROOT / "docs/man/sensorctl.1").read_text()
        self.assertCountEqual(re.findall(r"^\.It Cm (\w+)", page, re.MULTILINE), commands)
        helps = "".join(output_of(BIN / "sensorctl", command, "--help") for command in commands)
        self.assertEqual(options_of_man_page("sensorctl.1"), options_in(helps))

    def test_the_scenario_page_and_its_man_page_have_every_key_and_choice(self):
        source = "".join(path.read_text() for path in (ROOT / "common/scenario").glob("*.c"))
        words = set(re.findall(r'"(\w+)", FIELD_', source))
        for choices in re.findall(r"_names\[\] = \{(.*?)\}", source, re.DOTALL):
            words.update(re.findall(r'"(\w+)"', choices))
        self.assertLessEqual({"max_attacked", "jitter_ms", "stealthy", "multicast"}, words)
        page = (ROOT / "docs/scenario.md").read_text()
        self.assertEqual({word for word in words if not re.search(f'[`"]{word}[`"]', page)}, set())
        man_page = (BIN.parent / "man/sensord-scenario.5").read_text()
        self.assertEqual({word for word in words
                          if not re.search(rf'(\\fB|"){word}(\\fR|")', man_page)}, set())

    def test_the_library_page_has_every_function_and_key(self):
        page = (ROOT / "docs/library.md").read_text()
        header = (ROOT / "common/library/sensord.h").read_text()
        source = (ROOT / "common/library/describe.c").read_text()
        names = {*re.findall(r"\b(sensord_\w+)\(", header),
                 *re.findall(r'\{"([\w.]+)", SHAPE_', source)}
        self.assertLessEqual({"sensord_model_new", "system.A"}, names)
        self.assertEqual({name for name in names if f"`{name}`" not in page}, set())


if __name__ == "__main__":
    unittest.main()
