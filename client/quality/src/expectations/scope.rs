//! What a rule builds its check from: the input, its arguments, and their shared meaning.

use std::ops::Deref;

use arrow::datatypes::DataType;
use datafusion::{
    common::{ScalarValue, internal_datafusion_err, plan_datafusion_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_cluster::Session;
use lhe_operators::failure::{cluster_fault, message};
use lhe_sql::{Context, Frame, Parameters, TableName, Tables, plan_query};
use lhe_tables::{Catalog, Views, knows_tables, resolve_tables};
use sqlparser::ast::Query;

use super::{Arguments, Function, Level, Nulls, row_condition};
use crate::model::{Check, RowCheck, Subject, combine, exactly};

/// The view that `{batch}` stands for.
const BATCH: &str = "__lhe_batch";

/// Also gives access to the [`Subject`].
pub struct Scope<'a> {
    subject: &'a Subject,
    pub arguments: &'a Arguments,
    /// The columns that the level's arguments name, as written and as resolved.
    pub columns: Vec<(String, Expr)>,
    /// The `row_condition`.
    pub filter: Option<Expr>,
    nulls: Nulls,
    tables: Tables,
    views: &'a Views,
}

impl Deref for Scope<'_> {
    type Target = Subject;

    fn deref(&self) -> &Subject {
        self.subject
    }
}

impl Function {
    pub(crate) async fn check(
        &self,
        subject: &Subject,
        (session, catalog, views): (&Session, &Catalog, &Views),
    ) -> Result<Check> {
        let Self { expectation, arguments, .. } = self;
        let mut tables = Tables::new();
        for sql in expectation.rule.queries(arguments) {
            let mut views = views.clone();
            views.insert(BATCH, subject.frame.clone());
            let sql = with_batch(&sql);
            match resolve_tables(session, catalog, &sql, &views).await {
                Ok(found) => tables.extend(found),
                Err(own) if matches!(knows_tables(catalog, &sql, &views).await, Ok(false)) => {
                    return Err(own);
                }
                // A table that is there but cannot be opened says nothing about the rows.
                Err(unreadable) => return Err(cluster_fault(message(&unreadable))),
            }
        }
        let named = if expectation.level == Level::Schema { Vec::new() } else { self.columns() };
        let columns =
            named.into_iter().map(|name| Ok((name.to_owned(), subject.frame.column(name)?)));
        let columns = columns.collect::<Result<_>>()?;
        let filter = row_condition::compile(arguments, subject)?;
        expectation.rule.check(&Scope {
            subject,
            arguments,
            columns,
            filter,
            nulls: expectation.nulls,
            tables,
            views,
        })
    }
}

pub(crate) fn with_batch(sql: &str) -> String {
    sql.replace("{batch}", BATCH)
}

impl Scope<'_> {
    /// One of [`Scope::columns`].
    pub fn column(&self, index: usize) -> Result<Expr> {
        let column = self.columns.get(index).map(|(_, column)| column.clone());
        column.ok_or_else(|| internal_datafusion_err!("this expectation has no column {index}"))
    }

    pub fn values(&self) -> Vec<Expr> {
        self.columns.iter().map(|(_, column)| column.clone()).collect()
    }

    /// The first column, cast to text.
    pub fn text(&self) -> Result<Expr> {
        self.cast(self.column(0)?, &DataType::Utf8)
    }

    /// A check of the rows that are not missing. One is unexpected if `holds` is false, not if null.
    pub fn rows(&self, holds: Expr) -> Result<Check> {
        Ok(Check::Row(self.row_check(holds)))
    }

    /// A check of `sparkdq` specs. A row fails if `condition` is true, and is undecided if it is null.
    pub fn fails_when(&self, condition: Expr) -> Result<Check> {
        let read = condition.column_refs();
        let mut columns = self.frame.columns();
        columns.retain(|(name, _)| read.iter().any(|column| column.name == *name));
        let (filter, present) = (None, lit(true));
        Ok(Check::Row(RowCheck {
            filter,
            present,
            tests_missing: false,
            unexpected: condition,
            columns,
        }))
    }

    pub(crate) fn row_check(&self, holds: Expr) -> RowCheck {
        let filled = self.values().into_iter().map(Expr::is_not_null).collect();
        let present = match self.arguments.text("ignore_row_if") {
            "neither" | "never" => lit(true),
            "either_value_is_missing" | "any_value_is_missing" => combine(filled, Expr::and, true),
            _ => combine(filled, Expr::or, true),
        };
        RowCheck {
            filter: self.filter.clone(),
            present,
            tests_missing: self.nulls != Nulls::SetAside,
            unexpected: !holds,
            columns: self.columns.clone(),
        }
    }

    /// A check of expressions over aggregates, which share a scan with all others unless they are
    /// DISTINCT.
    pub fn aggregate<const N: usize>(
        &self,
        metrics: [Expr; N],
        then: impl FnOnce([ScalarValue; N]) -> Result<Check> + Send + Sync + 'static,
    ) -> Result<Check> {
        let then = Box::new(move |values| then(exactly(values)?));
        self.subject.aggregate(self.filter.clone(), metrics.into(), then)
    }

    /// [`Scope::aggregate`] over other rows than the input's, in a job of its own.
    pub fn aggregate_over<const N: usize>(
        &self,
        rows: &Frame,
        metrics: [Expr; N],
        then: impl FnOnce([ScalarValue; N]) -> Result<Check> + Send + Sync + 'static,
    ) -> Result<Check> {
        self.metrics_of(rows, metrics.into(), Box::new(move |values| then(exactly(values)?)))
    }

    /// One of the spec's `reference_datasets`, or an input with this `temp_view`.
    pub fn dataset(&self, name: &str) -> Result<&Frame> {
        self.views.get(name).ok_or_else(|| {
            plan_datafusion_err!("there is no dataset `{name}`; add it to `reference_datasets`")
        })
    }

    /// Plans one of the rule's queries, in which `{batch}` stands for the input.
    pub fn query(&self, sql: &str, parameters: &Parameters) -> Result<Frame> {
        lhe_sql::query_with(&with_batch(sql), &self.tables, parameters, &self.settings)
    }

    /// [`Scope::query`] of a parsed query, with `batch` in place of the input.
    pub(crate) fn query_on(
        &self,
        batch: Frame,
        query: &Query,
        parameters: &Parameters,
    ) -> Result<Frame> {
        let mut tables = self.tables.clone();
        tables.insert(TableName(vec![BATCH.to_owned()]), batch);
        plan_query(query, &tables, Context::from(&self.settings).with_parameters(parameters))
    }
}
