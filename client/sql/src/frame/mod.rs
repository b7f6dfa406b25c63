//! A plan seen as a Spark DataFrame: named columns, and what is known about its rows.

mod relational;
#[cfg(test)]
mod tests;

use std::collections::HashSet;
use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, Schema, SchemaRef};
use datafusion::common::{DFSchema, Result, plan_err};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use lhe_functions::Settings;
pub use relational::JoinSql;

use crate::Builder;
use crate::names::{self, column, quote_name, same_name, split_name};
use crate::plans::{self, READING_SPAN, RowOrder, Significance, named};

/// The hidden `Int64` column that is unique and rises in reading order, from 0 to below 2^59.
pub const READING_ORDER: &str = "__lhe_reading_order";

/// The hidden `Utf8` column that holds the URI of each row's file.
pub const SOURCE_FILE: &str = "__lhe_source_file";

/// How the names of the hidden columns start that hold [`Frame::order_keys`].
pub(crate) const ORDER_KEY: &str = "__lhe_order_key_";

/// How the user asked for rows to be spread over output files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileLayout {
    pub count: Option<usize>,
    /// Rows that agree in these columns share a file.
    pub columns: Vec<String>,
    /// Whether `count` is only an upper bound.
    pub at_most: bool,
}

/// A plan whose visible columns are unqualified and spelt as the user spelt them.
///
/// The plan may also hold [`READING_ORDER`] and [`SOURCE_FILE`]. Operations that keep rows apart
/// keep these too, and the optimizer prunes them where nothing reads them.
#[derive(Clone, Debug)]
pub struct Frame {
    plan: LogicalPlan,
    visible: SchemaRef,
    replayable: bool,
    /// The reading order is below this.
    order_span: i64,
    /// Whether the [`ORDER_KEY`] columns tell all rows apart.
    has_unique_keys: bool,
    file_layout: Option<FileLayout>,
}

impl Frame {
    /// A replayable frame of the plan's columns. Hidden columns are recognised by their names.
    pub fn new(plan: LogicalPlan) -> Result<Self> {
        plans::check_size(&plan)?;
        let columns = plan.schema().columns();
        let plan = if columns.iter().any(|column| column.relation.is_some()) {
            let unqualified = columns.iter().map(|c| Expr::Column(c.clone()).alias(&c.name));
            plans::project(plan, unqualified.collect())?
        } else {
            plan
        };
        let fields = plan.schema().fields().iter().filter(|field| !is_hidden(field.name()));
        let visible = Arc::new(Schema::new(fields.cloned().collect::<Vec<_>>()));
        Ok(Self {
            plan,
            visible,
            replayable: true,
            order_span: READING_SPAN,
            has_unique_keys: false,
            file_layout: None,
        })
    }

    /// A frame of a plan built on this one's, which inherits replayability and file layout.
    pub fn with_plan(&self, plan: LogicalPlan) -> Result<Self> {
        let file_layout = self.file_layout.clone();
        let Self { replayable, order_span, has_unique_keys, .. } = *self;
        Ok(Self { replayable, order_span, has_unique_keys, file_layout, ..Self::new(plan)? })
    }

    /// The plan with its hidden columns.
    pub fn plan(&self) -> &LogicalPlan {
        &self.plan
    }

    /// The plan of the visible columns alone.
    pub fn into_plan(self) -> Result<LogicalPlan> {
        if self.visible.fields().len() == self.plan.schema().fields().len() {
            return Ok(self.plan);
        }
        let visible = self.names().map(column).collect();
        plans::project(self.plan, visible)
    }

    /// The visible columns.
    pub fn schema(&self) -> &SchemaRef {
        &self.visible
    }

    /// The schema that gives expressions over this frame their types.
    pub fn expr_schema(&self) -> &DFSchema {
        self.plan.schema()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.visible.fields().iter().map(|field| field.name().as_str())
    }

    /// Each visible column with its name, as [`Frame::select`] takes them.
    pub fn columns(&self) -> Vec<(String, Expr)> {
        self.names().map(|name| (name.to_owned(), column(name))).collect()
    }

    pub fn builder<'a>(&'a self, settings: &'a Settings) -> Builder<'a> {
        Builder::new(self.expr_schema(), settings)
    }

    pub fn type_of(&self, expr: &Expr) -> Result<DataType> {
        expr.get_type(self.expr_schema())
    }

    /// The reading order, if the rows still have one.
    pub fn order(&self) -> Option<Expr> {
        self.holds(READING_ORDER).then(|| column(READING_ORDER))
    }

    /// The columns by which rows rise in reading order, nulls first. The first is a reading order.
    ///
    /// After a join or a generator that one repeats, and further keys follow. Sorting by these is
    /// spread over tasks, whereas [`Frame::order`] is then missing or takes a sort in one task.
    pub fn order_keys(&self) -> Vec<Expr> {
        self.key_columns().chain(self.order().filter(|_| !self.has_unique_keys)).collect()
    }

    /// Whether [`Frame::order_keys`] tell all rows apart.
    pub fn is_totally_ordered(&self) -> bool {
        self.has_unique_keys || self.holds(READING_ORDER)
    }

    fn key_columns(&self) -> impl Iterator<Item = Expr> {
        let names = self.plan.schema().fields().iter().map(|field| field.name());
        names.filter(|name| name.starts_with(ORDER_KEY)).map(column)
    }

    /// The frame ordered by [`Frame::order`] alone, if it has one, for steps that need one number.
    fn numbered(&self) -> Result<Self> {
        if self.order().is_none() || self.key_columns().next().is_none() {
            return Ok(self.clone());
        }
        let kept = self.names().map(column).chain(self.order()).chain(self.source_file());
        let frame = self.with_plan(plans::project(self.plan.clone(), kept.collect())?)?;
        Ok(Self { has_unique_keys: false, ..frame })
    }

    pub(crate) fn row_order(&self) -> RowOrder {
        if self.key_columns().next().is_none() {
            let numbered = |_| RowOrder::numbered(READING_ORDER, self.order_span);
            return self.order().map(numbered).unwrap_or_default();
        }
        let is_expected = self.has_unique_keys && self.holds(READING_ORDER);
        RowOrder {
            is_total: self.is_totally_ordered(),
            is_led_by_number: true,
            significance: if is_expected {
                Significance::Expected
            } else {
                Significance::Incidental
            },
            ..RowOrder::by_unique(self.order_keys())
        }
    }

    pub(crate) fn with_unique_keys(self, has_unique_keys: bool) -> Self {
        Self { has_unique_keys, ..self }
    }

    pub(crate) fn with_order_span(self, order_span: i64) -> Self {
        Self { order_span, ..self }
    }

    pub(crate) fn source_file(&self) -> Option<Expr> {
        self.holds(SOURCE_FILE).then(|| column(SOURCE_FILE))
    }

    /// Whether every execution of the plan gives the same rows.
    pub fn is_replayable(&self) -> bool {
        self.replayable
    }

    /// Marks the frame as not replayable unless `condition` holds.
    pub fn replayable_if(mut self, condition: bool) -> Self {
        self.replayable &= condition;
        self
    }

    pub fn file_layout(&self) -> Option<&FileLayout> {
        self.file_layout.as_ref()
    }

    pub fn with_file_layout(mut self, layout: FileLayout) -> Self {
        self.file_layout = Some(layout);
        self
    }

    /// The top-level column of this name in any case. Dots and backticks are part of the name.
    pub fn field(&self, name: &str) -> Result<&FieldRef> {
        Ok(&self.visible.fields()[names::position("column", name, self.names())?])
    }

    /// Whether [`Frame::field`] has a column of this name to find.
    pub fn has_column(&self, name: &str) -> bool {
        self.names().any(|known| same_name(known, name))
    }

    /// The column at a path such as ``address.`zip code` ``, in any case.
    ///
    /// A column whose name holds dots is also found without backticks, if nothing else matches.
    pub fn column(&self, path: &str) -> Result<Expr> {
        match self.column_at(path) {
            Err(_) if self.has_column(path) => Ok(column(self.field(path)?.name())),
            found => found,
        }
    }

    fn column_at(&self, path: &str) -> Result<Expr> {
        let mut parts = split_name(path)?.into_iter();
        let top = column(self.field(&parts.next().unwrap_or_default())?.name());
        let settings = Settings::default();
        parts.try_fold(top, |value, name| self.builder(&settings).field(value, &name))
    }

    /// Exactly these columns under these names. They may hold windows, but no aggregates.
    pub fn select(&self, columns: Vec<(String, Expr)>) -> Result<Self> {
        let mut is_stable = true;
        let exprs = Self::visible_columns(columns)?.into_iter();
        let mut exprs =
            exprs.map(|e| self.settled(e, &mut is_stable)).collect::<Result<Vec<_>>>()?;
        exprs.extend(self.key_columns().chain(self.order()).chain(self.source_file()));
        Ok(self.with_plan(plans::compute(self.plan.clone(), exprs)?)?.replayable_if(is_stable))
    }

    /// The expressions under their names, which must be distinct and not reserved.
    pub(crate) fn visible_columns(columns: Vec<(String, Expr)>) -> Result<Vec<Expr>> {
        let mut seen = HashSet::new();
        if let Some((name, _)) = columns.iter().find(|(name, _)| !seen.insert(name)) {
            return plan_err!("two columns are named {}; give one an alias", quote_name(name));
        }
        if let Some((name, _)) = columns.iter().find(|(name, _)| is_hidden(name)) {
            return plan_err!("the column name {} is reserved; choose another", quote_name(name));
        }
        Ok(columns.into_iter().map(|(name, expr)| named(expr, &name)).collect())
    }

    /// Settles the ties of windows by the reading order. Clears `is_stable` if passes may differ.
    fn settled(&self, expr: Expr, is_stable: &mut bool) -> Result<Expr> {
        *is_stable &= !expr.is_volatile();
        self.row_order().settle_ties(expr, is_stable)
    }

    /// Replaces the column of this name in place, taking the new spelling, or adds it last.
    pub fn with_column(&self, name: &str, expr: Expr) -> Result<Self> {
        self.with_columns(vec![(name.to_owned(), expr)])
    }

    /// [`Frame::with_column`] for several columns, all computed from this frame's.
    pub fn with_columns(&self, changes: Vec<(String, Expr)>) -> Result<Self> {
        let mut columns = self.columns();
        for change in changes {
            match columns.iter_mut().find(|(name, _)| same_name(name, &change.0)) {
                Some(existing) => *existing = change,
                None => columns.push(change),
            }
        }
        self.select(columns)
    }

    /// Drops the columns of these names, in any case. Unknown names are passed over, as in Spark.
    pub fn drop(&self, names: &[impl AsRef<str>]) -> Result<Self> {
        let mut columns = self.columns();
        columns.retain(|(name, _)| !names.iter().any(|gone| same_name(gone.as_ref(), name)));
        self.select(columns)
    }

    /// Keeps the rows for which the Boolean `predicate` is true.
    pub fn filter(&self, predicate: Expr) -> Result<Self> {
        let mut is_stable = true;
        let plan = plans::filter(self.plan.clone(), self.settled(predicate, &mut is_stable)?)?;
        Ok(self.with_plan(plan)?.replayable_if(is_stable))
    }

    fn holds(&self, name: &str) -> bool {
        self.plan.schema().has_column_with_unqualified_name(name)
    }
}

fn is_hidden(name: &str) -> bool {
    name == READING_ORDER || name == SOURCE_FILE || name.starts_with(ORDER_KEY)
}
