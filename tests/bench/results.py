"""The measurements, and their form as JSON."""

import json
import os
import platform
from dataclasses import asdict, astuple, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from statistics import median


@dataclass(frozen=True)
class Sample:
    wall: float
    cpu: float
    peak_mib: float
    output_mib: float


def this_machine() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    models = [
        line.partition(":")[2].strip()
        for line in lines
        if line.startswith("model name")
    ]
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    cores = len(os.sched_getaffinity(0))
    return f"{cores} cores ({models[0] if models else platform.machine()}) and {memory:.0f} GiB"


@dataclass
class Results:
    scale: float
    machine: str = field(default_factory=this_machine)
    date: str = field(default_factory=lambda: datetime.now(UTC).date().isoformat())
    # By workload, then by program.
    samples: dict[str, dict[str, list[Sample]]] = field(default_factory=dict)

    def add(self, workload: str, program: str, sample: Sample) -> None:
        self.samples.setdefault(workload, {}).setdefault(program, []).append(sample)

    def medians(self, workload: str) -> dict[str, Sample]:
        return {
            program: Sample(*map(median, zip(*map(astuple, samples), strict=True)))
            for program, samples in self.samples.get(workload, {}).items()
        }

    def save(self, file: Path) -> None:
        file.write_text(json.dumps(asdict(self), indent=1) + "\n")

    @staticmethod
    def load(file: Path) -> "Results":
        saved = json.loads(file.read_text())
        results = Results(saved["scale"], saved["machine"], saved["date"])
        for workload, programs in saved["samples"].items():
            for program, samples in programs.items():
                for sample in samples:
                    results.add(workload, program, Sample(**sample))
        return results
