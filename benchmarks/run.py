"""Run the benchmarks: python benchmarks/run.py CASES [GROUP ...]

CASES is the folder of real studies described in docs/benchmarks.md. Use an idle machine.
"""

import argparse
from importlib import import_module
from pathlib import Path

GROUPS = ("kernel", "search", "solvers", "systems", "commands", "unseen", "yield")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", type=Path)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)}; all by default")
    arguments = parser.parse_args()
    for group in arguments.groups or GROUPS:
        print(f"\n## {group}", flush=True)
        import_module(f"bench_{group}").main(arguments.cases)
