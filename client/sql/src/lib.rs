//! Spark SQL text to DataFusion plans.
//!
//! Text is resolved to plans whose types are already Spark's, so DataFusion's own coercion finds
//! nothing to do. [`Frame`] is what the rest of the client passes around.
//!
//! | module | job |
//! | --- | --- |
//! | `syntax` | Spark's tokens and grammar |
//! | `resolve` | names and types, one file for each clause |
//! | `aggregates` | Spark's aggregates in terms of DataFusion's |
//! | `plans` | plan nodes whose meaning the optimizer cannot change |

mod aggregates;
mod builder;
#[cfg(test)]
mod cases;
mod catalog;
mod frame;
mod names;
mod plans;
#[cfg(test)]
mod properties;
mod reference;
mod resolve;
mod sides;
mod syntax;
mod text;

pub use builder::{Builder, literal};
pub use frame::{FileLayout, Frame, JoinSql, READING_ORDER, SOURCE_FILE};
pub use names::{column, quote_name, same_name, split_name};
pub use plans::join_on_keys;
pub use reference::reference;
pub use resolve::{Context, MissingField, Parameters, Tables};
pub use sides::{Side, Sides};
pub use syntax::{
    Syntax, TableName, check_syntax, parser, syntax_error, table_names, table_names_in,
};
pub use text::{
    expression, expression_with, plan_aggregate_expression, plan_expression, plan_query, predicate,
    query, query_with,
};
