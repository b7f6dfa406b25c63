//! A table gets each row once, or stays as it was.

use std::fs;

use serde_json::{Value, json};

use super::{in_both_modes, jdbc_output, load, upload};
use crate::{
    harness::{
        cluster::{Mode, eventually},
        databases::{Database, Kind},
        scratch::Scratch,
        tree,
    },
    suites::write_input,
};

const KINDS: [Kind; 2] = [Kind::Postgres, Kind::MariaDb];

pub(crate) fn each_write_type_changes_the_table_whole_or_not_at_all() {
    for (database, scratch) in KINDS
        .into_iter()
        .flat_map(|kind| in_both_modes().map(move |scratch| (Database::start(kind), scratch)))
    {
        let write = |rows: &str, write_type, more| {
            let query = format!("SELECT * FROM VALUES {rows} AS t(ID, name)");
            scratch.run(&upload(&query, write_type, database.options("items", more)), &[])
        };
        let holds = |rows: &[&str]| {
            assert_eq!(database.sql("SELECT * FROM items ORDER BY 1"), rows);
            assert_eq!(database.tables(), ["items"]);
        };
        let truncate = || json!({"truncate": true});
        database
            .sql("CREATE TABLE items (id int PRIMARY KEY, note int DEFAULT 7, name varchar(3))");
        write("(1.0D, 'a'), (2.0D, NULL)", "append", json!({})).exits(0);
        write("(3, 'b')", "error", json!({})).exits(1).says("already exists");
        write("(3, 'b')", "ignore", json!({})).exits(0);
        write("(3, 'b'), (1, 'c')", "append", json!({})).exits(1).says("uplicate");
        write("(3, 'b'), (3, 'c')", "overwrite", truncate()).exits(1).says("uplicate");
        write("(3, 'long')", "append", json!({})).exits(1).says("too long").says("name");
        write("(3, 'b')", "overwrite", json!({"createTableOptions": "NONSENSE"})).exits(1);
        holds(&["1 | 7 | a", "2 | 7 | NULL"]);
        write("(4, 'd')", "overwrite", truncate()).exits(0);
        holds(&["4 | 7 | d"]);

        database.sql(
            "CREATE TABLE parts (id int, FOREIGN KEY (id) REFERENCES items (id) ON DELETE CASCADE)",
        );
        write("(5, 'e')", "overwrite", truncate()).exits(1).says("parts");
        write("(5, 'e')", "overwrite", json!({})).exits(1).says("parts");
        database.sql("DROP TABLE parts");
        write("(5, 'longer')", "overwrite", json!({"createTableColumnTypes": "name VARCHAR(6)"}))
            .exits(0);
        write("(6, 'longest')", "append", json!({})).exits(1).says("too long");
        holds(&["5 | longer"]);

        let odd = database.options(r#""a""; DROP TABLE `items`""#, json!({}));
        scratch.run(&upload(r#"SELECT 1 AS `x"``?; --`"#, "error", odd.clone()), &[]).exits(0);
        assert_eq!(database.tables(), [r#"a"; DROP TABLE `items`"#, "items"]);
        scratch.run(&super::download(odd), &[]).exits(0);
        assert_eq!(super::parquet_rows(&scratch, "in", r#"SELECT "x""`?; --" FROM t"#), ["1"]);
    }
}

/// Appends the files that `write_input` has made.
fn append_files(database: &Database, read_type: &str, more: Value) -> Value {
    let input = json!({
        "spec_id": "in", "read_type": read_type, "data_format": "parquet", "location": "in",
        "schema": "id BIGINT, amount BIGINT",
    });
    load(vec![input], vec![jdbc_output("in", "append", database.options("items", more))])
}

/// A table whose staging tables, which share its types, run `action` for each `id`.
fn with_trap(action: &str) -> Database {
    let database = Database::start(Kind::Postgres);
    database.sql(&format!(
        "CREATE SEQUENCE trips MINVALUE -1000 START 1;
         CREATE FUNCTION trap(id bigint) RETURNS bool LANGUAGE plpgsql AS $$ BEGIN {action}; RETURN true; END $$;
         CREATE DOMAIN trapped AS bigint CHECK (trap(VALUE));
         CREATE TABLE items (id trapped, amount bigint)"
    ));
    database
}

const TOTALS: &str = "SELECT count(*), count(DISTINCT id) FROM items";

pub(crate) fn a_task_that_runs_again_adds_its_rows_once() {
    // By the last row of a file, its task has committed earlier ones to the staging table.
    let database = with_trap(
        "IF id = 19999 THEN IF nextval('trips') = 1 THEN RAISE admin_shutdown; END IF; END IF",
    );
    for scratch in in_both_modes() {
        database.sql("TRUNCATE items; ALTER SEQUENCE trips RESTART");
        write_input(&scratch, 3, 20_000);
        scratch.run(&append_files(&database, "batch", json!({"numPartitions": 2})), &[]).exits(0);
        assert_eq!(database.sql(TOTALS), ["60000 | 60000"]);
        assert_eq!(database.sql("SELECT last_value > 1 FROM trips"), ["t"]);
    }
}

pub(crate) fn a_later_run_drops_the_staging_table_of_a_killed_run_only() {
    let database = with_trap("WHILE nextval('trips') > 0 LOOP PERFORM pg_sleep(0.1); END LOOP");
    let staged =
        || database.tables().iter().filter(|name| name.starts_with("lhe_staging_")).count();
    let (killed, other) = (Scratch::new(Mode::Cluster.scheduler()), Scratch::new(None));
    let write_another = || {
        other
            .run(&upload("SELECT 1 AS a", "append", database.options("another", json!({}))), &[])
            .exits(0)
    };
    write_input(&killed, 1, 10);
    let running = killed.start_run(&append_files(&database, "batch", json!({})), &[]);
    eventually("the trap", || (database.sql("SELECT is_called FROM trips") == ["t"]).then_some(()));
    write_another();
    assert_eq!(staged(), 1);

    drop(running);
    database.sql("SELECT setval('trips', -1000)");
    let locks = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'";
    eventually("the end of its connection", || (database.sql(locks) == ["0"]).then_some(()));
    write_another();
    assert_eq!(database.tables(), ["another", "items"]);
    assert_eq!(database.sql(TOTALS), ["0 | 0"]);
}

pub(crate) fn mariadb_loses_leftovers_and_refuses_a_table_without_transactions() {
    let (database, scratch) = (Database::start(Kind::MariaDb), Scratch::new(None));
    let left = format!("lhe_staging_{}", "0f".repeat(16));
    database.sql(&format!(
        "CREATE TABLE {left} (a int); CREATE TABLE {left}_old (a int);
         CREATE TABLE lhe_staging_of_a_user (a int) ENGINE=MyISAM"
    ));
    let append = |table| upload("SELECT 1 AS a", "append", database.options(table, json!({})));
    scratch.run(&append("lhe_staging_of_a_user"), &[]).exits(1).says("MyISAM cannot undo");
    scratch.run(&append("items"), &[]).exits(0);
    assert_eq!(database.tables(), ["items", "lhe_staging_of_a_user"]);
}

pub(crate) fn a_micro_batch_that_runs_again_is_not_written_twice() {
    for database in KINDS.map(Database::start) {
        for scratch in in_both_modes() {
            database.sql("DROP TABLE IF EXISTS items");
            let acon =
                append_files(&database, "streaming", json!({"checkpointLocation": "checkpoint"}));
            write_input(&scratch, 1, 10);
            scratch.run(&acon, &[]).exits(0);
            // As if the run had been killed between the switch and its checkpoint.
            let log = scratch.path("checkpoint/_lhe/log");
            fs::remove_file(log.join(tree(&log).last().unwrap())).unwrap();
            scratch.run(&acon, &["--summary", "-"]).exits(0).prints(r#""skipped": true"#);
            assert_eq!(database.sql(TOTALS), ["10 | 10"]);
            write_input(&scratch, 2, 10);
            scratch.run(&acon, &[]).exits(0);
            assert_eq!(database.sql(TOTALS), ["20 | 20"]);
        }
    }
}
