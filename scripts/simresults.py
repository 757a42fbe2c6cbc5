#!/usr/bin/env python3
"""Prints the results table of docs/simulation.md.

FOLDER holds AzureLLMInferenceTrace_conv.csv and AzureLLMInferenceTrace_code.csv,
as published in github.com/Azure/AzurePublicDataset (CC BY 4.0).
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
POLICIES = ["takt", "replan", "split", "governor", "fixed", "max"]


def build(folder: str) -> str:
    takt = str(Path(folder, "takt"))
    subprocess.run(["go", "build", "-o", takt, "./cmd/takt"], cwd=ROOT, check=True)
    return takt


def scenario_file(name: str) -> str:
    return str(ROOT / "examples" / "scenarios" / f"{name}.yaml")


def azure(folder: Path, name: str, due: str) -> list[str]:
    trace = folder / f"AzureLLMInferenceTrace_{name}.csv"
    if not trace.is_file():
        raise SystemExit(f"{trace} is missing")
    columns = ["--arrival", "TIMESTAMP", "--work", "ContextTokens,GeneratedTokens"]
    return ["--trace", str(trace), *columns, "--due", due]


def scenarios(folder: Path) -> list[tuple[str, str, list[str]]]:
    """Each row's label, settings and flags."""
    chat = azure(folder, "conv", "5s")
    rough = ["--work-error", "30%", "--delay", "20ms", "--slow", "decode=10%"]
    return [
        ("paper", "paper", ["--arrivals", "paper", "--tasks", "5000"]),
        ("chat", "chat", chat),
        ("chat-tight", "chat-tight", chat),
        ("code", "code", azure(folder, "code", "10s")),
        ("chat-rk3399", "chat-rk3399", chat),
        ("chat, imperfect", "chat", chat + rough),
    ]


def row(label: str, results: dict[str, dict[str, Any]]) -> str:
    optimum = results["optimal"]["cost"]
    cells = [label, f"{optimum:.7g}"]
    for policy in POLICIES:
        if (result := results.get(policy)) is None:
            cells.append("–")
        else:
            late = f" ({result['late']} late)" if result["late"] else ""
            cells.append(f"{result['cost'] / optimum:.3f}{late}")
    saving = results["takt"].get("saving")
    cells.append("–" if saving is None else f"{saving:.1%}")
    return "| " + " | ".join(cells) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", metavar="FOLDER", type=Path)
    rows = scenarios(parser.parse_args().folder)
    with tempfile.TemporaryDirectory() as scratch:
        takt = build(scratch)
        print("| Scenario | Optimal cost | " + " | ".join(f"`{p}`" for p in POLICIES) + " | Energy that `takt` saves |")
        print("|---" * (len(POLICIES) + 3) + "|")
        for label, settings, flags in rows:
            output = subprocess.check_output([takt, "sim", "--json", "--config", scenario_file(settings), *flags])
            print(row(label, {r["name"]: r for r in json.loads(output)["policies"]}), flush=True)


if __name__ == "__main__":
    main()
