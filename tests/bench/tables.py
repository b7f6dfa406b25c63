"""The results as Markdown tables, aligned so that they also read well on a terminal."""

from collections.abc import Iterator

from .results import Results
from .workloads import LHE, MEMORY_LIMIT_MIB, SIZE_GOAL, WORKLOADS


def tables(results: Results) -> str:
    figures = [
        "runs",
        "wall s",
        "range",
        "CPU s",
        "peak MiB",
        "output MiB",
        "lhe's share",
    ]
    return "\n\n".join(
        [
            f"Scale {results.scale:g} on {results.machine}, {results.date}.",
            table(["workload", "program"], figures, list(measurements(results))),
            table(
                ["workload", "goal for lhe"],
                ["at most", "measured", "met"],
                list(goals(results)),
            ),
        ]
    )


def measurements(results: Results) -> Iterator[list[str]]:
    for name in WORKLOADS:
        medians = results.medians(name)
        for program, typical in medians.items():
            walls = [sample.wall for sample in results.samples[name][program]]
            compared = program != LHE and LHE in medians
            yield [
                f"`{name}`",
                program,
                str(len(walls)),
                amount(typical.wall),
                f"{amount(min(walls))} to {amount(max(walls))}"
                if len(walls) > 1
                else "",
                amount(typical.cpu),
                f"{typical.peak_mib:,.0f}",
                amount(typical.output_mib),
                ratio(medians[LHE].wall / typical.wall) if compared else "",
            ]


def goals(results: Results) -> Iterator[list[str]]:
    tag = results.medians("tag").get(LHE)
    for name, workload in WORKLOADS.items():
        peers = results.medians(name)
        if not (ours := peers.pop(LHE, None)):
            continue
        found = [
            (f"time, of {peer}'s", limit, ours.wall / peers[peer].wall)
            for peer, limit in workload.peers.items()
            if limit and peer in peers
        ]
        if peers:
            smallest = min(peer.output_mib for peer in peers.values())
            found.append(
                (
                    "output, of the smallest peer's",
                    SIZE_GOAL,
                    ours.output_mib / smallest,
                )
            )
        if workload.times_tag and tag:
            found.append(
                ("time, of its own for `tag`", workload.times_tag, ours.wall / tag.wall)
            )
        if name == "tag_tenfold":
            found.append(
                ("peak memory, of its limit", 1, ours.peak_mib / MEMORY_LIMIT_MIB)
            )
        for goal, limit, value in found:
            yield [
                f"`{name}`",
                goal,
                ratio(limit),
                ratio(value),
                "yes" if value <= limit else "no",
            ]


def amount(value: float) -> str:
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"


def ratio(value: float) -> str:
    return f"1/{1 / value:.0f}" if value < 0.1 else f"{value:.2f}"


def table(labels: list[str], figures: list[str], rows: list[list[str]]) -> str:
    header = labels + figures
    widths = [max(4, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = [
        "-" * (width - 1) + ("-" if n < len(labels) else ":")
        for n, width in enumerate(widths)
    ]

    def line(cells: list[str]) -> str:
        padded = (
            cell.ljust(width) if n < len(labels) else cell.rjust(width)
            for n, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, [header, rule, *rows]))
