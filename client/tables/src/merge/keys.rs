//! The parts of a merge's condition by which rows can be ruled out before the join.

use datafusion::{
    error::Result,
    logical_expr::{BinaryExpr, Expr, Operator, lit, utils::split_conjunction},
};
use lhe_functions::can_fail;
use lhe_sql::Builder;

use super::clauses::is_of_source;

#[derive(Default)]
pub(super) struct Keys {
    pub(super) pairs: Vec<Key>,
    /// The conditions on the target alone.
    pub(super) on_target: Vec<Expr>,
}

/// Two values of one type that are equal in every match.
pub(super) struct Key {
    pub(super) current: Expr,
    pub(super) new: Expr,
    pub(super) null_matches: bool,
}

#[derive(PartialEq)]
enum Reads {
    Target,
    Source,
    BothOrNeither,
}

impl Keys {
    pub(super) fn of(condition: &Expr) -> Self {
        let mut keys = Self::default();
        for part in split_conjunction(condition) {
            match Key::of(part) {
                Some(key) => keys.pairs.push(key),
                None if reads(part) == Reads::Target && !can_fail(part) => {
                    keys.on_target.push(part.clone());
                }
                None => {}
            }
        }
        keys
    }

    /// A hash of one side's keys.
    pub(super) fn hash(&self, side: fn(&Key) -> &Expr, sql: Builder) -> Result<Expr> {
        if self.pairs.is_empty() {
            return Ok(lit(0_i64));
        }
        sql.call("xxhash64", self.pairs.iter().map(side).cloned().collect())
    }
}

impl Key {
    fn of(condition: &Expr) -> Option<Self> {
        let Expr::BinaryExpr(BinaryExpr { left, op, right }) = condition else { return None };
        let null_matches = match op {
            Operator::Eq => false,
            Operator::IsNotDistinctFrom => true,
            _ => return None,
        };
        let (current, new) = match (reads(left), reads(right)) {
            (Reads::Target, Reads::Source) => (left, right),
            (Reads::Source, Reads::Target) => (right, left),
            _ => return None,
        };
        Some(Self { current: (**current).clone(), new: (**new).clone(), null_matches })
    }
}

fn reads(expr: &Expr) -> Reads {
    let columns = expr.column_refs();
    match columns.iter().filter(|column| is_of_source(&column.name)).count() {
        _ if columns.is_empty() => Reads::BothOrNeither,
        0 => Reads::Target,
        count if count == columns.len() => Reads::Source,
        _ => Reads::BothOrNeither,
    }
}
