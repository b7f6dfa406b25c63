//! The order of rows, which settles ties the same way however the work is split.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::functions_window::row_number::row_number_udwf;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    Expr, LogicalPlan, Sort, SortExpr, WindowFrame, WindowFrameBound, WindowFrameUnits, cast, lit,
};

use super::window;
use crate::names::column;

/// Whether the type holds no map.
pub(crate) fn is_sortable(data_type: &DataType) -> bool {
    match data_type {
        DataType::Map(..) => false,
        DataType::List(item) => is_sortable(item.data_type()),
        DataType::Struct(fields) => fields.iter().all(|field| is_sortable(field.data_type())),
        _ => true,
    }
}

/// The reading order of a scan is below this.
pub(crate) const READING_SPAN: i64 = 1 << 59;

/// How much an order means to the user.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Significance {
    /// It only settles ties, as after a join or a grouping.
    #[default]
    Incidental,
    /// Rows are expected in it, as after ORDER BY or a generator.
    Expected,
    /// Rows are expected in it, and its one key is a number from 0 to below `span`.
    Numbered { span: i64 },
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RowOrder {
    /// Sorts by columns.
    pub(crate) keys: Vec<SortExpr>,
    /// Whether rows that tie in all keys are interchangeable.
    pub(crate) is_total: bool,
    /// Whether the first key is the number of a numbered order, though perhaps repeated or null.
    pub(crate) is_led_by_number: bool,
    pub(crate) significance: Significance,
}

impl RowOrder {
    pub(crate) fn numbered(name: &str, span: i64) -> Self {
        let significance = Significance::Numbered { span };
        Self { significance, is_led_by_number: true, ..Self::by_unique([column(name)]) }
    }

    /// An incidental order by columns that tell all rows apart.
    pub(crate) fn by_unique(columns: impl IntoIterator<Item = Expr>) -> Self {
        let keys = columns.into_iter().map(|column| column.sort(true, true)).collect();
        Self { keys, is_total: true, ..Self::default() }
    }

    /// This order, with ties settled by `next`.
    pub(crate) fn then(&self, next: &Self, significance: Significance) -> Self {
        let mut keys = self.keys.clone();
        append(&mut keys, &next.keys);
        Self { keys, is_total: self.is_total && next.is_total, significance, ..*self }
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = Expr> {
        self.keys.iter().map(|key| key.expr.clone())
    }

    pub(crate) fn sort(&self, plan: LogicalPlan) -> LogicalPlan {
        if self.keys.is_empty()
            || matches!(&plan, LogicalPlan::Sort(sort) if sort.expr == self.keys)
        {
            return plan;
        }
        LogicalPlan::Sort(Sort { expr: self.keys.clone(), input: Arc::new(plan), fetch: None })
    }

    /// The one numbered key and its span.
    pub(crate) fn number(&self) -> Option<(Expr, i64)> {
        let Significance::Numbered { span } = self.significance else { return None };
        Some((self.columns().next()?, span))
    }

    /// Whether a frame keeps these keys as they are, for want of one number.
    pub(crate) fn is_kept_as_keys(&self) -> bool {
        let rises = self.keys.iter().all(|key| key.asc && key.nulls_first);
        self.is_led_by_number && rises && self.number().is_none()
    }

    /// 0, 1, 2… in this order, afresh for each partition. Without any, one task sorts all rows.
    pub(crate) fn position(&self, partition_by: Vec<Expr>) -> Expr {
        let (keys, frame) = (self.keys.clone(), WindowFrame::new(Some(true)));
        let call = window(row_number_udwf(), Vec::new(), partition_by, keys, frame);
        cast(Expr::from(call), DataType::Int64) - lit(1_i64)
    }

    /// Makes the windows in `expr` break their ties by this order. Clears `is_settled` if the result
    /// of one may still differ from pass to pass.
    pub(crate) fn settle_ties(&self, expr: Expr, is_settled: &mut bool) -> Result<Expr> {
        expr.transform_up(|mut node| {
            if let Expr::WindowFunction(call) = &mut node
                && depends_on_ties(call)
            {
                *is_settled &= self.settle(call) && self.is_total;
            }
            Ok(Transformed::yes(node))
        })
        .data()
    }

    /// False if further keys would change which rows are in the frame.
    fn settle(&self, call: &mut WindowFunction) -> bool {
        let params = &mut call.params;
        let frame = &mut params.window_frame;
        if frame.units != WindowFrameUnits::Rows {
            let takes_very_first = matches!(call.fun.name(), "first_value" | "lhe_first_value")
                && frame.start_bound.is_unbounded()
                && frame.end_bound == WindowFrameBound::CurrentRow;
            if !takes_very_first {
                return false;
            }
            *frame = WindowFrame::new(Some(true));
        }
        append(&mut params.order_by, &self.keys);
        true
    }
}

fn append(keys: &mut Vec<SortExpr>, further: &[SortExpr]) {
    for key in further {
        if !keys.iter().any(|known| known.expr == key.expr) {
            keys.push(key.clone());
        }
    }
}

fn depends_on_ties(call: &WindowFunction) -> bool {
    let frame = &call.params.window_frame;
    let name = call.fun.name().trim_start_matches("lhe_").trim_start_matches("recomputed_");
    match name.trim_end_matches("_ignoring_nulls") {
        "rank" | "dense_rank" | "percent_rank" | "cume_dist" => false,
        "row_number" | "ntile" | "lag" | "lead" | "first_value" | "last_value" | "nth_value"
        | "array_agg" => true,
        _ => {
            let is_whole = frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded();
            frame.units == WindowFrameUnits::Rows && !is_whole
        }
    }
}
