"""Runs workloads with lhe and its peers in turn, checks each result, and prints the medians."""

import argparse
import os
import shutil
import sys
import tempfile
from pathlib import Path

from . import trial
from .data import Data
from .publish import publish
from .results import Results
from .tables import tables
from .verify import TrialFailed
from .workloads import LHE, ON_SPARK, WORKLOADS

CHECKOUT = Path(__file__).parents[2]
BUILDS = Path(os.environ.get("CARGO_TARGET_DIR", CHECKOUT / "target"))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="tests/bench/run",
        description=__doc__,
        epilog="workloads:\n"
        + "\n".join(f"  {n:16}{w.title}" for n, w in WORKLOADS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("workloads", nargs="*", metavar="WORKLOAD", help="default: all")
    add(
        "--bin",
        type=Path,
        default=BUILDS / "release",
        help="the folder of lhe's programs",
    )
    add(
        "--data",
        type=Path,
        default=BUILDS / "bench-data",
        help="keeps generated data for reuse",
    )
    add(
        "--scale",
        type=float,
        default=1,
        help="of TPC-H; 1, the default, is 6 million rows",
    )
    add("--runs", type=int, default=3, help="of each program (default: 3)")
    peers = parser.add_mutually_exclusive_group().add_argument
    peers("--spark", action="store_true", help="also runs each Spark peer, once")
    peers("--no-peers", action="store_true", help="runs only lhe")
    add(
        "--keep",
        action="store_true",
        help="keeps each last run's ACON, log and outputs",
    )
    add("--save", type=Path, metavar="FILE", help="writes every measurement as JSON")
    add(
        "--publish",
        type=Path,
        metavar="FILE",
        help="only puts saved results into the manual",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.workloads) - set(WORKLOADS):
        parser.error(
            f"no workload {', '.join(sorted(unknown))}; there are {', '.join(WORKLOADS)}"
        )
    if arguments.runs < 1 or arguments.scale <= 0:
        parser.error("--runs and --scale must be above 0")
    if arguments.publish and len(sys.argv) > 3:
        parser.error("--publish measures nothing, and takes no other argument")
    if not arguments.publish and not (arguments.bin / "lhe-submit").exists():
        parser.error(
            f"no lhe-submit in {arguments.bin}; run `cargo build --release --workspace`"
        )
    return arguments


def schedule(arguments: argparse.Namespace) -> list[tuple[str, str]]:
    """Workloads and programs in running order. They take turns, so that noise hits all alike."""
    chosen = {name: WORKLOADS[name] for name in arguments.workloads or WORKLOADS}
    trials = [
        (name, program)
        for name, workload in chosen.items()
        for program in [LHE, *([] if arguments.no_peers else workload.peers)]
    ]
    if "tag" not in chosen and any(workload.times_tag for workload in chosen.values()):
        trials.insert(0, ("tag", LHE))
    quick = [(name, program) for name, program in trials if program not in ON_SPARK]
    slow = [
        (name, program)
        for name, program in trials
        if program in ON_SPARK and arguments.spark
    ]
    return [*quick * arguments.runs, *slow]


def measure(arguments: argparse.Namespace) -> int:
    data = Data(arguments.data.resolve(), arguments.scale)
    trials = schedule(arguments)
    jobs = {name: WORKLOADS[name].job(data) for name in dict(trials)}
    results = Results(data.scale)
    failures = 0
    work = Path(tempfile.mkdtemp(prefix="run-", dir=data.root))
    try:
        for name, program in trials:
            folder, on_cluster = work / f"{name}-{program}", WORKLOADS[name].on_cluster
            shutil.rmtree(folder, ignore_errors=True)
            try:
                sample = trial.run(
                    program,
                    jobs[name],
                    folder,
                    arguments.bin.resolve(),
                    on_cluster=on_cluster,
                )
            except TrialFailed as failure:
                failures += 1
                print(f"{name}, {program}: FAILED: {failure}", file=sys.stderr)
                continue
            print(f"{name}, {program}: {sample.wall:.2f} s, correct", file=sys.stderr)
            results.add(name, program, sample)
            if arguments.save:
                results.save(arguments.save)
            if not arguments.keep:
                shutil.rmtree(folder)
    finally:
        if arguments.keep:
            print(f"kept {work}", file=sys.stderr)
        else:
            shutil.rmtree(work)
    print(tables(results))
    if failures:
        print(
            f"error: {failures} of {len(trials)} runs failed, and are left out",
            file=sys.stderr,
        )
    return 1 if failures else 0


def main() -> int:
    arguments = parse_arguments()
    if not arguments.publish:
        return measure(arguments)
    publish(Results.load(arguments.publish), CHECKOUT / "docs")
    return 0


if __name__ == "__main__":
    sys.exit(main())
