//! The results of checks do not depend on how rows are cut into files, partitions and batches.

use serde_json::{Value, json};

use super::tagged_copy;
use crate::harness::{
    cluster::Cluster,
    data::{self, Format},
    random::Random,
    scratch::Scratch,
};

impl Random {
    /// `text`, or now and then one of `rare`.
    fn mostly(&mut self, text: String, rare: &[&str]) -> String {
        rare.get(self.below(12 * rare.len())).map_or(text, |rare| (*rare).to_owned())
    }

    /// Lines of a key that repeats now and then, a number that mostly rises, a double and a word.
    fn lines(&mut self, count: usize) -> Vec<String> {
        let line = |row: usize| {
            let id = (row - usize::from(row > 0 && self.below(9) == 0)).to_string();
            let rising = (row + self.below(3)).to_string();
            let x = format!("{}e{}", self.below(2001) as i64 - 1000, self.below(12) as i64 - 4);
            let word = format!("w{}", self.below(40) * self.below(3));
            let odd = self.mostly(x.clone(), &["", "NaN", "-0.0", "0.0"]);
            let [id, rising, word] = [id, rising, word].map(|text| self.mostly(text, &[""]));
            format!("{row},{id},{rising},{x},{odd},{word}\n")
        };
        (0..count).map(line).collect()
    }
}

fn checks() -> Vec<Value> {
    let ranges = json!({"quantiles": [0.1, 0.9], "value_ranges": [[null, 0], [0, null]]});
    let weights = json!({"values": ["w0", "w2"], "weights": [0.7, 0.3]});
    let checks = json!({
        "values_to_not_be_null": {"column": "word"},
        "values_to_be_between": {"column": "odd", "max_value": 5},
        "values_to_be_unique": {"column": "rising"},
        "values_to_be_increasing": {"column": "rising", "strictly": true},
        "values_to_be_decreasing": {"column": "odd", "mostly": 0.1},
        "value_z_scores_to_be_less_than": {"column": "x", "threshold": 2, "double_sided": true},
        "values_to_be_in_set": {"column": "word", "value_set": [1]},
        "max_to_be_between": {"column": "odd"},
        "sum_to_be_between": {"column": "x"},
        "mean_to_be_between": {"column": "x"},
        "stdev_to_be_between": {"column": "x"},
        "median_to_be_between": {"column": "odd"},
        "quantile_values_to_be_between": {"column": "x", "quantile_ranges": ranges},
        "unique_value_count_to_be_between": {"column": "odd"},
        "most_common_value_to_be_in_set": {"column": "rising", "value_set": [1]},
        "distinct_values_to_equal_set": {"column": "word", "value_set": ["w0", "w79"]},
        "kl_divergence_to_be_less_than":
            {"column": "word", "partition_object": weights, "tail_weight_holdout": 0.5, "threshold": 1},
    });
    let function =
        |(name, args)| json!({"function": format!("expect_column_{name}"), "args": args});
    checks.as_object().unwrap().iter().map(function).collect()
}

/// Every result with its samples, the listed rows in their order, and the tag of every row.
fn outcome(scheduler: Option<String>, files: &[&[String]], exec_env: Value) -> [Vec<String>; 3] {
    let scratch = Scratch::new(scheduler);
    for (number, lines) in files.iter().enumerate() {
        scratch.write(&format!("in/{number:02}.csv"), lines.concat());
    }
    let mut acon = tagged_copy(checks());
    acon["exec_env"] = exec_env;
    acon["input_specs"][0]["data_format"] = json!("csv");
    acon["input_specs"][0]["schema"] =
        json!("line INT, id INT, rising BIGINT, x DOUBLE, odd DOUBLE, word STRING");
    acon["dq_specs"][0]["result_sink_chunk_size"] = json!(50);
    let run = scratch.run(&acon, &["--summary", "-"]).exits(0);

    let summary: Value = serde_json::from_str(&run.stdout).unwrap();
    let shown =
        |check: &Value| json!([check["status"], check["message"], check["result"]["result"]]);
    let results = summary["quality"][0]["checks"].as_array().unwrap().iter().map(shown);
    let lists = "SELECT expectation_type, unexpected_index_list FROM t";
    let mut lists = data::read(&scratch.path("results"), Format::Delta, lists);
    lists.sort();
    let tags = "SELECT line, cardinality(dq_validations.dq_failure_details) FROM t ORDER BY line";
    let tags = data::read(&scratch.path("out"), Format::Delta, tags);
    [results.map(|result| result.to_string()).collect(), lists, tags]
}

pub(super) fn results_do_not_depend_on_how_rows_are_split() {
    let cluster = Cluster::start(&[], &[]);
    // The last is more than one batch.
    for (seed, rows) in [(1, 12), (2, 700), (3, 9_000)] {
        let mut random = Random(seed);
        let lines = random.lines(rows);
        let whole = outcome(None, &[&lines], json!({}));
        assert_eq!((whole[0].len(), whole[2].len()), (checks().len(), rows));
        assert_eq!(whole[0].iter().filter(|result| result.contains("raised")).count(), 1);

        let mut cuts: Vec<_> = (0..5).map(|_| random.below(rows)).chain([0, rows]).collect();
        cuts.sort();
        let files: Vec<_> = cuts.windows(2).map(|cut| &lines[cut[0]..cut[1]]).collect();
        let pieces = json!({
            "spark.sql.files.maxPartitionBytes": format!("{}b", rows * (2 + random.below(4))),
            "spark.sql.autoBroadcastJoinThreshold": -1,
        });
        let splits =
            [outcome(None, &files, json!({})), outcome(Some(cluster.address()), &files, pieces)];
        for (got, wanted) in splits.iter().flat_map(|split| split.iter().zip(&whole)) {
            assert_eq!(got.len(), wanted.len(), "seed {seed}");
            got.iter().zip(wanted).for_each(|(got, wanted)| assert_eq!(got, wanted, "seed {seed}"));
        }
    }
}
