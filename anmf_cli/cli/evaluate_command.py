"""`anmf evaluate`."""

import csv
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from anmf_cli.cli import console, options
from anmf_cli.cli.options import argument, option

_TITLES = {
    "si_sdr": "SI-SDR (dB)", "si_sdr_improvement": "improvement", "pesq": "PESQ", "stoi": "STOI",
    "psnr": "PSNR (dB)", "psnr_improvement": "improvement",
}  # fmt: skip


def evaluate(
    reference: Annotated[Path, argument("REFERENCE", "The clean recordings, or a matrix.")],
    estimate: Annotated[Path, argument("ESTIMATE", "What to score. Files pair by relative path.")],
    mixture: Annotated[
        Path | None, option("--mixture", "NOISY", "Also report the improvement over this.")
    ] = None,
    pesq: Annotated[bool, typer.Option("--pesq", help="Add PESQ (the metrics extra).")] = False,
    stoi: Annotated[bool, typer.Option("--stoi", help="Add STOI (the metrics extra).")] = False,
    as_json: options.Json = False,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print CSV, one row for each file.")
    ] = False,
) -> None:
    """Score estimates against references: SI-SDR for audio, PSNR for matrices."""
    from anmf_cli.tasks.evaluate import evaluate as score

    if as_json and as_csv:
        raise typer.BadParameter("choose --json or --csv")
    with console.progress_bar() as progress:
        report = score(
            reference, estimate, mixture=mixture, pesq=pesq, stoi=stoi, progress=progress
        )
    if as_json:
        console.print_json(report)
    elif report["files"]:
        (_print_csv if as_csv else _print_table)(report)
    for problem in report["problems"]:
        console.error(problem)
    if report["problems"]:
        raise typer.Exit(1)


def _print_csv(report: dict[str, Any]) -> None:
    with console.to_stdout():
        writer = csv.DictWriter(sys.stdout, ["name", *report["mean"]], lineterminator="\n")
        writer.writeheader()
        for row in report["files"]:
            name = console.printable(row["name"])
            # A spreadsheet would run such a name as a formula.
            writer.writerow(row | {"name": f"'{name}" if name.lstrip()[:1] in "=+-@" else name})


def _print_table(report: dict[str, Any]) -> None:
    def cell(key: str, score: float | None) -> str:
        return "" if score is None else f"{score:.{3 if key == 'stoi' else 2}f}"

    keys = list(report["mean"])
    is_matrix = "psnr" in keys  # Its thousands of rows are for --json and --csv.
    summary = [{"name": name, **report[name]} for name in ("mean", "median")[: 1 + is_matrix]]
    rows = summary if is_matrix else report["files"] + summary
    console.print_table(
        [
            console.counted(len(report["files"]), "row") if is_matrix else "file",
            *map(_TITLES.__getitem__, keys),
        ],
        ([row["name"], *(cell(key, row[key]) for key in keys)] for row in rows),
        footer=len(summary),
    )
