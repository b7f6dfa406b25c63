//! Separate clients that write to one table at the same time.

use serde_json::json;

use crate::harness::{
    cluster::Mode,
    data::{self, Format},
    scratch::Scratch,
};

/// Each writer also brings a column of its own, so they race for the schema as well as the version.
pub(super) fn appends_to_a_table_that_does_not_exist_yet_all_land_once() {
    let shared = Scratch::new(None);
    let warehouse = shared.root().to_str().unwrap();
    std::thread::scope(|threads| {
        for writer in 0..6 {
            threads.spawn(move || {
                let scratch = Scratch::new(Mode::Cluster.scheduler());
                for round in 0..4 {
                    let query = format!("SELECT {} AS id, 1 AS c{writer}", writer * 4 + round);
                    let acon = json!({
                        "input_specs": [{"spec_id": "in", "read_type": "batch", "data_format": "sql", "query": query}],
                        "output_specs": [{
                            "spec_id": "out", "input_id": "in", "write_type": "append", "data_format": "delta",
                            "db_table": "db.t", "options": {"mergeSchema": true},
                        }],
                    });
                    scratch.run(&acon, &["--warehouse", warehouse]).exits(0);
                }
            });
        }
    });
    let table = shared.path("db.db/t");
    let totals = "SELECT count(*), count(DISTINCT id), sum(c0), sum(c5) FROM t";
    assert_eq!(data::read(&table, Format::Delta, totals), ["24 | 24 | 4 | 4"]);
    assert_eq!(data::delta_version(&table), 23);
    assert_eq!(table.read_dir().unwrap().count(), 24 + 1, "data files and the log");
}
