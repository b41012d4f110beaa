"""Check style, formatting and types, in an environment of their own."""

import subprocess
import sys

from environments import ROOT, lint_environment

CHECKS = (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"])


def main() -> int:
    python = str(lint_environment())
    statuses = [subprocess.call([python, "-m", *check], cwd=ROOT) for check in CHECKS]
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main())
