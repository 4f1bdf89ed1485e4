#!/usr/bin/python3
"""Scores a replay whose sensors all measure one quantity, and prints the score.

There is no true state, so the median of the plausible readings stands in for it, at the steps
where they number more than twice max(2, implausible readings). The score is the mean, over those
steps, of the worst sensor's distance from that median. The defaults suit air temperatures in °C.
"""
import argparse
import sys
from pathlib import Path

from sensord_plots.command import run_command


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="RUN_DIR", type=Path)
    parser.add_argument("--low", type=float, default=-20,
                        help="the lowest plausible reading (default: -20)")
    parser.add_argument("--high", type=float, default=40,
                        help="the highest plausible reading (default: 40)")
    parser.add_argument("--stuck", type=float, nargs="*", default=[-1], metavar="VALUE",
                        help="readings that mean a fault (default: -1; give none to clear it)")
    parser.add_argument("--settle", type=int, default=51, metavar="STEP",
                        help="the first step to score (default: 51)")
    options = parser.parse_args()
    if not options.low <= options.high:
        parser.error("--low must not be above --high")

    from sensord_plots.scoring import Limits, score_replay
    limits = Limits(options.low, options.high, options.stuck, options.settle)
    score, scored, recorded = score_replay(options.folder, limits)
    print(f"scored {scored} of {recorded} steps, where {limits}", file=sys.stderr)
    print(f"{score:.4g}")


if __name__ == "__main__":
    run_command(main)
