//! Properties that hold for all SQL, and the limits on its size.

use lhe_functions::Settings;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::cases::{Local, with_full_stack};
use crate::{TableName, Tables, query};

/// Every pair of a dividend and a divisor, with zeros and nulls.
const ROWS: [(Option<i32>, Option<i32>); 6] = [
    (Some(6), Some(3)),
    (Some(5), Some(0)),
    (None, Some(0)),
    (Some(0), Some(2)),
    (Some(9), None),
    (Some(1), Some(1)),
];

fn tables(local: &Local) -> Tables {
    let text = |value: Option<i32>| value.map_or("NULL".to_owned(), |value| value.to_string());
    let rows = ROWS.map(|(a, b)| format!("({}, {})", text(a), text(b))).join(", ");
    let sql = format!("SELECT * FROM VALUES {rows} AS t(a, b)");
    let frame = local.table(&sql, &Tables::new(), &Settings::default()).unwrap();
    Tables::from([(TableName(vec!["t".to_owned()]), frame)])
}

fn runner(cases: u32) -> TestRunner {
    let rng_seed = RngSeed::Fixed(7);
    TestRunner::new(Config { cases, rng_seed, failure_persistence: None, ..Config::default() })
}

#[derive(Clone, Debug)]
enum Condition {
    DivisorIsZero,
    DividendIsPositive,
    QuotientExceedsOne,
    Not(Box<Self>),
    And(Box<Self>, Box<Self>),
    Or(Box<Self>, Box<Self>),
    Coalesce(Box<Self>, Box<Self>),
    If(Box<Self>, Box<Self>, Box<Self>),
}

struct DivisionByZero;

impl Condition {
    fn any() -> impl Strategy<Value = Self> {
        let leaves = vec![Self::DivisorIsZero, Self::DividendIsPositive, Self::QuotientExceedsOne];
        prop::sample::select(leaves).prop_recursive(3, 12, 3, |inner| {
            let part = move || inner.clone().prop_map(Box::new);
            prop_oneof![
                part().prop_map(Self::Not),
                (part(), part()).prop_map(|(a, b)| Self::And(a, b)),
                (part(), part()).prop_map(|(a, b)| Self::Or(a, b)),
                (part(), part()).prop_map(|(a, b)| Self::Coalesce(a, b)),
                (part(), part(), part()).prop_map(|(a, b, c)| Self::If(a, b, c)),
            ]
        })
    }

    fn sql(&self) -> String {
        match self {
            Self::DivisorIsZero => "b = 0".to_owned(),
            Self::DividendIsPositive => "a > 0".to_owned(),
            Self::QuotientExceedsOne => "a div b > 1".to_owned(),
            Self::Not(a) => format!("(NOT {})", a.sql()),
            Self::And(a, b) => format!("({} AND {})", a.sql(), b.sql()),
            Self::Or(a, b) => format!("({} OR {})", a.sql(), b.sql()),
            Self::Coalesce(a, b) => format!("coalesce({}, {})", a.sql(), b.sql()),
            Self::If(a, b, c) => format!("if({}, {}, {})", a.sql(), b.sql(), c.sql()),
        }
    }

    /// The value for one row, computed from left to right and no further than needed.
    fn at(&self, row: (Option<i32>, Option<i32>)) -> Result<Option<bool>, DivisionByZero> {
        let logic = |left: &Self, right: &Self, decides: bool| {
            let left = left.at(row)?;
            if left == Some(decides) {
                return Ok(left);
            }
            let right = right.at(row)?;
            Ok(if right == Some(decides) { right } else { left.and(right) })
        };
        Ok(match self {
            Self::DivisorIsZero => row.1.map(|b| b == 0),
            Self::DividendIsPositive => row.0.map(|a| a > 0),
            Self::QuotientExceedsOne => match row.0.zip(row.1) {
                Some((a, b)) => Some(a.checked_div(b).ok_or(DivisionByZero)? > 1),
                None => None,
            },
            Self::Not(a) => a.at(row)?.map(|value| !value),
            Self::And(a, b) => logic(a, b, false)?,
            Self::Or(a, b) => logic(a, b, true)?,
            Self::Coalesce(a, b) => {
                a.at(row)?.map_or_else(|| b.at(row), |known| Ok(Some(known)))?
            }
            Self::If(a, b, c) => if a.at(row)? == Some(true) { b } else { c }.at(row)?,
        })
    }
}

#[test]
fn conditions_fail_no_more_than_row_by_row_evaluation_and_agree_with_it() {
    with_full_stack(|| {
        let (local, settings) = (Local::new(), Settings::default());
        let tables = tables(&local);
        let rows = |sql: String| {
            let frame = query(&sql, &tables, &settings).unwrap();
            local
                .lines(frame, &settings)
                .unwrap_or_else(|error| panic!("{sql}: {error}"))
                .split_off(1)
        };
        let is_safe = |condition: &Condition| ROWS.iter().all(|row| condition.at(*row).is_ok());
        let safe = Condition::any().prop_filter("it divides by zero", is_safe);
        let agrees = |condition: Condition| {
            let (sql, values) = (condition.sql(), ROWS.map(|row| condition.at(row).ok().flatten()));
            let shown = values.map(|value| value.map_or("NULL".to_owned(), |v| v.to_string()));
            prop_assert_eq!(rows(format!("SELECT {sql} AS c FROM t LIMIT 9")), shown);
            let kept = values.iter().filter(|value| **value == Some(true)).count();
            prop_assert_eq!(
                rows(format!("SELECT count(*) FROM t WHERE {sql}")),
                [kept.to_string()]
            );
            Ok(())
        };
        runner(120).run(&safe, agrees).unwrap();
    });
}

#[test]
fn a_damaged_query_is_planned_or_refused_without_a_panic() {
    const QUERIES: &[&str] = &[
        "SELECT a , sum ( b ) FILTER ( WHERE b > 0 ) , grouping ( a ) FROM t GROUP BY ROLLUP ( a ) \
         HAVING count ( * ) > 0 ORDER BY 1 DESC LIMIT 2",
        "WITH u AS ( SELECT * FROM t ) SELECT t . * FROM t JOIN u USING ( a ) WHERE t . b NOT IN \
         ( SELECT b FROM u WHERE u . a = t . a ) UNION VALUES ( 1 , - 2.5e3BD )",
        "SELECT lag ( a , 1 , 0 ) OVER ( ORDER BY b RANGE 1 PRECEDING ) , stack ( 2 , a , b ) , \
         transform ( array ( a ) , ( x , i ) -> x :: long ) [ 0 ] FROM t",
        "SELECT cast ( 'é\\u00e9' AS array < int > ) , INTERVAL '1' DAY , struct ( * ) . a , X'1' \
         FROM t PIVOT ( max ( a ) FOR b IN ( 1 , NULL ) ) , range ( 3 )",
    ];
    with_full_stack(|| {
        let (tables, settings) = (tables(&Local::new()), Settings::default());
        let words: Vec<_> = QUERIES.iter().flat_map(|sql| sql.split_whitespace()).collect();
        let word = prop_oneof![
            4 => prop::sample::select(words).prop_map(str::to_owned),
            1 => Just(String::new()),
            1 => "[-'\"`\\\\/*.0-9eu é]{1,6}",
        ];
        let changes = prop::collection::vec((any::<prop::sample::Index>(), word), 1..3);
        let survives = |(sql, changes): (&str, Vec<(prop::sample::Index, String)>)| {
            let mut words: Vec<_> = sql.split_whitespace().map(str::to_owned).collect();
            changes.into_iter().for_each(|(at, word)| *at.get_mut(&mut words) = word);
            if let Err(error) = query(&words.join(" "), &tables, &settings) {
                prop_assert!(!error.to_string().contains("Internal error"), "{error}");
            }
            Ok(())
        };
        let seeds = std::env::var("LHE_TEST_SEEDS").map_or(3, |seeds| seeds.parse().unwrap());
        runner(1000 * seeds).run(&(prop::sample::select(QUERIES), changes), survives).unwrap();
    });
}

#[test]
fn sql_that_is_too_deep_or_large_is_an_error() {
    with_full_stack(|| {
        let (tables, settings) = (tables(&Local::new()), Settings::default());
        let nested = |open: &str, close: &str, depth| {
            format!("{}a{}", open.repeat(depth), close.repeat(depth))
        };
        let doubling: String = (1..40)
            .map(|n| format!(", t{n} AS (SELECT * FROM t{0} UNION ALL SELECT * FROM t{0})", n - 1))
            .collect();
        for (sql, words) in [
            (format!("SELECT {} FROM t", nested("(", ")", 5000)), "nests too deeply"),
            (format!("SELECT {} FROM t", nested("abs(", ")", 5000)), "nests too deeply"),
            (format!("SELECT {} FROM t", nested("a + ", "", 5000)), "nests too deeply"),
            (format!("SELECT {} FROM t", nested("a + ", "", 30_000)), "too long"),
            (format!("SELECT {} FROM t", nested("nullif(", ", 1)", 40)), "too large"),
            (format!("WITH t0 AS (SELECT * FROM t){doubling} SELECT * FROM t39"), "too many parts"),
        ] {
            let error = query(&sql, &tables, &settings).unwrap_err().to_string();
            assert!(error.contains(words), "{error}");
        }
    });
}

#[test]
fn a_long_chain_of_conditions_runs() {
    with_full_stack(|| {
        let (local, settings) = (Local::new(), Settings::default());
        let chain: Vec<_> = (6..400).map(|n| format!("(a = {n} AND b > 0)")).collect();
        let sql = format!("SELECT a FROM t WHERE {}", chain.join(" OR "));
        let frame = query(&sql, &tables(&local), &settings).unwrap();
        assert_eq!(local.lines(frame, &settings).unwrap(), ["a int", "6"]);
    });
}
