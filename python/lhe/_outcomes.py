"""What a run returns or raises."""

from typing import Any, Literal, TypedDict


class Summary(TypedDict):
    """What `lhe-submit run --summary` writes. Later versions may add keys."""

    format_version: int
    run_id: str | None
    status: Literal["succeeded", "failed", "invalid", "gate_failed"]
    error: str | None
    started_at: str
    seconds: float
    inputs: list[dict[str, Any]]
    quality: list[dict[str, Any]]
    outputs: list[dict[str, Any]]
    terminators: list[dict[str, Any]]
    warnings: list[str]


class RunError(Exception):
    """The run did not succeed.

    `summary` lists the outputs that were committed all the same. It is None if
    `lhe-submit` did not start or was killed.
    """

    def __init__(self, message: str, summary: Summary | None = None) -> None:
        super().__init__(message)
        self.summary = summary


class InvalidAconError(RunError):
    """The ACON or a setting is invalid. Nothing was written."""


class DQValidationsFailedException(RunError):
    """A data quality gate failed. Results were recorded, and the targets are untouched.

    The name is lakehouse-engine's, so that `except` clauses stay as they are.
    """
