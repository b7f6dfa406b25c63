//! Loads with everything on S3, also when it fails, inside one process and on a cluster.

use std::{fs, process::Command};

use serde_json::{Value, json};

use super::{copy_to, write_input};
use crate::harness::{
    cluster::{Cluster, eventually},
    data::Format,
    repository,
    s3::{S3, SECRET},
    scratch::{Finished, Scratch},
};

const TOTALS: &str = "SELECT count(*), count(DISTINCT id) FROM t";

/// A server, and one of the two ways to run.
pub(super) struct Lake<'a> {
    pub(super) s3: &'a S3,
    scheduler: Option<String>,
    /// A prefix of its own in the bucket.
    name: &'static str,
    /// Variables of the client, and so of an executor inside it.
    settings: &'a [(&'a str, &'a str)],
}

pub(super) fn in_both_modes(settings: &[(&str, &str)], test: impl Fn(&Lake)) {
    let s3 = &S3::start();
    test(&Lake { s3, scheduler: None, name: "inside", settings });
    let cluster = s3.cluster(settings);
    test(&Lake { s3, scheduler: Some(cluster.address()), name: "cluster", settings });
}

impl Lake<'_> {
    pub(super) fn scratch(&self) -> Scratch {
        Scratch::new(self.scheduler.clone())
    }

    pub(super) fn key(&self, path: &str) -> String {
        format!("{}/{path}", self.name)
    }

    pub(super) fn url(&self, path: &str) -> String {
        format!("s3://lake/{}", self.key(path))
    }

    fn submit(&self, args: &[&str]) -> Command {
        let mut command = self.s3.submit(args);
        command.envs(self.settings.iter().copied());
        command
    }

    fn command(&self, scratch: &Scratch, acon: &Value) -> Command {
        scratch.write("acon.json", acon.to_string());
        self.submit(&["run", "acon.json"])
    }

    pub(super) fn run(&self, acon: &Value) -> Finished {
        let scratch = self.scratch();
        scratch.start(self.command(&scratch, acon)).finish()
    }

    fn inject(&self, rules: Value, rate: f64) {
        self.s3.control("inject", json!({"rules": rules, "rate": rate}));
    }

    /// Starts a run and kills it at the first request that matches `pattern`, before or after the
    /// server has had it. `meanwhile` runs while that request waits.
    pub(super) fn kill_at(
        &self,
        acon: &Value,
        pattern: &str,
        fault: &str,
        meanwhile: impl FnOnce(),
    ) {
        let (scratch, before) = (self.scratch(), self.s3.count(fault));
        self.inject(json!([[pattern, fault, 1]]), 0.0);
        let running = scratch.start(self.command(&scratch, acon));
        eventually(pattern, || (self.s3.count(fault) > before).then_some(()));
        meanwhile();
        drop(running);
        self.s3.control("release", json!({}));
    }

    /// Uploads Parquet files with `files * rows` ids, and gives an ACON that appends them to `out`.
    fn copy(&self, files: usize, rows: usize) -> Value {
        let scratch = self.scratch();
        write_input(&scratch, files, rows);
        self.s3.upload(&scratch.path("in"), &self.key("in"));
        let mut acon = copy_to(&self.url("out"));
        acon["input_specs"][0]["location"] = self.url("in").into();
        acon
    }

    fn query_to(&self, query: &str, target: &str) -> Value {
        let mut acon = copy_to(&self.url(target));
        acon["input_specs"] =
            json!([{"spec_id": "in", "read_type": "batch", "data_format": "sql", "query": query}]);
        acon
    }

    fn count_keys(&self, path: &str, part: &str) -> usize {
        self.s3.keys(&self.key(path)).iter().filter(|key| key.contains(part)).count()
    }

    #[track_caller]
    fn assert_nothing_is_left(&self) {
        let mut keys = [self.s3.keys(self.name), self.s3.keys("warehouse/_staging")].concat();
        keys.retain(|key| key.contains("_lhe_pending") || key.contains("_staging"));
        assert!(keys.is_empty(), "{keys:?}");
        assert_eq!(self.s3.control("unfinished_uploads", json!({})), 0);
    }
}

pub(super) fn every_location_may_be_in_a_bucket() {
    in_both_modes(&[], |lake| {
        let (scratch, table) = (lake.scratch(), format!("{}.orders", lake.name));
        for id in 0..7 {
            scratch.write(&format!("up/in/day=a b/{id}.csv"), format!("{id},x/{id}:é%\nbad,y\n"));
        }
        scratch.write("up/schema.txt", "id INT, note STRING");
        let acon = json!({
            "input_specs": [{
                "spec_id": "in", "read_type": "batch", "data_format": "csv",
                "location": "dbfs:/mnt/raw/in", "schema_path": "dbfs:/mnt/raw/schema.txt",
                "options": {"badRecordsPath": lake.url("bad")},
            }],
            "transform_specs": [{"spec_id": "staged", "input_id": "in", "transformers": [
                {"function": "with_expressions", "args": {"cols_and_exprs": {"key": "uuid()"}}},
            ]}],
            "dq_specs": [{
                "spec_id": "checked", "input_id": "staged", "dq_type": "validator",
                "tag_source_data": true, "unexpected_rows_pk": ["id"],
                "result_sink_location": lake.url("results"), "bucket": "lake",
                "data_docs_prefix": lake.key("site"),
                "dq_functions": [{"function": "expect_column_values_to_be_between",
                                  "args": {"column": "id", "min_value": 2}}],
            }],
            "output_specs": [
                {"spec_id": "table", "input_id": "checked", "write_type": "append",
                 "db_table": table, "partitions": ["note"]},
                {"spec_id": "files", "input_id": "staged", "write_type": "overwrite",
                 "data_format": "parquet", "location": lake.url("files").replace("s3:", "s3a:")},
            ],
        });
        scratch.write("up/acon.json", acon.to_string());
        lake.s3.upload(&scratch.path("up"), lake.name);
        let mount = format!("dbfs:/mnt/raw={}", lake.url(""));
        for _ in 0..2 {
            let command = lake.submit(&["run", &lake.url("acon.json"), "--mount", &mount]);
            scratch.start(command).finish().exits(0);
        }

        let query =
            "SELECT count(*), max(note), max(day) FROM t WHERE NOT dq_validations.run_row_success";
        let stored = format!("warehouse/{}.db/orders", lake.name);
        assert_eq!(lake.s3.read(&stored, Format::Delta, query), ["4 | x/1:é% | a b"]);
        assert_eq!(lake.s3.read(&lake.key("files"), Format::Parquet, TOTALS), ["7 | 7"]);
        assert_eq!(
            lake.s3.read(&lake.key("results"), Format::Delta, "SELECT count(*) FROM t"),
            ["2"]
        );
        assert!(lake.count_keys("bad", ".json") >= 7);
        assert_eq!(lake.count_keys("site/index.html", ""), 1);
        let sql = format!("SELECT sum(id) FROM {table} WHERE note > 'x/5'; DROP TABLE {table}");
        scratch.start(lake.submit(&["sql", &sql])).finish().exits(0).prints("22");
        assert_eq!(lake.s3.keys(&stored), [""; 0]);
        lake.assert_nothing_is_left();
    });
}

pub(super) fn column_chunks_are_copied_between_objects() {
    in_both_modes(&[], |lake| {
        // Only a copy of these chunks is as large as they are: without a dictionary, and 8 MB.
        let scratch = lake.scratch();
        scratch.write("in/_SUCCESS", "");
        let code = "import pyarrow as pa, pyarrow.parquet as pq\n\
            rows = pa.table({'id': range(40_000), 'wide': ['x' * 200] * 40_000, 'n': [0] * 40_000})\n\
            pq.write_table(rows, 'in/a.parquet', 20_000, use_dictionary=False, compression='none')";
        scratch.python(code).exits(0);
        lake.s3.upload(&scratch.path("in"), &lake.key("in"));
        let written_bytes = |mut acon: Value, more: Value| {
            let output = acon["output_specs"][0].as_object_mut().unwrap();
            output.extend(more.as_object().unwrap().clone());
            output.insert("options".into(), json!({"compression": "none"}));
            let mut command = lake.command(&scratch, &acon);
            command.args(["--summary", "-"]);
            let run = scratch.start(command).finish().exits(0);
            run.stdout.parse::<Value>().unwrap()["outputs"][0]["bytes"].as_u64().unwrap()
        };
        let mut copy = copy_to(&lake.url("out"));
        copy["input_specs"][0]["location"] = lake.url("in").into();
        assert!(written_bytes(copy, json!({})) > 8_000_000);
        let update = lake.query_to("SELECT 7L AS id, repeat('x', 200) AS wide, 5L AS n", "out");
        let merge = json!({"write_type": "merge", "merge_opts": {"merge_predicate": "current.id = new.id"}});
        assert!(written_bytes(update, merge) > 4_000_000);
        let query = "SELECT count(DISTINCT id), sum(length(wide)), sum(n * id) FROM t";
        assert_eq!(lake.s3.read(&lake.key("out"), Format::Delta, query), ["40000 | 8000000 | 35"]);
        lake.assert_nothing_is_left();
    });
}

pub(super) fn the_incremental_example_adds_each_row_once_despite_faults() {
    in_both_modes(&[], |lake| {
        let (example, scratch) = (repository().join("examples/incremental"), lake.scratch());
        let acon = fs::read_to_string(example.join("acon.yaml")).unwrap();
        let acon = acon.replace("examples/incremental/", "${work}/");
        scratch.write("up/acon.yaml", acon.replace("shop.", &format!("{}.", lake.name)));
        fs::copy(example.join("schema.json"), scratch.path("up/schema.json")).unwrap();
        lake.s3.upload(&scratch.path("up"), lake.name);
        lake.s3.upload(&example.join("data"), &lake.key("incoming"));
        // The rows, the commits and the results of checks.
        let night = |fault: &str, rate| {
            lake.inject(json!([[r"PUT .*/sales/_delta_log/\d+\.json", fault, 1]]), rate);
            let work = format!("work={}", lake.url(""));
            scratch
                .start(lake.submit(&["run", &lake.url("acon.yaml"), "--var", &work]))
                .finish()
                .exits(0);
            lake.inject(json!([]), 0.0);
            let count = |table: &str, query| lake.s3.read(table, Format::Delta, query).concat();
            let checks = format!("warehouse/{}.db/sales_checks", lake.name);
            (
                count(&lake.key("sales"), "SELECT count(*), count(DISTINCT order_id) FROM t"),
                lake.count_keys("sales/_delta_log", ".json"),
                count(&checks, "SELECT count(*) FROM t"),
            )
        };
        assert_eq!(night("503-after", 0.0), ("5 | 5".into(), 1, "2".into()));
        assert_eq!(night("503-after", 0.0), ("5 | 5".into(), 1, "2".into()));
        assert_eq!(lake.count_keys("bad_records", ".json"), 1);

        scratch.write("late/x_sales_20240502.csv", "2007^02.05.2024^map^1^9.00\n");
        lake.s3.upload(&scratch.path("late"), &lake.key("incoming"));
        let (rows, commits, checks) = night("cut-after", 0.1);
        assert_eq!(
            (rows.as_str(), commits, checks.as_str()),
            ("6 | 6", 3, "4"),
            "a merge, a compaction"
        );
        lake.assert_nothing_is_left();
    });
}

pub(super) fn concurrent_appends_lose_nothing_and_copy_nothing() {
    in_both_modes(&[], |lake| {
        std::thread::scope(|threads| {
            for writer in 0..4 {
                threads.spawn(move || {
                    for id in writer * 3..writer * 3 + 3 {
                        lake.run(&lake.query_to(&format!("SELECT {id} AS id"), "out")).exits(0);
                    }
                });
            }
        });
        assert_eq!(lake.s3.read(&lake.key("out"), Format::Delta, TOTALS), ["12 | 12"]);
        assert_eq!(lake.count_keys("out/_delta_log", ".checkpoint."), 1);
        assert_eq!(lake.s3.count("copies"), 0);
        lake.assert_nothing_is_left();
    });
}

pub(super) fn faults_cause_neither_loss_nor_duplicates() {
    in_both_modes(&[], |lake| {
        let mut acon = lake.copy(6, 100);
        let files = json!({"spec_id": "files", "input_id": "in", "write_type": "overwrite",
                           "data_format": "parquet", "location": lake.url("files")});
        acon["output_specs"].as_array_mut().unwrap().push(files);
        let faults = ["503-after", "cut-after", "cut"];
        for fault in faults {
            lake.inject(json!([[r"PUT .*_delta_log/\d+\.json", fault, 2]]), 0.1);
            lake.run(&acon).exits(0);
        }
        assert!(faults.iter().chain(&["503", "cut-body"]).all(|fault| lake.s3.count(fault) > 0));
        lake.inject(json!([]), 0.0);
        assert_eq!(lake.s3.read(&lake.key("out"), Format::Delta, TOTALS), ["1800 | 600"]);
        assert_eq!(lake.count_keys("out/_delta_log", ".json"), 3);
        assert_eq!(lake.s3.read(&lake.key("files"), Format::Parquet, TOTALS), ["600 | 600"]);
        lake.assert_nothing_is_left();
    });
}

pub(super) fn a_task_runs_again_when_its_requests_have_given_up() {
    in_both_modes(&[("LHE_STORAGE_RETRIES", "0")], |lake| {
        let mut acon = lake.copy(1, 3);
        acon["output_specs"][0]["partitions"] = json!(["amount"]);
        // With a schema, only executors read the file.
        acon["input_specs"][0]["schema"] = "id BIGINT, amount BIGINT".into();
        // The first file that is written lands, but its task does not learn of it.
        let rules =
            json!([["GET .*/in/0.parquet", "503", 1], ["PUT .*/amount=1/", "cut-after", 1]]);
        lake.inject(rules, 0.0);
        lake.run(&acon).exits(0);
        assert_eq!(lake.s3.read(&lake.key("out"), Format::Delta, TOTALS), ["3 | 3"]);
        assert_eq!(lake.count_keys("out/amount=", ""), 3);

        lake.inject(json!([["PUT .*/amount=2/", "503", 1000]]), 0.0);
        lake.run(&acon).exits(1).says("s3://lake keeps failing (SlowDown)");
        assert_eq!(lake.count_keys("out/amount=", ""), 3);
        lake.assert_nothing_is_left();
    });
}

pub(super) fn the_next_run_cleans_up_after_a_killed_one() {
    in_both_modes(&[], |lake| {
        let one_row = lake.query_to("SELECT -1L AS id, 'x' AS text", "out");
        let rows = |count: &str| {
            assert_eq!(
                lake.s3.read(&lake.key("out"), Format::Delta, "SELECT count(*) FROM t"),
                [count]
            );
        };
        // One file of 8 MB, which takes two parts.
        let query = "SELECT id, repeat(sha2(string(id), 256), 64) AS text FROM range(2000)";
        let mut large = lake.query_to(query, "out");
        large["output_specs"][0]["options"] = json!({"compression": "none"});
        large["transform_specs"] = json!([{"spec_id": "in", "input_id": "in", "transformers": [
            {"function": "coalesce", "args": {"num_partitions": 1}},
        ]}]);
        lake.run(&large).exits(0);
        lake.kill_at(&large, "PUT .*partNumber=2", "hold", || {
            lake.run(&one_row).exits(0);
            assert_eq!(lake.s3.control("unfinished_uploads", json!({})), 1, "it is still alive");
        });
        // An executor of a cluster outlives the client, and may finish the file first.
        eventually("the upload to go", || {
            lake.run(&lake.query_to("SELECT -1L AS id, 'x' AS text WHERE false", "out")).exits(0);
            (lake.count_keys("out/", "/part-") == 2).then_some(())
        });
        rows("2001");
        lake.kill_at(&one_row, r"PUT .*_delta_log/\d+\.json", "hold-after", || {});
        lake.run(&one_row).exits(0);
        rows("2003");
        assert_eq!(lake.count_keys("out/part-", ""), 4);
        lake.assert_nothing_is_left();
    });
}

pub(super) fn the_next_run_finishes_or_undoes_a_killed_overwrite() {
    in_both_modes(&[], |lake| {
        let overwrite = |id: u32| {
            let mut acon = lake.query_to(&format!("SELECT {id} AS id"), "files");
            acon["output_specs"][0]["write_type"] = "overwrite".into();
            acon["output_specs"][0]["data_format"] = "parquet".into();
            acon
        };
        lake.run(&overwrite(10)).exits(0);
        let select = format!("SELECT sum(id) + 1000 FROM parquet.`{}`", lake.url("files"));
        for (id, step, outcome, sum) in [
            (20, "PUT /lake/[a-z]+/files/part-", "undone", "1010"),
            (30, r"PUT .*_lhe_pending/.*/0+\.json", "finished", "1030"),
        ] {
            lake.kill_at(&overwrite(id), step, "hold-after", || {});
            assert_eq!(lake.count_keys("files/part-", ""), 2);
            let scratch = lake.scratch();
            scratch
                .start(lake.submit(&["sql", &select]))
                .finish()
                .exits(0)
                .says(outcome)
                .prints(sum);
            assert_eq!(lake.count_keys("files/", ""), 2, "the file and _SUCCESS");
        }
        lake.assert_nothing_is_left();
    });
}

pub(super) fn a_missing_bucket_and_a_wrong_key_are_one_line_each() {
    let s3 = &S3::start();
    let (cluster, keyless) = (s3.cluster(&[]), s3.cluster(&[("AWS_SECRET_ACCESS_KEY", "a b")]));
    let lake = |cluster: Option<&Cluster>, settings| Lake {
        s3,
        scheduler: cluster.map(Cluster::address),
        name: "any",
        settings,
    };
    let fails_with = |lake: Lake, acon: &Value, words: &str| {
        let run = lake.run(acon).exits(1).says(words);
        let error: Vec<_> =
            run.stderr.lines().skip_while(|line| !line.starts_with("error")).collect();
        assert!(error.len() == 1 && !error[0].contains("Generic"), "{}", run.stderr);
        assert!(!run.stderr.contains(SECRET));
    };
    let copy = lake(None, &[]).copy(1, 1);
    for cluster in [None, Some(&cluster)] {
        for side in ["input_specs", "output_specs"] {
            let mut acon = copy.clone();
            acon[side][0]["location"] = "s3://lakes/t".into();
            fails_with(lake(cluster, &[]), &acon, "the bucket s3://lakes does not exist");
        }
    }
    fails_with(lake(Some(&keyless), &[]), &copy, "AWS_SECRET_ACCESS_KEY holds a space");

    let id = s3.control("check_signatures", json!({}));
    let settings = [("AWS_ACCESS_KEY_ID", id.as_str().unwrap())];
    for cluster in [None, Some(&cluster)] {
        let words = "access to s3://lake is denied (SignatureDoesNotMatch";
        fails_with(Lake { settings: &settings, ..lake(cluster, &[]) }, &copy, words);
    }
}
