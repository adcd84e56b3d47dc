"""Run the benchmarks on an idle machine: python benchmarks/run.py [CASES] [GROUP ...]

CASES is the folder of real studies described in docs/benchmarks.md. Without it, bundled studies
stand in for them.
"""

import argparse
from importlib import import_module
from pathlib import Path

GROUPS = (
    "commands",
    "fleet",
    "safety",
    "plans",
    "kernel",
    "search",
    "paper",
    "solvers",
    "systems",
    "control",
    "yield",
    "reader",
    "plugin",
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help=f"a folder, then any of {', '.join(GROUPS)}")
    words = parser.parse_args().words
    cases = Path(words.pop(0)) if words and words[0] not in GROUPS else None
    if (cases and not cases.is_dir()) or not set(words) <= set(GROUPS):
        parser.error(f"give a folder of studies, then any of {', '.join(GROUPS)}")
    for group in words or GROUPS:
        print(f"\n## {group}", flush=True)
        import_module(f"bench_{group}").main(cases)
