"""Prints a made-up MATPOWER case of the size of IEEE's 118-bus grid, which has 186 branches.

    python3 make_grid.py
"""
import random

BUSES, BRANCHES, REACH = 118, 186, 12


def main() -> None:
    chance = random.Random(1)
    # A tree, and then further branches, all between buses that are near each other.
    branches = {(chance.randint(max(1, bus - REACH), bus - 1), bus) for bus in range(2, BUSES + 1)}
    while len(branches) < BRANCHES:
        bus = chance.randint(1, BUSES - 1)
        branches.add((bus, chance.randint(bus + 1, min(BUSES, bus + REACH))))
    print("function mpc = made_up\nmpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [")
    for bus in range(1, BUSES + 1):
        print(bus, 3 if bus == 1 else 1, chance.randint(-40, 40), "0 0 0 1 1 0 138 1 1.06 0.94;")
    print("];\nmpc.gen = [\n1 0 0 0 0 1 100 1 1000 0;\n];\nmpc.branch = [")
    for here, there in sorted(branches):
        print(here, there, f"0 {chance.uniform(0.02, 0.2):.3f} 0 0 0 0 0 0 1 -30 30;")
    print("];")


if __name__ == "__main__":
    main()
