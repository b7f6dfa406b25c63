"""Does the copy or the merge of acon.json with Python's deltalake."""

import json
from pathlib import Path

import pyarrow.dataset
from deltalake import DeltaTable, write_deltalake

acon = json.loads(Path("acon.json").read_text())
[source], [target] = acon["input_specs"], acon["output_specs"]
rows = pyarrow.dataset.dataset(source["location"]).scanner()
if target["write_type"] == "merge":
    predicate = target["merge_opts"]["merge_predicate"]
    table = DeltaTable(target["location"])
    # Statistics of the source, with which it skips files, need all of its rows.
    merge = table.merge(
        rows.to_table(), predicate, "new", "current", streamed_exec=False
    )
    merge.when_matched_update_all().when_not_matched_insert_all().execute()
else:
    write_deltalake(target["location"], rows.to_reader(), mode="overwrite")
