//! Splitting, pushing down and staging never change which rows are read.

use serde_json::{Value, json};

use super::{in_both_modes, jdbc_input, jdbc_output, load, parquet_output, parquet_rows};
use crate::harness::{
    cluster::{Cluster, eventually},
    data::{self, Format},
    databases::{Database, Kind, PASSWORD, USER},
    scratch::Scratch,
};

fn with_orders(kind: Kind) -> Database {
    let database = Database::start(kind);
    let (local, instant, last) = match kind {
        Kind::Postgres => ("timestamp", "timestamptz", "infinity"),
        Kind::MariaDb => ("datetime", "timestamp NULL", "9999-12-31"),
    };
    database.sql(&format!(
        "CREATE TABLE orders (id int, n int, price decimal(5,2), name varchar(9), day date, seen {local}, paid {instant});
         INSERT INTO orders VALUES
           (1, -50, 1.25, 'a', '2023-01-01', '2024-06-01 00:30', '2024-05-31 21:30'),
           (2, 0, 1.50, 'A', '2024-01-01', '2024-06-01 01:00', '2024-05-31 23:00'),
           (3, 5, 2.00, 'a ', '2024-01-02', '2024-06-02 12:00', '2024-06-02 12:00'),
           (4, 10, 9.99, 'it''s', '{last}', '2024-05-31 23:30', '2024-06-09 00:00'),
           (5, NULL, NULL, NULL, NULL, NULL, NULL)"
    ));
    database
}

fn ids(scratch: &Scratch, folder: &str) -> String {
    parquet_rows(scratch, folder, "SELECT id FROM t ORDER BY id").concat()
}

pub(crate) fn parts_cover_every_row_once() {
    for database in [Kind::Postgres, Kind::MariaDb].map(with_orders) {
        let splits = [
            ("n", json!(0), json!(10)),
            ("PRICE", json!(1), json!(3)),
            ("day", json!("2024-01-01"), json!("2024-01-03")),
            ("seen", json!("2024-06-01 00:00:00"), json!("2024-06-01 02:00:00")),
            ("paid", json!("2024-05-31 22:00:00"), Value::Null),
        ];
        let by_column = |(column, lower, upper): &(&str, Value, Value)| {
            let split = json!({"partitionColumn": column, "lowerBound": lower, "upperBound": upper, "numPartitions": 4});
            let mut input = jdbc_input(column, database.options("(SELECT * FROM orders) o", split));
            input["calculate_upper_bound"] = json!(upper.is_null());
            input
        };
        let mut inputs: Vec<_> = splits.iter().map(by_column).collect();
        inputs.push(json!({"spec_id": "some", "read_type": "batch", "data_format": "jdbc", "jdbc_args": {
            "url": database.url(), "table": "orders", "predicates": ["id = 1 OR id = 2 -- low", "n IS NULL"],
            "properties": {"user": USER, "password": PASSWORD},
        }}));
        let outputs = inputs.iter().map(|input| parquet_output(input["spec_id"].as_str().unwrap()));
        let acon = load(inputs.clone(), outputs.collect());
        for scratch in in_both_modes() {
            scratch.run(&acon, &[]).exits(0);
            splits
                .iter()
                .for_each(|(column, ..)| assert_eq!(ids(&scratch, column), "12345", "{column}"));
            assert_eq!(ids(&scratch, "some"), "125");
            let plans = scratch.submit(&["explain", "acon.json"]).exits(0).stdout;
            assert_eq!(plans.matches("parts=4").count(), 3, "{plans}");
        }
    }
}

/// A filter, the ids that it keeps in Berlin, and whether the database is asked to apply it.
const FILTERS: [(&str, &str, bool); 12] = [
    ("n >= 5 OR n IS NULL", "345", true),
    ("n IN (0, 1, 2, 3, 10) AND length(name) = 1", "2", true),
    ("price > 1.5", "34", true),
    ("name = 'a'", "1", true),
    ("name = \"it's\"", "4", true),
    ("name <> 'a'", "234", false),
    ("name < 'a'", "2", false),
    ("day > '2024-01-01'", "34", true),
    ("day = '9999-12-31'", "4", false),
    ("seen >= '2024-06-01 00:30:00'", "123", true),
    ("seen = '2024-06-01 01:00:00'", "2", false),
    ("paid <= '2024-06-01 01:00:00'", "12", true),
];

pub(crate) fn the_database_filters_only_where_the_answer_stays() {
    for database in [Kind::Postgres, Kind::MariaDb].map(with_orders) {
        let names: Vec<_> = (0..FILTERS.len()).map(|index| format!("f{index}")).collect();
        let options = database.options("orders", json!({}));
        let mut acon = load(
            names.iter().map(|name| jdbc_input(&format!("all_{name}"), options.clone())).collect(),
            names.iter().map(|name| parquet_output(name)).collect(),
        );
        acon["exec_env"] = json!({"spark.sql.session.timeZone": "Europe/Berlin"});
        acon["transform_specs"] = (names.iter().zip(FILTERS))
            .map(|(name, (filter, ..))| {
                json!({"spec_id": name, "input_id": format!("all_{name}"), "transformers": [
                    {"function": "expression_filter", "args": {"exp": filter}},
                    {"function": "column_selector", "args": {"cols": {"id": "id"}}},
                ]})
            })
            .collect();
        for scratch in in_both_modes() {
            scratch.run(&acon, &[]).exits(0);
            let plans = scratch.submit(&["explain", "acon.json"]).exits(0).stdout;
            let reads: Vec<_> =
                plans.lines().filter(|line| line.contains("ReadDatabase")).collect();
            assert_eq!(reads.len(), FILTERS.len(), "{plans}");
            for ((name, read), (filter, kept, is_pushed)) in names.iter().zip(reads).zip(FILTERS) {
                assert_eq!(ids(&scratch, name), kept, "{filter}");
                assert_eq!(!read.contains("filters=[]"), is_pushed, "{filter}: {read}");
                assert_eq!(read.contains("price"), filter.contains("price"), "{read}");
            }
        }
    }
}

pub(crate) fn checks_and_outputs_share_one_reading() {
    let database = Database::start(Kind::Postgres);
    database.sql("CREATE SEQUENCE readings");
    for (scratch, reading) in in_both_modes().zip(["1", "2"]) {
        let query = json!({"dbtable": null, "query": "SELECT nextval('readings') AS id;"});
        let outputs = vec![parquet_output("checked"), parquet_output("in")];
        let mut acon = load(vec![jdbc_input("in", database.options("", query))], outputs);
        acon["dq_specs"] = json!([{
            "spec_id": "checked", "input_id": "in", "dq_type": "validator", "fail_on_error": false,
            "unexpected_rows_pk": ["id"], "result_sink_format": "jdbc",
            "result_sink_options": database.options("results", json!({})),
            "dq_functions": [{"function": "expect_column_values_to_be_null", "args": {"column": "id"}}],
        }]);
        scratch.run(&acon, &[]).exits(0);
        assert_eq!([ids(&scratch, "checked"), ids(&scratch, "in")], [reading; 2]);
    }
    let listed = "SELECT success, unexpected_index_list::json #>> '{0,id}' FROM results ORDER BY 2";
    assert_eq!(database.sql(listed), ["f | 1", "f | 2"]);
}

pub(crate) fn a_run_that_waits_for_a_query_can_be_interrupted() {
    let database = Database::start(Kind::Postgres);
    for (scratch, seconds) in in_both_modes().zip([1000, 1001]) {
        let wait = format!("SELECT pg_sleep({seconds})");
        let options = database.options("gone", json!({"sessionInitStatement": wait}));
        let running = scratch.start_run(&super::download(options), &[]);
        let waiting = format!("SELECT 1 FROM pg_stat_activity WHERE query = '{wait}'");
        eventually("the query", || database.sql(&waiting).pop());
        running.signal("INT");
        running.finish().exits(1).says("interrupted");
    }
}

const LIMIT_MIB: u64 = 512;

pub(crate) fn a_large_table_goes_to_delta_and_back_in_bounded_memory() {
    let rows: u64 =
        std::env::var("LHE_TEST_JDBC_ROWS").map_or(50_000, |rows| rows.parse().unwrap());
    let database = Database::start(Kind::Postgres);
    // The notes of a million rows alone are more than the limit.
    database.sql(&format!(
        "CREATE VIEW source AS SELECT n::bigint AS id,
           nullif(n % 1000 * 1234567.891 - 5e8, 0)::numeric(28,6) AS amount,
           CASE WHEN n % 7 > 0 THEN date '1890-01-01' + n % 60000 END AS day,
           timestamptz '2024-03-30 00:00Z' + n * interval '20.000123 seconds' AS at,
           CASE WHEN n % 11 > 0 THEN E'Grüße\\t\\\\日本🙂\\n' || n END AS name,
           repeat('x', 600) AS note
         FROM generate_series(1, {rows}) n",
    ));
    let split =
        json!({"partitionColumn": "id", "lowerBound": 1, "upperBound": rows, "numPartitions": 4});
    let to_delta = load(
        vec![jdbc_input("in", database.options("source", split))],
        vec![
            json!({"spec_id": "out", "input_id": "in", "data_format": "delta", "location": "table"}),
        ],
    );
    let back = load(
        vec![
            json!({"spec_id": "in", "read_type": "batch", "data_format": "delta", "location": "table"}),
        ],
        vec![jdbc_output("in", "overwrite", database.options("copy", json!({})))],
    );
    let digest = |table| {
        database.sql(&format!("SELECT count(*), sum(hash_record_extended(t, 0)) FROM {table} t"))
    };
    let (source, limit) = (digest("source"), format!("{LIMIT_MIB}MiB"));
    let cluster = Cluster::start(&[], &["--vcores", "2", "--memory-limit", &limit]);
    let mut peaks = Vec::new();
    for scheduler in [None, Some(cluster.address())] {
        let scratch = Scratch::new(scheduler);
        peaks.extend([&to_delta, &back].map(|acon| scratch.run(acon, &[]).exits(0).peak_mib));
        let counts = "SELECT count(*), count(day), max(name) FROM t WHERE id = 7 OR id % 11 = 0";
        let expected =
            format!("{} | {} | Grüße\t\\日本🙂\n7", rows / 11 + 1, rows / 11 - rows / 77);
        assert_eq!(data::read(&scratch.path("table"), Format::Delta, counts), [expected]);
        assert_eq!(digest("copy"), source);
        database.sql("DROP TABLE copy");
    }
    peaks.extend(cluster.executor_peaks());
    eprintln!("peak MiB inside, of the cluster's client, and of its executors: {peaks:?}");
    assert!(peaks.iter().all(|peak| *peak < LIMIT_MIB), "{peaks:?}");
}
