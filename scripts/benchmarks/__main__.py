"""Run the named groups and print their figures."""

import sys
from importlib import import_module


def main(groups: list[str]) -> int:
    short = 0
    for group in groups:
        print(group, flush=True)
        for figure in import_module(f"{__package__}.{group}").figures():
            print(f"  {figure}", flush=True)
            short += not figure.holds
    print(f"{short} short of the bar." if short else "Every figure meets its bar.")
    return int(short > 0)


sys.exit(main(sys.argv[1:]))
