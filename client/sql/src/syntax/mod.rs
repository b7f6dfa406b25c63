//! Spark's grammar on top of `sqlparser`.

mod dialect;
mod lexer;
mod prefix;
mod size;
mod tables;

use datafusion::common::{DataFusionError, Result, plan_datafusion_err};
use sqlparser::ast::{Expr, Query, SelectItem};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;
pub use tables::{TableName, table_names, table_names_in};

/// How deeply brackets, calls and subqueries may nest.
const MAX_NESTING: usize = 200;

/// What a text is meant to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    Query,
    Expression,
    /// An expression with an optional alias, or a `*`.
    SelectItem,
}

/// Checks the grammar of a text. Names and types are checked when it is planned.
pub fn check_syntax(text: &str, syntax: Syntax) -> Result<()> {
    match syntax {
        Syntax::Query => parse_query(text).map(drop),
        Syntax::Expression => parse_expression(text).map(drop),
        Syntax::SelectItem => parse_select_list(text).map(drop),
    }
}

/// A parser of Spark SQL at the start of `text`.
///
/// Every string is a `SingleQuotedString` with its escapes resolved, and a number keeps its suffix.
pub fn parser(text: &str) -> Result<Parser<'static>> {
    let parser = Parser::new(&dialect::Spark).with_recursion_limit(MAX_NESTING);
    Ok(parser.with_tokens_with_locations(lexer::tokens(text).map_err(syntax_error)?))
}

/// The parser's error as the user should read it.
pub fn syntax_error(error: ParserError) -> DataFusionError {
    match error {
        ParserError::RecursionLimitExceeded => {
            plan_datafusion_err!("the SQL nests too deeply; split it into several steps")
        }
        ParserError::ParserError(message) | ParserError::TokenizerError(message) => {
            let message = message
                .replacen("Expected: ", "expected ", 1)
                .replacen(", found: EOF", ", but the text ends", 1)
                .replacen(", found: ", ", found ", 1)
                .replacen(" at Line: ", " at line ", 1)
                .replacen(", Column: ", ", column ", 1);
            plan_datafusion_err!("syntax error in SQL: {message}")
        }
    }
}

/// Parses all of `text` with `rule`.
fn parse<T>(
    text: &str,
    rule: impl FnOnce(&mut Parser<'static>) -> Result<T, ParserError>,
) -> Result<T> {
    let mut parser = parser(text)?;
    let parsed = rule(&mut parser).map_err(syntax_error)?;
    while parser.consume_token(&Token::SemiColon) {}
    match parser.peek_token() {
        end if end.token == Token::EOF => Ok(parsed),
        other => parser.expected("the end of the text", other).map_err(syntax_error),
    }
}

pub(crate) fn parse_query(text: &str) -> Result<Box<Query>> {
    parse(text, Parser::parse_query)
}

pub(crate) fn parse_select_list(text: &str) -> Result<Vec<SelectItem>> {
    parse(text, Parser::parse_projection)
}

/// An expression. Like Spark's `expr`, it may end in an alias, which names nothing.
pub(crate) fn parse_expression(text: &str) -> Result<Expr> {
    match parse(text, Parser::parse_select_item)? {
        SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Ok(expr),
        other => Err(plan_datafusion_err!("expected one value, but `{other}` gives several")),
    }
}
