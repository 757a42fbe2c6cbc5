#!/usr/bin/env python3
"""Shows how much each of the controller's empirical constants matters.

Each constant is halved and doubled in turn, without touching the files, and a
few of budgetbench's streams are played: on plain lines, and on pooled lines in
an imperfect plant. A row gives the change in cost, and the extra late tasks.
"""

import argparse
import json
import re
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CONSTANT = re.compile(r"^\t(\w+) += (-?[\d.e/ -]+)$", re.MULTILINE)
SETS = [["-every", "37"], ["-every", "73", "-pooled", "-imperfect"]]
FACTORS = [0.5, 2]


def measure(scratch: Path, replaced: dict[str, str], tasks: int) -> tuple[float, float]:
    """The geometric mean of the cost over full speed's, and the mean share of extra late tasks."""
    overlay, bench = scratch / "overlay.json", scratch / "budgetbench"
    overlay.write_text(json.dumps({"Replace": replaced}))
    subprocess.run(["go", "build", "-overlay", overlay, "-o", bench, "./scripts/budgetbench"], cwd=ROOT, check=True)
    cost, late = 1.0, 0.0
    for flags in SETS:
        table = subprocess.check_output([bench, "-budgets", "0.001", "-seeds", "1", "-fixed=false", "-tasks", str(tasks), *flags], text=True)
        _, _, extra_late, _, of_max, *_ = table.splitlines()[1].split()
        cost, late = cost * float(of_max), late + float(extra_late.rstrip("%"))
    return cost ** (1 / len(SETS)), late / len(SETS)


def scaled(value: str, factor: float) -> str:
    """A whole number stays whole, since it may be a count."""
    if re.fullmatch(r"\d+", value) and int(value) > 1:
        return str(round(int(value) * factor))
    return f"({value}) * {factor}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", metavar="NAME", nargs="*", help="constants or packages; all if none is given")
    parser.add_argument("--tasks", type=int, default=1000, help="in each stream")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        base_cost, base_late = measure(scratch, {}, args.tasks)
        print(f"As they stand: {base_cost:.3f} of full speed's cost, {base_late:.2f}% extra late.\n")
        print("| Constant | Value | Halved | Doubled |\n|---|---|---|---|")
        for path in sorted((ROOT / "controller").rglob("tuning.go")):
            text = path.read_text()
            for match in CONSTANT.finditer(text, text.index("These are empirical")):
                name, value = match.groups()
                if args.names and name not in args.names and path.parent.name not in args.names:
                    continue
                cells = []
                for factor in FACTORS:
                    changed = scratch / "tuning.go"
                    changed.write_text(text[: match.start(2)] + scaled(value, factor) + text[match.end(2) :])
                    try:
                        cost, late = measure(scratch, {str(path): str(changed)}, args.tasks)
                        cells.append(f"{cost / base_cost - 1:+.1%}, {late:.2f}% late")
                    except subprocess.CalledProcessError:
                        cells.append("fails")
                print(f"| `{path.parent.name}.{name}` | {value} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
