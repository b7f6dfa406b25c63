"""Small ACONs for the tests of the module."""

from pathlib import Path

from deltalake import DeltaTable

KILNS = "kiln,fired_on,load\n1,2025-03-01,0.5\n2,2025-03-02,0.75\n3,2025-03-09,\n"


def source():
    Path("kilns.csv").write_text(KILNS)
    return {
        "spec_id": "kilns",
        "read_type": "batch",
        "data_format": "csv",
        "location": "kilns.csv",
        "options": {"header": True},
        "schema": "kiln INT, fired_on DATE, load DECIMAL(3,2)",
    }


def expect(name, **args):
    return {"function": f"expect_column_values_to_{name}", "args": args}


def checks(*functions):
    spec = {"spec_id": "checked", "input_id": "kilns", "dq_type": "validator"}
    return spec | {"dq_functions": list(functions)}


def load(*functions):
    target = {"spec_id": "target", "input_id": "kilns", "write_type": "append"}
    return {
        "input_specs": [source()],
        "dq_specs": [checks(*functions)] if functions else [],
        "output_specs": [target | {"location": "target"}],
    }


def transformed(function, **args):
    acon = load()
    transformers = [{"function": function, "args": args}]
    acon["transform_specs"] = [
        {"spec_id": "changed", "input_id": "kilns", "transformers": transformers}
    ]
    acon["output_specs"][0]["input_id"] = "changed"
    return acon


def written(column, table="target"):
    rows = DeltaTable(table).to_pyarrow_table(engine="datafusion")
    return sorted(rows.column(column).to_pylist())
