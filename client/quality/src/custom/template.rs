//! The SQL of a definition, parsed once, and the two ways in which its parameters get their meaning.
//!
//! A value is bound as a constant. A column is added to the input under the parameter's own name,
//! colon and all, which no name in the SQL can hide. Neither ever becomes SQL text.

use std::{collections::BTreeSet, ops::ControlFlow};

use datafusion::{
    common::tree_node::{Transformed, TransformedResult, TreeNode},
    error::Result,
    logical_expr::Expr,
};
use lhe_acon::{Placed, Problems, suggest};
use lhe_operators::failure::message;
use lhe_sql::{Context, Frame, Parameters, Syntax, check_syntax, parser, syntax_error};
use sqlparser::{
    ast::{self, Ident, Query, VisitMut, visit_expressions_mut},
    parser::{Parser, ParserError},
};

use crate::expectations::{Scope, with_batch};

/// The parameters that some SQL may mention, without their colons.
#[derive(Clone, Default)]
pub(super) struct Names {
    pub(super) values: Vec<String>,
    pub(super) columns: Vec<String>,
    /// Names that stand for other SQL, such as `:observed`.
    pub(super) metrics: Vec<(String, ast::Expr)>,
}

pub(super) struct Template<T> {
    pub(super) text: String,
    pub(super) tree: T,
    /// The parameters that it mentions.
    pub(super) used: BTreeSet<String>,
}

pub(super) fn expression(
    text: &Placed<String>,
    names: &Names,
    problems: &mut Problems,
) -> Option<Template<ast::Expr>> {
    parse(text, text, Syntax::Expression, Parser::parse_expr, names, problems)
}

pub(super) fn query(
    text: &Placed<String>,
    names: &Names,
    problems: &mut Problems,
) -> Option<Template<Box<Query>>> {
    parse(text, &with_batch(text), Syntax::Query, Parser::parse_query, names, problems)
}

fn parse<T: VisitMut>(
    written: &Placed<String>,
    sql: &str,
    syntax: Syntax,
    rule: fn(&mut Parser<'static>) -> Result<T, ParserError>,
    names: &Names,
    problems: &mut Problems,
) -> Option<Template<T>> {
    let parsed =
        check_syntax(sql, syntax).and_then(|()| rule(&mut parser(sql)?).map_err(syntax_error));
    let mut tree =
        parsed.inspect_err(|error| _ = problems.error(&written.place, message(error))).ok()?;
    let mut used = BTreeSet::new();
    let _ = visit_expressions_mut(&mut tree, |expr| {
        if let Some(name) = parameter_in(expr) {
            if names.columns.contains(&name) {
                *expr = ast::Expr::Identifier(Ident::with_quote('`', format!(":{name}")));
            } else if let Some((_, sql)) = names.metrics.iter().find(|(metric, _)| *metric == name)
            {
                *expr = ast::Expr::Nested(Box::new(sql.clone()));
            }
            used.insert(name);
        }
        ControlFlow::<()>::Continue(())
    });
    let metrics = || names.metrics.iter().map(|(name, _)| name);
    let known = || names.columns.iter().chain(&names.values).chain(metrics()).map(String::as_str);
    let unknown: Vec<_> = used.iter().filter(|name| !known().any(|known| known == *name)).collect();
    for name in &unknown {
        problems
            .error(&written.place, format!("there is no parameter `:{name}` here"))
            .help(suggest(name, known()));
    }
    unknown.is_empty().then(|| Template { text: written.value.clone(), tree, used })
}

fn parameter_in(expr: &ast::Expr) -> Option<String> {
    let ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Placeholder(written), .. }) = expr
    else {
        return None;
    };
    Some(written.strip_prefix(':').unwrap_or(written).to_owned())
}

/// The arguments of one use of an expectation.
pub(super) struct Bindings {
    pub(super) values: Parameters,
    /// By the parameter's name with its colon.
    pub(super) columns: Vec<(String, Expr)>,
}

impl Bindings {
    pub(super) fn context<'a>(&'a self, scope: &'a Scope) -> Context<'a> {
        Context::from(&scope.settings).with_parameters(&self.values)
    }

    /// The input, with a further column for each parameter that names one.
    pub(super) fn frame(&self, scope: &Scope) -> Result<Frame> {
        scope.frame.with_columns(self.columns.clone())
    }

    /// Turns an expression over [`Self::frame`] into one over the input itself.
    pub(super) fn inline(&self, expr: Expr) -> Result<Expr> {
        expr.transform_up(|node| {
            let bound = node
                .try_as_col()
                .and_then(|column| self.columns.iter().find(|(name, _)| *name == column.name));
            Ok(bound.map_or(Transformed::no(node), |(_, column)| Transformed::yes(column.clone())))
        })
        .data()
    }
}
