"""Measure every speed and memory target beside its peers, and write the benchmark's pages of the manual.

python -m validation.benchmark [AREA ...] [--page PAGE]

The full tables are printed, and the pages sum them up. With an area, the pages are left alone. "Differs by" is the
largest difference between two answers, over the largest of the peer's numbers. The exit status is 1 if they disagree.
"""

import argparse
import importlib.metadata
import os
import platform
import sys
from pathlib import Path

import pandas as pd

from validation.measuring import (
    bare_growth,
    beside_peers,
    cases_of,
    extra_memory,
    in_fresh_process,
    peak_memory,
    start_up,
    time_and_memory,
)
from validation.pages import markdown_table, r_version, sections, write_page

LINEAR_GROWTH = 13
METHOD = f"""\
Each job runs in a fresh process on seeded data, from the table to the answer. A time is the best of up to seven runs
after a small warm-up. R's times leave out its start-up and the reading of the data. The answers must agree, unless the
peer computes something else, as mgcv's `bam` does by taking its knots from some of the rows. Memory is the peak of the
whole process, with Python and the data; extra memory is the peak of what the job itself allocates.

A job whose cost is linear should take at most {LINEAR_GROWTH} times as long on ten times the rows. Once its arrays
outgrow the processor's cache it can take longer. Where that happens, "Bare step" gives the growth of one step that the
job cannot avoid, done in plain numpy on the same data."""

LARGE_AREAS = [
    "absorbed",
    "additive",
    "files",
    "glm",
    "glmer",
    "mixed",
    "mle",
    "robust",
    "robust_regression",
    "selection",
]
TITLES = {"benchmark": "Speed and memory", "large_jobs": "Speed and memory of large jobs"}
MISSED, DISAGREES = "**missed**", "**too much**"


def _seconds(value: float) -> str:
    return f"{value:.3g} s" if value >= 0.9995 else f"{1000 * value:.3g} ms"


def _verdict(is_met: bool) -> str:
    return "met" if is_met else MISSED


def _machine() -> str:
    peers = [
        "numpy",
        "scipy",
        "pandas",
        "statsmodels",
        "scikit-misc",
        "scatter-smooth",
        "mgcv-rust",
        "mixedlm",
        "fereg",
        "glmm",
    ]
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in peers)
    r = r_version()
    return (
        f"Measured on {platform.system()} {platform.machine()} with {os.cpu_count()} cores, Python "
        f"{platform.python_version()}, {versions}, and R {r}."
    )


def _measure(area: str, position: int, rows: dict[str, list[dict[str, object]]]) -> bool:
    """Add one case to the tables, and say whether its answers agree."""
    case, agrees = cases_of(area)[position], True
    print(case.name, file=sys.stderr)
    job = {"Job": case.name, "Size": f"{case.size:,} {case.unit}"}
    ours, others = in_fresh_process(beside_peers, area, position)
    for peer, (theirs, gap) in zip(case.peers, others, strict=True):
        close = peer.tolerance is None or gap <= peer.tolerance
        agrees &= close
        target = "" if peer.target is None else f"{peer.target:g}×, {_verdict(theirs / ours >= peer.target)}"
        timing = {"Peer": peer.name, "Ours": _seconds(ours), "Theirs": _seconds(theirs)}
        answer = "" if peer.tolerance is None else f"{gap:.0e}" + f" {DISAGREES}" * (not close)
        rows["Speed"].append(
            job | timing | {"Speed-up": f"{float(f'{theirs / ours:.3g}'):,g}×", "Target": target, "Differs by": answer}
        )
        if peer.memory_ratio:
            used, own = (in_fresh_process(peak_memory, area, position, name) for name in (None, peer.name))
            target = f"{peer.memory_ratio:g}× {peer.name}'s {own:,.0f} MB, {_verdict(used <= peer.memory_ratio * own)}"
            rows["Memory"].append(job | {"MB": round(used), "Target": target})
    if case.grows:
        later, peak = in_fresh_process(time_and_memory, area, position, 10 * case.size)
        growth = {"Time": _seconds(ours), "At ten times": _seconds(later), "Growth": later / ours}
        bare = case.bare_step and f"{case.bare_step.name}: {in_fresh_process(bare_growth, area, position):.1f}×"
        rows["Growth"].append(job | growth | {"Memory then": f"{peak:,.0f} MB", "Bare step": bare or ""})
    for kind, target in {"": case.memory_target, " extra": case.extra_memory_target}.items():
        if target is not None:
            size, limit = target
            if kind:
                used = in_fresh_process(extra_memory, area, position, size)
            else:
                used = peak if size == 10 * case.size else in_fresh_process(time_and_memory, area, position, size)[1]
            measured = {"MB": round(used), "Target": f"{limit:,.0f} MB{kind}, {_verdict(used <= limit)}"}
            rows["Memory"].append(job | {"Size": f"{size:,} {case.unit}"} | measured)
    return agrees


def _start_up_rows() -> list[dict[str, object]]:
    base, bare, loaded, helped = start_up()
    rows: list[dict[str, object]] = [{"Step": "Import statsmodels' linear model", "Time": _seconds(base)}]
    for step, seconds in {"Then `import smoothinfer`": bare, "Then that, and the first use of `si.lm`": loaded}.items():
        share = {"Adds": f"{seconds / base:.1%}", "Target": f"15%, {_verdict(seconds <= 0.15 * base)}"}
        rows.append({"Step": step, "Time": _seconds(seconds)} | share)
    return [*rows, {"Step": "`smoothinfer --help`, with Python's own start", "Time": _seconds(helped)}]


def _beyond_memory() -> str:
    from validation import out_of_core  # here, or Dask would count in the memory of every job

    return f"## Beyond memory\n\n{out_of_core.METHOD}\n\n{markdown_table(pd.DataFrame(out_of_core.out_of_core_rows()))}"


def _tables(areas: list[str]) -> tuple[dict[str, pd.DataFrame], bool]:
    rows: dict[str, list[dict[str, object]]] = {"Speed": [], "Memory": [], "Growth": []}
    agreed = [_measure(area, position, rows) for area in areas for position in range(len(cases_of(area)))]
    return {name: pd.DataFrame(found) for name, found in rows.items() if found}, all(agreed)


def _over_peer(run: pd.Series) -> str:
    text = f"{run['Speed-up']} {run['Peer']}"
    if MISSED in run["Target"]:
        text += f" (target {run['Target']})"
    if DISAGREES in run["Differs by"]:
        text += f" (differs by {run['Differs by']})"
    return text


def _short_speed(runs: pd.DataFrame) -> str:
    """Give each job one row, which names all its peers."""
    runs = runs.assign(**{"Speed-up": runs.apply(_over_peer, axis=1)})
    jobs = runs.groupby(["Job", "Size", "Ours"], sort=False)["Speed-up"].agg("; ".join).reset_index()
    targets, missed = (runs["Target"] != "").sum(), runs["Target"].str.contains(MISSED, regex=False).sum()
    return f"## Speed\n\nWe meet {targets - missed} of {targets} targets.\n\n{markdown_table(jobs)}"


def _short_memory(runs: pd.DataFrame) -> str:
    is_missed = runs["Target"].str.contains(MISSED, regex=False)
    shown = runs[is_missed | (runs["MB"] == runs["MB"].max())]
    words = f"We meet {(~is_missed).sum()} of {len(runs)} targets. The table has the largest job, and any that miss."
    return f"## Memory\n\n{words}\n\n{markdown_table(shown)}"


def _short_growth(runs: pd.DataFrame) -> str:
    slow = runs.loc[runs["Growth"] > LINEAR_GROWTH, ["Job", "Size", "Growth", "Bare step"]]
    words = f"At ten times the size, {len(slow)} of {len(runs)} jobs take over {LINEAR_GROWTH} times as long."
    return f"## Growth\n\n{words}" if slow.empty else f"## Growth\n\n{words}\n\n{markdown_table(slow)}"


def write_tables(page: str, machine: str, tables: dict[str, pd.DataFrame], last: str) -> None:
    """Write a page that sums up the tables and ends with the section `last`, and print them whole."""
    command, method = "python -m validation.benchmark", METHOD
    if page == "large_jobs":
        command, method = f"{command} --page large_jobs", "The method is that of the [other jobs](benchmark.md)."
    short = [_short_speed(tables["Speed"]), _short_memory(tables["Memory"]), _short_growth(tables["Growth"])]
    write_page(page, TITLES[page], command, [method, machine, *short, last], [*sections(tables), last])


def _write(page: str, known: list[str]) -> bool:
    is_large, machine = page == "large_jobs", _machine()
    tables, agrees = _tables([area for area in known if (area in LARGE_AREAS) == is_large])
    if is_large:
        last = in_fresh_process(_beyond_memory)
    else:
        last = f"## Start-up\n\n{markdown_table(pd.DataFrame(_start_up_rows()))}"
    write_tables(page, machine, tables, last)
    return agrees


def main() -> None:
    known = sorted(path.stem for path in (Path(__file__).parent / "benchmarks").glob("*.py") if path.stem != "case")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("areas", nargs="*", help=f"any of {', '.join(known)} (default: all)")
    parser.add_argument("--page", choices=TITLES, help="write only this page")
    arguments = parser.parse_args()
    if unknown := set(arguments.areas) - set(known):
        parser.error(f"there is no area named {', '.join(sorted(unknown))}")
    if arguments.areas and arguments.page:
        parser.error("give areas or a page, not both")
    if arguments.areas:
        tables, agrees = _tables(arguments.areas)
        print(*sections(tables), sep="\n\n")
    else:
        agreed = [_write(page, known) for page in ([arguments.page] if arguments.page else TITLES)]
        agrees = all(agreed)
    if not agrees:
        sys.exit("Some answers disagree with a peer's.")


if __name__ == "__main__":
    main()
