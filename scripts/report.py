#!/usr/bin/python3
"""Writes RUN_DIR/report.html, one self-contained page on a run, and prints its path.

Its pictures also go to RUN_DIR/figures, as SVG and PNG.
"""
import argparse
import os
import sys
from pathlib import Path

# Python looks for this beside the script's real path, so the script may be a symbolic link.
from sensord_plots.command import BadInput, run_command


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="RUN_DIR", type=Path,
                        help="the folder of a cluster's run, a simulation or a Monte Carlo study")
    parser.add_argument("--against", metavar="OTHER_DIR", type=Path,
                        help="also draw the error of this run, such as one under another filter")
    options = parser.parse_args()
    folder = options.folder

    # Imported late, so that --help is quick and a missing package gets a plain message.
    from sensord_plots.folder import check_folder
    check_folder(folder)
    from sensord_plots.run_report import run_page
    from sensord_plots.study_report import study_page

    title, report = f"sensord report: {folder.resolve().name}", folder / "report.html"
    if not (folder / "eta.csv").exists():
        run_page(folder, title, options.against).write(report)
    elif options.against:
        raise BadInput(f"{folder}: is a Monte Carlo study, but --against needs a single run")
    else:
        study_page(folder, title).write(report)
    sys.stdout.buffer.write(os.fsencode(report) + b"\n")


if __name__ == "__main__":
    run_command(main)
