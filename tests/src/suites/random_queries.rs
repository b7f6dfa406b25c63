//! Random joins, unions and subqueries give the rows that DataFusion gives in one partition.
//!
//! Cutting such plans into stages and tasks is where rows have been lost and repeated.

use crate::harness::{
    cluster::Mode,
    data,
    random::{Random, seeds},
    scratch::Scratch,
};

/// Name, files and rows in each.
const TABLES: [(&str, usize, usize); 3] = [("a", 5, 40), ("b", 1, 30), ("c", 3, 25)];

/// A query with the columns `k` and `v`, which both dialects read alike.
fn query(random: &mut Random, depth: usize) -> String {
    let table = random.pick(&TABLES).0;
    if depth == 0 {
        return match random.below(8) {
            0 => "SELECT CAST(7 AS bigint) AS k, CAST(1 AS bigint) AS v".into(),
            1 => format!("SELECT k, v FROM {table} WHERE {}", random.pick(&["v < 0", "false"])),
            2 => format!("SELECT k, v FROM {table} WHERE k % 3 = 1"),
            _ => format!("SELECT k, v FROM {table}"),
        };
    }
    let shallower = random.below(depth);
    let (x, y) = (query(random, depth - 1), query(random, shallower));
    let (x, y) = random.pick(&[(&x, &y), (&y, &x)]);
    let not = random.pick(&["", "NOT"]);
    match random.below(12) {
        0 | 1 => format!("({x}) UNION ALL ({y})"),
        2 => format!("({x}) {} ({y})", random.pick(&["UNION", "EXCEPT", "INTERSECT"])),
        3 => format!("(SELECT count(*) AS k, max(v) AS v FROM ({x}) x) UNION ALL ({y})"),
        4 => format!("SELECT k, CAST(sum(v) AS bigint) AS v FROM ({x}) x GROUP BY k"),
        5 => format!("SELECT k, v FROM ({x}) x ORDER BY v NULLS FIRST, k NULLS FIRST LIMIT 9"),
        6..=8 => {
            let kind = random.pick(&["INNER", "LEFT", "RIGHT", "FULL"]);
            let on = random.pick(&[
                "x.k = y.k",
                "x.k = y.k AND x.v < y.v",
                "x.k = y.k AND x.v % 3 = 0",
                "x.k > y.k + 44",
            ]);
            let columns = random.pick(&["x.k, y.v", "x.k, y.k AS v", "x.v AS k, y.k AS v"]);
            format!("SELECT {columns} FROM ({x}) x {kind} JOIN ({y}) y ON {on}")
        }
        9 => {
            let partition = random.pick(&["PARTITION BY k", ""]);
            let rank = format!("rank() OVER ({partition} ORDER BY v NULLS FIRST)");
            format!("SELECT k, CAST({rank} AS bigint) AS v FROM ({x}) x")
        }
        10 => {
            let inner =
                format!("SELECT 1 FROM ({y}) y WHERE y.k {} x.k + 30", random.pick(&["=", ">"]));
            format!("SELECT k, v FROM ({x}) x WHERE {not} EXISTS ({inner})")
        }
        _ => format!("SELECT k, v FROM ({x}) x WHERE k {not} IN (SELECT k FROM ({y}) y)"),
    }
}

pub(super) fn joins_and_unions_agree_with_one_partition(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let (mut stored, mut computed) = (Vec::new(), Vec::new());
    for (name, files, rows) in TABLES {
        let rows_of = |file: usize| {
            let key = format!("nullif((value * 7 + {file} * 13) % 50, 21)");
            format!("SELECT {key} AS k, value + {file} * 1000 AS v FROM range({rows})")
        };
        let parts: Vec<_> = (0..files).map(rows_of).collect();
        for (file, part) in parts.iter().enumerate() {
            data::write_parquet(&scratch.path(&format!("{name}/{file}.parquet")), part);
        }
        stored.push(format!("{name} AS (SELECT * FROM parquet.`./{name}`)"));
        computed.push(format!("{name} AS ({})", parts.join(" UNION ALL ")));
    }
    for seed in seeds(20) {
        let query = query(&mut Random(seed * 3 + mode as u64), 3);
        let with =
            |tables: &[String]| format!("WITH {} SELECT * FROM ({query}) q", tables.join(", "));
        let mut wanted = data::compute(&with(&computed));
        let run = scratch.submit(&["sql", "--format", "csv", &with(&stored)]);
        assert_eq!(run.exit, Some(0), "seed {seed}: {query}\n{}", run.stderr);
        let shown = |value| if str::is_empty(value) { "NULL" } else { value };
        let line = |line| str::split(line, ',').map(shown).collect::<Vec<_>>().join(" | ");
        let mut got: Vec<_> = run.stdout.lines().skip(1).map(line).collect();
        got.sort();
        wanted.sort();
        assert_eq!(got, wanted, "seed {seed}: {query}");
    }
}
