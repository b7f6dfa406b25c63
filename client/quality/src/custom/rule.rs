//! The behaviour of an expectation that is defined in SQL.

use std::collections::BTreeSet;

use arrow::datatypes::DataType;
use datafusion::{
    common::{ScalarValue, plan_err},
    error::Result,
    logical_expr::{Expr, LogicalPlanBuilder, lit},
};
use lhe_functions::{Settings, constant, types};
use lhe_operators::failure::message;
use lhe_sql::{Context, Frame, Parameters, plan_aggregate_expression, plan_expression};
use sqlparser::ast::{self, Query};

use super::{
    parameter::Declared,
    template::{Bindings, Template},
    value::typed,
};
use crate::{
    expectations::{Arguments, Fault, Level, Rule, Scope, no_rows},
    model::{Check, Subject, Then, Verdict, to_json},
};

/// The parameter that lists the input's column names.
pub(super) const TABLE_COLUMNS: &str = "table_columns";
const COLUMN_LIST: &str = "column_list";

/// The parameters by which SQL refers to the columns that a level's arguments name.
pub(super) fn columns_of(level: Level) -> &'static [&'static str] {
    match level {
        Level::ColumnValue | Level::Aggregate => &["column"],
        Level::Pair => &["column_A", "column_B"],
        Level::Multicolumn => &[COLUMN_LIST],
        Level::Schema | Level::Table | Level::Query | Level::RowCheck | Level::AggregateCheck => {
            &[]
        }
    }
}

pub(super) enum Body {
    Rows {
        condition: Template<ast::Expr>,
    },
    Aggregate {
        observed: Option<Template<ast::Expr>>,
        condition: Template<ast::Expr>,
    },
    Query(Template<Box<Query>>),
    FailsWhen(Template<ast::Expr>),
    /// Aggregates of the input, or of the rows of `query`.
    Metrics {
        query: Option<Template<Box<Query>>>,
        metrics: Vec<(String, Template<ast::Expr>)>,
        condition: Template<ast::Expr>,
    },
}

impl Body {
    /// Each part's key, text and parameters.
    pub(super) fn parts(&self) -> Vec<(&str, &str, &BTreeSet<String>)> {
        fn part<'a, T>(
            key: &'a str,
            sql: &'a Template<T>,
        ) -> (&'a str, &'a str, &'a BTreeSet<String>) {
            (key, &sql.text, &sql.used)
        }
        match self {
            Self::Rows { condition } | Self::Aggregate { observed: None, condition } => {
                vec![part("condition", condition)]
            }
            Self::Aggregate { observed: Some(observed), condition } => {
                vec![part("observed", observed), part("condition", condition)]
            }
            Self::Query(query) => vec![part("query", query)],
            Self::FailsWhen(condition) => vec![part("fails_when", condition)],
            Self::Metrics { query, metrics, condition } => {
                let query = query.iter().map(|query| part("query", query));
                let metrics = metrics.iter().map(|(name, sql)| part(name, sql));
                query.chain(metrics).chain([part("condition", condition)]).collect()
            }
        }
    }

    pub(super) fn mentions(&self, parameter: &str) -> bool {
        self.parts().iter().any(|(_, text, used)| {
            used.contains(parameter) || text.contains(&format!("`:{parameter}`"))
        })
    }
}

/// A condition on several arguments.
pub(super) struct Requirement {
    pub(super) condition: Template<ast::Expr>,
    pub(super) message: String,
}

pub(super) struct SqlRule {
    pub(super) level: Level,
    pub(super) parameters: Vec<Declared>,
    pub(super) requirements: Vec<Requirement>,
    pub(super) body: Body,
}

impl Rule for SqlRule {
    fn validate(&self, arguments: &Arguments) -> Result<(), Fault> {
        let settings = Settings::default();
        let values = self.values(arguments, &settings)?;
        for Requirement { condition, message: complaint } in &self.requirements {
            let first = condition.used.first().map_or("", String::as_str);
            match holds(&condition.tree, &values, &settings) {
                Ok(true) => {}
                Ok(false) => return Fault::at(first, complaint),
                Err(error) => {
                    return Fault::at(
                        first,
                        format!("cannot test `{}`: {}", condition.text, message(&error)),
                    );
                }
            }
        }
        Ok(())
    }

    fn queries(&self, _: &Arguments) -> Vec<String> {
        match &self.body {
            Body::Query(query) | Body::Metrics { query: Some(query), .. } => {
                vec![query.text.clone()]
            }
            _ => Vec::new(),
        }
    }

    fn check(&self, scope: &Scope) -> Result<Check> {
        let bindings = self.bind(scope)?;
        let (frame, context) = (bindings.frame(scope)?, bindings.context(scope));
        match &self.body {
            Body::Rows { condition } => {
                let condition = plan_expression(&condition.tree, &frame, context)?;
                scope.rows(bindings.inline(boolean(condition, &frame)?)?)
            }
            Body::Aggregate { observed, condition } => {
                let plan =
                    |sql: &Template<_>| plan_aggregate_expression(&sql.tree, &frame, context);
                let condition = bindings.inline(boolean(plan(condition)?, &frame)?)?;
                let Some(observed) = observed else {
                    return scope.aggregate([condition], |[holds]| {
                        Ok(Verdict::new(holds == true.into()).into())
                    });
                };
                scope.aggregate(
                    [condition, bindings.inline(plan(observed)?)?],
                    |[holds, observed]| {
                        Ok(Verdict::observed(holds == true.into(), to_json(&observed)?).into())
                    },
                )
            }
            Body::Query(query) => {
                let rows = scope.query_on(frame, &query.tree, &bindings.values)?;
                no_rows(&self.with_users_names(&rows, scope.arguments)?)
            }
            Body::FailsWhen(condition) => {
                let condition = plan_expression(&condition.tree, &frame, context)?;
                scope.fails_when(bindings.inline(boolean(condition, &frame)?)?)
            }
            Body::Metrics { query, metrics, condition } => {
                let rows = match query {
                    Some(query) => scope.query_on(frame, &query.tree, &bindings.values)?,
                    None => frame,
                };
                let plan = |sql: &Template<_>| plan_aggregate_expression(&sql.tree, &rows, context);
                let condition = boolean(plan(condition)?, &rows);
                let values = metrics.iter().map(|(_, sql)| plan(sql)).chain([condition]);
                let then = verdict_on(metrics.iter().map(|(name, _)| name.clone()).collect());
                if query.is_some() {
                    return scope.metrics_of(&rows, values.collect::<Result<_>>()?, then);
                }
                let metrics = values.map(|value| bindings.inline(value?)).collect::<Result<_>>()?;
                Subject::aggregate(scope, None, metrics, then)
            }
        }
    }
}

impl SqlRule {
    fn values(&self, arguments: &Arguments, settings: &Settings) -> Result<Parameters, Fault> {
        let value =
            |declared: &Declared| match declared.value(arguments.get(declared.name()), settings) {
                Ok(value) => Ok((declared.name().to_owned(), value)),
                Err(error) => Fault::at(declared.name(), message(&error)),
            };
        self.parameters.iter().map(value).collect()
    }

    fn bind(&self, scope: &Scope) -> Result<Bindings> {
        let mut values = self
            .values(scope.arguments, &scope.settings)
            .or_else(|fault| plan_err!("{}", fault.message))?;
        if self.body.mentions(TABLE_COLUMNS) {
            let names = typed(
                &scope.frame.names().collect(),
                &types::list(DataType::Utf8),
                &scope.settings,
            )?;
            values.insert(TABLE_COLUMNS.to_owned(), names);
        }
        let own = self
            .parameters
            .iter()
            .filter(|declared| declared.data_type.is_none())
            .map(Declared::name);
        let names = columns_of(self.level)
            .iter()
            .copied()
            .chain(own)
            .filter(|name| self.body.mentions(name));
        let column = |name: &str| match name {
            COLUMN_LIST if self.level == Level::Multicolumn => scope.call("array", scope.values()),
            _ if scope.arguments.get(name).is_array() => {
                let listed = scope.arguments.texts(name).into_iter();
                let listed: Result<Vec<_>> = listed.map(|path| scope.frame.column(path)).collect();
                scope.call("array", listed?)
            }
            _ if scope.arguments.has(name) => scope.frame.column(scope.arguments.text(name)),
            _ => Ok(lit(ScalarValue::Null)),
        };
        let columns =
            names.map(|name| Ok((format!(":{name}"), column(name)?))).collect::<Result<_>>()?;
        Ok(Bindings { values, columns })
    }

    /// A result column `:key` takes the name that the argument `key` gives, unless that is there too.
    fn with_users_names(&self, rows: &Frame, arguments: &Arguments) -> Result<Frame> {
        let mut columns: Vec<(String, Expr)> = Vec::new();
        for (name, column) in rows.columns() {
            match self
                .parameters
                .iter()
                .find(|declared| name.strip_prefix(':') == Some(declared.name()))
            {
                None => columns.push((name, column)),
                Some(declared) => {
                    let name =
                        Some(arguments.text(declared.name())).filter(|name| !name.is_empty());
                    let name = name.unwrap_or(declared.name());
                    if !rows.has_column(name) && columns.iter().all(|(taken, _)| taken != name) {
                        columns.push((name.to_owned(), column));
                    }
                }
            }
        }
        rows.select(columns)
    }
}

/// Takes the value of each metric, then that of the condition.
fn verdict_on(metrics: Vec<String>) -> Then<Vec<ScalarValue>> {
    Box::new(move |mut values| {
        let success = values.pop() == Some(true.into());
        let named =
            metrics.into_iter().zip(&values).map(|(name, value)| Ok((name, to_json(value)?)));
        Ok(Verdict { success, result: named.collect::<Result<_>>()? }.into())
    })
}

fn boolean(condition: Expr, frame: &Frame) -> Result<Expr> {
    match frame.type_of(&condition)? {
        DataType::Boolean => Ok(condition),
        other => plan_err!("the condition must be a boolean, but is {}", types::name(&other)),
    }
}

/// Null counts as true, so that a requirement passes over arguments that were left out.
fn holds(condition: &ast::Expr, values: &Parameters, settings: &Settings) -> Result<bool> {
    let nothing = Frame::new(LogicalPlanBuilder::empty(true).build()?)?;
    let condition =
        plan_expression(condition, &nothing, Context::from(settings).with_parameters(values))?;
    match constant(&boolean(condition, &nothing)?) {
        Some(answer) => Ok(answer != false.into()),
        None => plan_err!("it fails on these arguments"),
    }
}
