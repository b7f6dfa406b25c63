//! `row_condition`: Spark SQL, or the small language of Great Expectations.

use std::sync::LazyLock;

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_operators::failure::message;
use lhe_sql::{Syntax, check_syntax};
use regex::Regex;
use serde_json::Value as Json;

use super::{Arguments, Fault, members::scalar};
use crate::model::Subject;

const ARGUMENT: &str = "row_condition";

/// `col("a").notnull()`, or `col("a")` compared with a value.
struct Comparison {
    column: String,
    test: Option<(String, Json)>,
}

pub(super) fn validate(arguments: &Arguments) -> Result<(), Fault> {
    let checked = match arguments.get(ARGUMENT).as_str() {
        None => Ok(()),
        Some(text) if is_sql(arguments) => check_syntax(text, Syntax::Expression),
        Some(text) => parse(text).map(drop),
    };
    checked.or_else(|error| Fault::at(ARGUMENT, message(&error)))
}

pub(super) fn compile(arguments: &Arguments, subject: &Subject) -> Result<Option<Expr>> {
    let Some(text) = arguments.get(ARGUMENT).as_str() else { return Ok(None) };
    let condition = if is_sql(arguments) {
        lhe_sql::predicate(text, &subject.frame, &subject.settings)?
    } else {
        let Comparison { column, test } = parse(text)?;
        let column = subject.frame.column(&column)?;
        match test {
            Some((operator, value)) => subject.call(&operator, [column, lit(scalar(&value))])?,
            None => column.is_not_null(),
        }
    };
    if condition.is_volatile() {
        return plan_err!(
            "a row_condition must select the same rows in every pass; remove rand() and the like"
        );
    }
    Ok(Some(condition))
}

fn is_sql(arguments: &Arguments) -> bool {
    arguments.text("condition_parser") == "spark"
}

fn parse(text: &str) -> Result<Comparison> {
    static FORM: LazyLock<Option<Regex>> = LazyLock::new(|| {
        let column = r#"col\(\s*["'](?<column>[^"']+)["']\s*\)"#;
        let value = r#"(?:date\()?["'](?<text>.*)["']\)?|(?<number>[-+0-9.eE]+)"#;
        let test = format!(r"(?i:\.notnull)\(\)|(?<operator>[=!<>]=|[<>])\s*(?:{value})");
        Regex::new(&format!(r"^\s*{column}\s*(?:{test})\s*$")).ok()
    });
    let unknown = || {
        plan_datafusion_err!(
            "with this condition_parser a condition reads col(\"a\") > 5, col(\"a\") == \"x\" or \
             col(\"a\").notnull(); for anything else write Spark SQL and set it to `spark`"
        )
    };
    let found = FORM.as_ref().and_then(|form| form.captures(text)).ok_or_else(unknown)?;
    let part = |name| found.name(name).map(|part| part.as_str());
    let value = match (part("text"), part("number")) {
        (Some(text), _) => Some(text.into()),
        (_, Some(number)) => Some(number.trim_start_matches('+').parse().map_err(|_| unknown())?),
        _ => None,
    };
    let operator = part("operator").map(|operator| operator.replace("==", "="));
    Ok(Comparison {
        column: part("column").unwrap_or_default().to_owned(),
        test: operator.zip(value),
    })
}
