//! Many clients that append to one table, or merge into it, at the same time.

use std::path::Path;

use serde_json::{Value, json};

use crate::harness::{
    cluster::Mode,
    data::{self, Format},
    scratch::Scratch,
};

/// Runs `work` for each of `count` writers at once, each with a scratch folder of its own.
fn race(mode: Mode, count: usize, work: impl Fn(usize, &Scratch) + Sync) {
    std::thread::scope(|threads| {
        for writer in 0..count {
            let work = &work;
            threads.spawn(move || work(writer, &Scratch::new(mode.scheduler())));
        }
    });
}

pub(super) fn ten_that_append_twenty_times_leave_200_rows(mode: Mode) {
    let shared = Scratch::new(mode.scheduler());
    let name = format!("delta.`{}`", shared.path("t").display());
    shared.submit(&["sql", &format!("CREATE TABLE {name} (id int)")]).exits(0);
    race(mode, 10, |writer, scratch| {
        let insert = |round| format!("INSERT INTO {name} VALUES ({});", writer * 20 + round);
        scratch.submit(&["sql", &(0..20).map(insert).collect::<String>()]).exits(0);
    });
    let totals = "SELECT count(*), count(DISTINCT id) FROM t";
    assert_eq!(data::read(&shared.path("t"), Format::Delta, totals), ["200 | 200"]);
    assert_eq!(data::delta_version(&shared.path("t")), 200);
    assert!(shared.path(&format!("t/_delta_log/{:020}.checkpoint.parquet", 200)).exists());
}

/// Adds the `n` of each row of `query` to that of its `id`.
fn add_up(table: &Path, query: &str) -> Value {
    json!({
        "input_specs": [{"spec_id": "in", "read_type": "batch", "data_format": "sql", "query": query}],
        "output_specs": [{
            "spec_id": "out", "input_id": "in", "write_type": "merge", "data_format": "delta", "location": table,
            "merge_opts": {"merge_predicate": "current.id = new.id", "update_column_set": {"n": "current.n + new.n"}},
        }],
    })
}

/// They race to create the table, to update one row, and to insert the same new key.
pub(super) fn merges_lose_and_repeat_nothing(mode: Mode) {
    let shared = Scratch::new(None);
    let table = shared.path("t");
    race(mode, 3, |_, scratch| {
        for rows in ["(0, 1)", "(1, 1)", "(0, 1), (2, 1)"] {
            scratch
                .run(&add_up(&table, &format!("SELECT * FROM VALUES {rows} t(id, n)")), &[])
                .exits(0);
        }
    });
    let rows = data::read(&table, Format::Delta, "SELECT id, n FROM t ORDER BY id");
    assert_eq!(rows, ["0 | 6", "1 | 3", "2 | 3"]);
    assert_eq!(data::delta_version(&table), 8);
}
