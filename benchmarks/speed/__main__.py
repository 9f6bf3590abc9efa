"""python -m benchmarks.speed [peers] [edits] [growth] [satellite]

Prints Markdown tables, and fails where the kit and a peer disagree.
"""

import subprocess
import sys
import warnings

import kit
from benchmarks.speed import comparison, edits, growth

TABLES = {"peers": comparison.rows, "edits": edits.rows, "growth": growth.rows}
PARTS = (*TABLES, "satellite")


def main(parts: list[str]) -> None:
    if set(parts) - set(PARTS):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", kit.KitWarning)
    for part in parts or PARTS:
        if part not in TABLES:
            subprocess.run([sys.executable, "-m", "benchmarks.satellite"], check=True)
            continue
        for number, row in enumerate(TABLES[part]()):
            print(f"| {' | '.join(row)} |" + ("" if number else "\n" + "|---" * len(row) + "|"))
            sys.stdout.flush()
        print()


if __name__ == "__main__":
    main(sys.argv[1:])
