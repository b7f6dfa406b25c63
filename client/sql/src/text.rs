//! The entry points that take SQL text or its syntax tree.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::Expr;
use lhe_functions::{Settings, lambda};
use sqlparser::ast::{self, Query};

use crate::plans::interval_casts;
use crate::resolve::{Context, Resolver, Scope};
use crate::syntax::{parse_expression, parse_query};
use crate::{Frame, Parameters, Tables, quote_name};

/// A value that each row of `frame` gives by itself: no window, aggregate, generator or subquery.
pub fn expression<'a>(text: &str, frame: &Frame, context: impl Into<Context<'a>>) -> Result<Expr> {
    plan_expression(&parse_expression(text)?, frame, context)
}

/// [`expression`] with values for its `:name` parameters.
pub fn expression_with(
    text: &str,
    frame: &Frame,
    parameters: &Parameters,
    settings: &Settings,
) -> Result<Expr> {
    expression(text, frame, Context::from(settings).with_parameters(parameters))
}

/// An [`expression`] that must be a Boolean.
pub fn predicate<'a>(text: &str, frame: &Frame, context: impl Into<Context<'a>>) -> Result<Expr> {
    let context = context.into();
    frame.builder(context.settings).condition(expression(text, frame, context)?, "a condition")
}

/// [`expression`] of a syntax tree.
pub fn plan_expression<'a>(
    expr: &ast::Expr,
    frame: &Frame,
    context: impl Into<Context<'a>>,
) -> Result<Expr> {
    let mut resolver = Resolver::new(context);
    let input = resolver.enter(frame);
    let expr = resolver.expr(expr, Scope::row_wise(&input, "an expression for single rows"))?;
    finished(expr, frame)
}

/// One value for all rows of `frame`: an expression whose columns are all inside aggregates.
pub fn plan_aggregate_expression<'a>(
    expr: &ast::Expr,
    frame: &Frame,
    context: impl Into<Context<'a>>,
) -> Result<Expr> {
    let mut resolver = Resolver::new(context);
    let input = resolver.enter(frame);
    let expr = resolver.expr(expr, Scope::aggregating(&input, "an expression for all rows"))?;
    expr.apply(|node| match node {
        Expr::AggregateFunction(_) => Ok(TreeNodeRecursion::Jump),
        Expr::Column(column) if frame.expr_schema().has_column(column) => {
            plan_err!(
                "{} is outside any aggregate; put it in one, such as max",
                quote_name(&column.name)
            )
        }
        _ => Ok(TreeNodeRecursion::Continue),
    })?;
    finished(expr, frame)
}

/// Checks put these expressions into plans of their own, past the guards of [`crate::plans`].
fn finished(expr: Expr, frame: &Frame) -> Result<Expr> {
    interval_casts::check(&expr, frame.expr_schema(), &[frame.plan()])?;
    lambda::guard(expr, frame.expr_schema())
}

/// The rows of a query. [`crate::table_names`] says which tables it needs.
pub fn query<'a>(text: &str, tables: &'a Tables, context: impl Into<Context<'a>>) -> Result<Frame> {
    plan_query(&*parse_query(text)?, tables, context)
}

/// [`query`] with values for its `:name` parameters.
pub fn query_with(
    text: &str,
    tables: &Tables,
    parameters: &Parameters,
    settings: &Settings,
) -> Result<Frame> {
    query(text, tables, Context::from(settings).with_parameters(parameters))
}

/// [`query`] of a syntax tree.
pub fn plan_query<'a>(
    query: &Query,
    tables: &'a Tables,
    context: impl Into<Context<'a>>,
) -> Result<Frame> {
    let mut resolver = Resolver::new(context.into().with_tables(tables));
    let relation = resolver.top_query(query)?;
    resolver.frame(relation)
}
