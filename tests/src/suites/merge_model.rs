//! Random merges give what a loop over all pairs of rows gives.

use serde_json::{Value, json};

use crate::harness::{
    cluster::Mode,
    data::{self, Format},
    random::{Random, seeds},
    scratch::Scratch,
};

const MERGES_PER_TABLE: usize = 7;

#[derive(Clone, Copy, Debug, Default)]
struct Row {
    k: Option<i64>,
    s: Option<&'static str>,
    /// The partition column, in tables that have one.
    p: Option<i64>,
    v: Option<i64>,
}

/// SQL, and what it means for the rows `current` and `new`.
type Clause<T> = (&'static str, fn(&Row, &Row) -> T);

fn equal<T: PartialEq>(left: Option<T>, right: Option<T>) -> bool {
    left.is_some() && left == right
}

fn less(left: Option<i64>, right: Option<i64>) -> bool {
    left.zip(right).is_some_and(|(left, right)| left < right)
}

const MATCHES: &[Clause<bool>] = &[
    ("current.k = new.k", |c, n| equal(c.k, n.k)),
    ("new.k <=> current.k", |c, n| c.k == n.k),
    ("current.k = new.k AND current.s <=> new.s", |c, n| equal(c.k, n.k) && c.s == n.s),
    ("current.k <=> new.k AND current.s == new.s", |c, n| c.k == n.k && equal(c.s, n.s)),
    ("current.k <=> new.k AND current.p <=> new.p", |c, n| c.k == n.k && c.p == n.p),
    ("current.k = new.k AND current.p = 1", |c, n| equal(c.k, n.k) && c.p == Some(1)),
    ("current.k = new.k AND new.v > 3", |c, n| equal(c.k, n.k) && less(Some(3), n.v)),
    ("current.k <=> new.k AND current.v < new.v", |c, n| c.k == n.k && less(c.v, n.v)),
    ("current.k + 1 = new.k", |c, n| equal(c.k.map(|k| k + 1), n.k)),
    ("current.k = new.k OR current.k = -new.k", |c, n| equal(c.k.map(i64::abs), n.k.map(i64::abs))),
];

const ON_MATCH: &[Clause<bool>] = &[
    ("new.v > current.v", |c, n| less(c.v, n.v)),
    ("new.v IS NULL OR new.v < 3", |_, n| n.v.is_none_or(|v| v < 3)),
    ("current.s IN ('a', '')", |c, _| matches!(c.s, Some("a" | ""))),
    ("current.v <> 0 AND 8 / current.v > 1", |c, _| c.v.is_some_and(|v| (1..8).contains(&v))),
];

const ON_NO_MATCH: &[Clause<bool>] =
    &[("new.v > 2", |_, n| less(Some(2), n.v)), ("s IS NOT NULL", |_, n| n.s.is_some())];

const UPDATES: &[Clause<Row>] = &[
    (r#"{"v": "current.v + new.v"}"#, |c, n| Row { v: c.v.zip(n.v).map(|(c, n)| c + n), ..*c }),
    (r#"{"P": "new.p", "current.s": "'b'"}"#, |c, n| Row { p: n.p, s: Some("b"), ..*c }),
    (r#"{"k": "current.v", "v": "current.k"}"#, |c, _| Row { k: c.v, v: c.k, ..*c }),
];

const INSERTS: &[Clause<Row>] = &[
    (r#"{"k": "new.k", "v": "7"}"#, |_, n| Row { k: n.k, v: Some(7), ..Row::default() }),
    (r#"{"k": "k", "s": "s", "p": "2", "v": "p"}"#, |_, n| Row { p: Some(2), v: n.p, ..*n }),
];

#[derive(Debug)]
struct Merge {
    on: Clause<bool>,
    delete: Option<Clause<bool>>,
    update: Option<Clause<bool>>,
    update_set: Option<Clause<Row>>,
    insert: Option<Clause<bool>>,
    insert_set: Option<Clause<Row>>,
    insert_only: bool,
}

fn sometimes<T: Copy>(random: &mut Random, choices: &[T]) -> Option<T> {
    (random.below(2) == 0).then(|| random.pick(choices))
}

/// Rows whose keys lie in a range of their own, so that statistics rule out some files.
fn random_rows(random: &mut Random, most: usize, repeats_keys: bool) -> Vec<Row> {
    let (first, count) = (random.below(25) as i64 - 5, random.below(most + 1) as i64);
    let mut rows = Vec::new();
    for k in first..first + count {
        let k = if repeats_keys { k - random.below(2) as i64 } else { k };
        rows.push(Row {
            k: Some(k),
            s: random.pick(&[None, Some(""), Some("a"), Some("a")]),
            p: random.pick(&[None, Some(1), Some(1), Some(2)]),
            v: Some(random.below(10) as i64).filter(|v| *v < 9),
        });
    }
    if let Some(last) = rows.last_mut().filter(|_| random.below(2) == 0) {
        last.k = None;
    }
    rows
}

impl Merge {
    fn random(random: &mut Random) -> Self {
        let insert_only = random.below(5) == 0;
        Self {
            on: random.pick(MATCHES),
            delete: sometimes(random, ON_MATCH).filter(|_| !insert_only),
            update: sometimes(random, ON_MATCH).filter(|_| !insert_only),
            update_set: sometimes(random, UPDATES).filter(|_| !insert_only),
            insert: sometimes(random, ON_NO_MATCH),
            insert_set: sometimes(random, INSERTS),
            insert_only,
        }
    }

    fn options(&self) -> Value {
        let set = |set: Option<Clause<Row>>| set.map(|(json, _)| json.parse::<Value>().unwrap());
        let mut options = json!({
            "merge_predicate": self.on.0,
            "delete_predicate": self.delete.map(|clause| clause.0),
            "update_predicate": self.update.map(|clause| clause.0),
            "update_column_set": set(self.update_set),
            "insert_predicate": self.insert.map(|clause| clause.0),
            "insert_column_set": set(self.insert_set),
            "insert_only": self.insert_only,
        });
        options.as_object_mut().unwrap().retain(|_, value| !value.is_null());
        options
    }

    /// The table afterwards, with the rows inserted, updated and deleted. `None` is an error.
    fn apply(&self, table: &[Row], source: &[Row]) -> Option<(Vec<Row>, [usize; 3])> {
        let holds = |clause: Option<Clause<bool>>, c, n| clause.is_none_or(|(_, test)| test(c, n));
        let value = |set: Option<Clause<Row>>, c, n: &Row| set.map_or(*n, |(_, set)| set(c, n));
        let (mut after, mut counts) = (Vec::new(), [0; 3]);
        for current in table {
            let mut outcomes = Vec::new();
            for new in source.iter().filter(|new| !self.insert_only && self.on.1(current, new)) {
                if self.delete.is_some() && holds(self.delete, current, new) {
                    outcomes.push(None);
                } else if holds(self.update, current, new) {
                    outcomes.push(Some(value(self.update_set, current, new)));
                }
            }
            match outcomes[..] {
                [] => after.push(*current),
                [outcome] => {
                    counts[if outcome.is_some() { 1 } else { 2 }] += 1;
                    after.extend(outcome);
                }
                _ => return None,
            }
        }
        for new in source {
            if !table.iter().any(|current| self.on.1(current, new)) && holds(self.insert, new, new)
            {
                counts[0] += 1;
                after.push(value(self.insert_set, new, new));
            }
        }
        Some((after, counts))
    }
}

/// Writes the rows to three JSON files, and gives a load of them into `t`.
fn load(scratch: &Scratch, rows: &[Row], output: Value) -> Value {
    for file in 0..3 {
        let line =
            |row: &Row| format!("{}\n", json!({"k": row.k, "s": row.s, "p": row.p, "v": row.v}));
        let lines: String = rows.iter().skip(file).step_by(3).map(line).collect();
        scratch.write(&format!("in/{file}.json"), lines);
    }
    let mut acon = super::copy_to("t");
    acon["input_specs"][0]["data_format"] = json!("json");
    acon["input_specs"][0]["schema"] = json!("k BIGINT, s STRING, p INT, v BIGINT");
    // So that even these small files have their unchanged columns copied.
    acon["exec_env"] = json!({"lhe.copyChunks.minRows": 2});
    acon["output_specs"][0].as_object_mut().unwrap().extend(output.as_object().unwrap().clone());
    acon
}

fn lines(rows: &[Row]) -> Vec<String> {
    let number = |value: Option<i64>| value.map_or("NULL".into(), |value| value.to_string());
    let line = |row: &Row| {
        [number(row.k), row.s.unwrap_or("NULL").into(), number(row.p), number(row.v)].join(" | ")
    };
    sorted(rows.iter().map(line).collect())
}

fn sorted(mut lines: Vec<String>) -> Vec<String> {
    lines.sort();
    lines
}

fn check_table(mode: Mode, seed: u64) {
    let (scratch, mut random) = (Scratch::new(mode.scheduler()), Random(seed * 3 + mode as u64));
    let mut table =
        [true, false, false].map(|repeats| random_rows(&mut random, 14, repeats)).concat();
    let partitions = if seed.is_multiple_of(2) { json!(["p"]) } else { json!([]) };
    let append = json!({"partitions": partitions, "options": {"maxRecordsPerFile": 4}});
    scratch.run(&load(&scratch, &table, append), &[]).exits(0);

    let mut version = 0;
    for round in 0..MERGES_PER_TABLE {
        let (merge, repeats_keys) = (Merge::random(&mut random), random.below(5) == 0);
        let source = random_rows(&mut random, 20, repeats_keys);
        let context = format!("seed {seed}, round {round}: {}\n{source:?}", merge.options());
        let output = json!({"write_type": "merge", "merge_opts": merge.options()});
        let run = scratch.run(&load(&scratch, &source, output), &["--summary", "-"]);
        match merge.apply(&table, &source) {
            Some((after, counts)) => {
                assert_eq!(run.exit, Some(0), "{context}\n{}", run.stderr);
                let summary: Value = run.stdout.parse().unwrap();
                let merged = &summary["outputs"][0]["merge"];
                let told =
                    ["rows_inserted", "rows_updated", "rows_deleted"].map(|key| &merged[key]);
                assert_eq!(json!(told), json!(counts), "{context}");
                version += u64::from(counts != [0; 3]);
                table = after;
            }
            None => {
                assert!(run.stderr.contains("multiple source rows"), "{context}\n{}", run.stderr)
            }
        }
        let stored = data::read(&scratch.path("t"), Format::Delta, "SELECT k, s, p, v FROM t");
        assert_eq!(sorted(stored), lines(&table), "{context}");
        assert_eq!(data::delta_version(&scratch.path("t")), version, "{context}");
    }
}

pub(super) fn random_merges_agree_with_a_model(mode: Mode) {
    seeds(4).for_each(|seed| check_table(mode, seed));
}
