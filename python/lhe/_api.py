"""The two functions of `lakehouse_engine.engine` that lhe can stand in for."""

import os
import re
import warnings
from collections.abc import Mapping
from typing import Any

from ._json import to_json
from ._outcomes import InvalidAconError, Summary
from ._submit import submit

Acon = Mapping[str, Any] | str | os.PathLike[str]

_URI_WITH_CREDENTIALS = re.compile(r"[\w+.-]+://([^/]*:[^@]*@|[^?]*\?.*=)")


def load_data(
    acon_path: Acon | None = None,
    acon: Acon | None = None,
    collect_engine_usage: str = "disabled",
    spark_confs: Mapping[str, Any] | None = None,
    *,
    variables: Mapping[str, str] | None = None,
    env: Mapping[str, str] | None = None,
) -> Summary:
    """Runs a load, and returns its summary.

    Args:
        acon_path: The path or URI of a JSON or YAML file.
        acon: The ACON as a dict, or its path. Give either this or `acon_path`.
        collect_engine_usage: lhe collects no usage, and warns if asked to.
        spark_confs: Likewise. Spark's settings belong in the ACON's `exec_env`.
        variables: The values of `${NAME}`. They are not treated as secrets.
        env: More environment variables for this run: options such as `LHE_WAREHOUSE`,
            credentials, and the secrets that the ACON reads with `${env:NAME}`.

    Raises:
        DQValidationsFailedException: A data quality gate failed.
        InvalidAconError: The ACON or a setting is invalid.
        RunError: The run failed in another way. The two above are subclasses.
    """
    _warn_of_usage_arguments(collect_engine_usage, spark_confs)
    given = _one_of(acon_path, acon)
    if isinstance(given, Mapping) and "input_spec" in given:
        raise InvalidAconError(
            "an ACON with `input_spec` is a validation; call execute_dq_validation"
        )
    return _run(given, variables, env)


def execute_dq_validation(
    acon_path: Acon | None = None,
    acon: Acon | None = None,
    collect_engine_usage: str = "disabled",
    spark_confs: Mapping[str, Any] | None = None,
    *,
    variables: Mapping[str, str] | None = None,
    env: Mapping[str, str] | None = None,
) -> Summary:
    """Checks data at rest. Its arguments, result and errors are those of `load_data`."""
    _warn_of_usage_arguments(collect_engine_usage, spark_confs)
    given = _one_of(acon_path, acon)
    if isinstance(given, Mapping) and "output_specs" in given:
        raise InvalidAconError("an ACON with `output_specs` is a load; call load_data")
    return _run(given, variables, env)


def _warn_of_usage_arguments(collect: str, confs: Mapping[str, Any] | None) -> None:
    if collect != "disabled":
        message = "collect_engine_usage has no effect: lhe collects no usage statistics"
        warnings.warn(message, stacklevel=3)
    if confs:
        message = (
            "spark_confs has no effect: it only labels usage statistics; see `exec_env`"
        )
        warnings.warn(message, stacklevel=3)


def _one_of(acon_path: Acon | None, acon: Acon | None) -> Mapping[str, Any] | str:
    if (acon_path is None) == (acon is None):
        raise TypeError("give either acon or acon_path")
    given = acon_path if acon is None else acon
    if isinstance(given, Mapping):
        return given
    if not isinstance(given, str | os.PathLike):
        raise TypeError(f"an ACON is a dict or a path, not a {type(given).__name__}")
    path = os.fspath(given)
    # A path goes on the command line and into messages, so these two must not pass for one.
    if "\n" in path or path.lstrip().startswith("{"):
        raise InvalidAconError(
            "got the text of an ACON in place of a path; parse it, as with json.loads"
        )
    if _URI_WITH_CREDENTIALS.match(path):
        raise InvalidAconError(
            "the ACON's URI holds a password or a query; pass credentials in `env`"
        )
    return "./-" if path == "-" else path


def _run(
    acon: Mapping[str, Any] | str,
    variables: Mapping[str, str] | None,
    env: Mapping[str, str] | None,
) -> Summary:
    for argument, texts in [("variables", variables), ("env", env)]:
        for name, value in (texts or {}).items():
            if "=" in name:
                raise ValueError(f"the names in {argument} must be without `=`")
            if not isinstance(value, str):
                raise TypeError(
                    f"{argument}[{name!r}] must be a str, not a {type(value).__name__}"
                )
    options = [f"--var={name}={value}" for name, value in (variables or {}).items()]
    environment = {**os.environ, **(env or {})}
    if isinstance(acon, str):
        return submit([*options, "--", acon], b"", environment)
    return submit([*options, "-"], to_json(acon).encode(), environment)
