//! The check model that every front end compiles to.
//!
//! A check that needs several passes is a chain: an aggregate or a query hands its answer to a
//! function, which gives the next [`Check`]. The planner runs all chains in step, so checks that are
//! at the same point still share a scan.

mod distinct;
mod keyed;
mod numbers;
mod ranks;
mod repeats;
mod spread;

use arrow::{array::RecordBatch, datatypes::DataType};
use datafusion::{
    common::{ScalarValue, internal_datafusion_err},
    error::Result,
    logical_expr::{Case, Expr, ExprFunctionExt, LogicalPlan, LogicalPlanBuilder, lit},
};
use lhe_cluster::Session;
use lhe_functions::{
    Settings,
    quality::{JsonColumn, Tally},
};
use lhe_sql::Frame;
use serde_json::{Map, Value};

pub(crate) use numbers::Statistics;
use repeats::SearchedKeys;

/// What follows a pass. An error raises this check alone.
pub type Then<T> = Box<dyn FnOnce(T) -> Result<Check> + Send + Sync>;

pub enum Check {
    /// A predicate on each row. It shares a scan.
    Row(RowCheck),
    /// A predicate on `rows`, a plan that has put other rows' values beside each row that is to be
    /// tested. `counted` has the counts of all rows, from an earlier pass.
    Keyed { rows: LogicalPlan, check: RowCheck, counted: Tally },
    /// Expressions over aggregates of the rows that `filter` selects. It shares a scan.
    Aggregate { filter: Option<Expr>, metrics: Vec<Expr>, then: Then<Vec<ScalarValue>> },
    /// A job of its own, whose result must be small.
    Query { plan: LogicalPlan, then: Then<RecordBatch> },
    /// The end of a chain, and all there is to a check of the schema.
    Settled(Finding),
}

#[derive(Clone, Debug)]
pub struct RowCheck {
    /// The rows that the check applies to; all if `None`.
    pub filter: Option<Expr>,
    /// Whether a row has a value to check.
    pub present: Expr,
    /// Whether rows without a value are tested too.
    pub tests_missing: bool,
    /// True for a row that fails. Null counts as false.
    pub unexpected: Expr,
    /// What is shown of a failing row, besides its key.
    pub columns: Vec<(String, Expr)>,
}

#[derive(Clone, Debug)]
pub enum Finding {
    /// Each sample holds the check's columns, then the key.
    Rows(Tally),
    Verdict(Verdict),
    /// Why the check could not be evaluated.
    Raised(String),
}

#[derive(Clone, Debug)]
pub struct Verdict {
    pub success: bool,
    /// What was observed, by name.
    pub result: Map<String, Value>,
}

impl Verdict {
    pub fn new(success: bool) -> Self {
        Self { success, result: Map::new() }
    }

    pub fn observed(success: bool, value: impl Into<Value>) -> Self {
        Self::new(success).with("observed_value", value)
    }

    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.result.insert(name.to_owned(), value.into());
        self
    }
}

impl From<Verdict> for Check {
    fn from(verdict: Verdict) -> Self {
        Self::Settled(Finding::Verdict(verdict))
    }
}

/// The rows under check. Every pass over them sees the same rows in the same reading order.
#[derive(Clone, Debug)]
pub struct Subject {
    pub frame: Frame,
    /// The columns that identify a row. Without any, each row stands for itself.
    pub key: Vec<(String, Expr)>,
    pub settings: Settings,
    pub(crate) order: Expr,
    searched: SearchedKeys,
}

impl Subject {
    /// Stages `frame` if it could not be read twice, or has no reading order.
    pub(crate) async fn pin(session: &Session, frame: Frame, key: &[String]) -> Result<Self> {
        let key = key.iter().map(|name| Ok((name.clone(), frame.column(name)?)));
        let key = key.collect::<Result<_>>().map_err(|error| error.context("the key"))?;
        let frame = match frame.order() {
            Some(_) if frame.is_replayable() => frame,
            _ => lhe_tables::stage(session, frame).await?,
        };
        // Nothing is staged for plans that are only shown.
        let order = frame.order().unwrap_or(lit(0_i64));
        let (settings, searched) = (session.settings().clone(), SearchedKeys::default());
        Ok(Self { frame, key, settings, order, searched })
    }

    /// Calls a Spark function or operator, with its implicit casts.
    pub fn call(&self, name: &str, args: impl Into<Vec<Expr>>) -> Result<Expr> {
        lhe_functions::call(name, args.into(), self.frame.expr_schema(), &self.settings)
    }

    pub fn cast(&self, value: Expr, to: &DataType) -> Result<Expr> {
        let from = self.frame.type_of(&value)?;
        lhe_functions::cast(value, &from, to, self.settings.mode(), &self.settings)
    }

    /// The frame's own filter keeps `condition` away from rows that earlier filters have dropped.
    fn rows_where(&self, condition: Expr) -> Result<LogicalPlanBuilder> {
        Ok(self.frame.filter(condition)?.plan().clone().into())
    }

    /// `value` in a form whose bits are equal when Spark calls the values equal.
    pub fn canonical(&self, value: Expr) -> Result<Expr> {
        let data_type = self.frame.type_of(&value)?;
        if data_type.is_floating() || data_type.is_nested() {
            return self.call("lhe_canonical", [value]);
        }
        Ok(value)
    }
}

/// A value in the form that results hold.
pub fn to_json(value: &ScalarValue) -> Result<Value> {
    Ok(JsonColumn::new(&value.to_array()?)?.sample(0))
}

/// The values of a known number of metrics.
pub fn exactly<const N: usize>(values: Vec<ScalarValue>) -> Result<[ScalarValue; N]> {
    values.try_into().map_err(|_| internal_datafusion_err!("a check expected {N} metrics"))
}

/// The value of a `count`. The sum of no counts is null, which reads as 0.
pub fn count_of(value: &ScalarValue) -> u64 {
    match value {
        ScalarValue::Int64(Some(count)) => count.unsigned_abs(),
        _ => 0,
    }
}

/// `aggregate` over the rows where `condition` holds.
pub fn only_where(aggregate: Expr, condition: Expr) -> Result<Expr> {
    aggregate.filter(condition).build()
}

/// Combines `terms` in a balanced tree, so that a long list does not make a deep plan.
pub fn combine(mut terms: Vec<Expr>, join: fn(Expr, Expr) -> Expr, if_none: bool) -> Expr {
    if terms.len() < 2 {
        return terms.pop().unwrap_or(lit(if_none));
    }
    let right = terms.split_off(terms.len() / 2);
    join(combine(terms, join, if_none), combine(right, join, if_none))
}

/// `condition`, evaluated only in the rows that `filter` selects.
pub(crate) fn among(filter: Option<Expr>, condition: Expr) -> Expr {
    match filter {
        Some(filter) => {
            let branch = vec![(Box::new(filter), Box::new(condition))];
            Expr::Case(Case::new(None, branch, Some(Box::new(lit(false)))))
        }
        None => condition,
    }
}
