//! When a row of one side of a join can no longer find a partner, going by the join's condition.

use datafusion::{
    common::{
        DFSchema,
        tree_node::{Transformed, TransformedResult, TreeNode},
    },
    error::Result,
    logical_expr::{BinaryExpr, Expr, Operator},
};

use super::watermark::moment;

/// One side of a join, and its columns that have a watermark.
#[derive(Clone, Copy)]
pub(super) struct Side<'a> {
    pub(super) schema: &'a DFSchema,
    pub(super) times: &'a [String],
}

impl Side<'_> {
    fn computes(&self, expr: &Expr) -> bool {
        expr.any_column_refs() && expr.column_refs().iter().all(|read| self.schema.has_column(read))
    }

    /// Whether `expr` is an event time, perhaps moved by a constant.
    fn is_time(&self, expr: &Expr) -> bool {
        match expr {
            Expr::Column(column) => self.times.contains(&column.name),
            Expr::ScalarFunction(call) if matches!(call.name(), "lhe_+" | "lhe_-") => {
                matches!(&call.args[..], [time, by] if self.is_time(time) && !by.any_column_refs())
            }
            _ => false,
        }
    }

    fn at(&self, time: &Expr, micros: i64) -> Result<Expr> {
        let set = |node| match &node {
            Expr::Column(time) => moment(self.schema, &time.name, micros).map(Transformed::yes),
            _ => Ok(Transformed::no(node)),
        };
        time.clone().transform_up(set).data()
    }
}

/// A condition, never null, for the rows of `own` that no row after `watermark` can match.
/// `None` if `condition` sets no such bound.
pub(super) fn expired(
    condition: Option<&Expr>,
    [own, other]: [Side; 2],
    watermark: i64,
) -> Result<Option<Expr>> {
    let mut bounds = Vec::new();
    for part in condition.into_iter().flat_map(lhe_functions::lambda::conjuncts) {
        let Expr::BinaryExpr(BinaryExpr { left, op, right }) = part else { continue };
        let (theirs, op, ours) = match op.swap() {
            _ if other.computes(&left) && own.computes(&right) => (*left, op, *right),
            Some(swapped) if own.computes(&left) && other.computes(&right) => {
                (*right, swapped, *left)
            }
            _ => continue,
        };
        let bound = match op {
            Operator::Lt | Operator::Eq if other.is_time(&theirs) => {
                ours.lt_eq(other.at(&theirs, watermark)?)
            }
            Operator::LtEq if other.is_time(&theirs) => ours.lt(other.at(&theirs, watermark)?),
            // As in Spark, one watermark on equal times serves both sides.
            Operator::Eq if own.is_time(&ours) => ours.clone().lt_eq(own.at(&ours, watermark)?),
            _ => continue,
        };
        bounds.push(bound.is_not_false());
    }
    Ok(bounds.into_iter().reduce(Expr::or))
}
