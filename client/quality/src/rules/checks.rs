//! Compiles rules to the check model.

use arrow::{array::RecordBatch, datatypes::DataType};
use datafusion::{
    common::ScalarValue,
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_sql::{Frame, Tables, column, plan_aggregate_expression, predicate};

use super::{TEXT, outline::Outline, python, rule::Rule};
use crate::{
    Context,
    model::{Check, RowCheck, Subject, Then, Verdict, exactly},
};

/// The keys of a [`Verdict`] of an aggregate or query rule.
pub(super) const ACTUAL: &str = "actual";
pub(super) const EXPECTED: &str = "expected";

/// The keys of a [`Verdict`] of a sub-query: its rows, and whether some were left out.
pub(super) const ROWS: &str = "rows";
pub(super) const IS_CUT: &str = "is_cut";

/// The rows of a sub-query pass through the client, into one cell.
pub(super) const MOST_OUTPUT_ROWS: usize = 10_000;

const HOLDS: &str = "__lhe_holds";
const LEFT: &str = "__lhe_left";
const RIGHT: &str = "__lhe_right";

/// True in the rows that break a row rule, and never null.
///
/// A rule that needs other rows, or is not the same in each pass, adds a column to `rows`.
pub(super) async fn broken_rows(
    context: &Context<'_>,
    rule: &Rule,
    rows: &mut Frame,
) -> Result<Expr> {
    let (outline, settings) = (Outline::of(&rule.expectation)?, context.session.settings());
    let name = format!("{HOLDS}_{}", rows.schema().fields().len());
    let extended = if outline.has_subquery() || outline.has_window() {
        let tables = tables(context, &outline).await?;
        rows.with_column_sql(&name, outline.text, sql_context(context, &tables))?
    } else {
        match predicate(outline.text, rows, settings)? {
            holds if holds.is_volatile() => rows.with_column(&name, holds)?,
            holds => return Ok(holds.is_not_true()),
        }
    };
    let holds = extended.builder(settings).condition(column(&name), "a rule")?;
    *rows = extended;
    Ok(holds.is_not_true())
}

pub(super) fn row_check(is_broken: Expr) -> Check {
    Check::Row(RowCheck {
        filter: None,
        present: lit(true),
        tests_missing: true,
        unexpected: is_broken,
        columns: Vec::new(),
    })
}

/// An aggregate rule on the rows that `filter` selects.
pub(super) async fn aggregate(
    context: &Context<'_>,
    rule: &Rule,
    subject: &Subject,
    filter: Option<Expr>,
) -> Result<Check> {
    let (outline, settings) = (Outline::of(&rule.expectation)?, context.session.settings());
    let (range, rest) =
        (outline.range().map(|ends| ends.map(str::to_owned)), outline.rest.to_owned());
    let then = |is_floating: bool| -> Then<Vec<ScalarValue>> {
        Box::new(move |values| {
            let [holds, actual] = exactly(values)?;
            let actual = text_of(actual).map(|text| if is_floating { whole(text) } else { text });
            let value = actual.as_deref().unwrap_or("null");
            let expected =
                range.map_or(rest, |[low, high]| format!("{value}{low} and {value}{high}"));
            Ok(verdict(&holds, actual, expected))
        })
    };
    let rows = &subject.frame;
    if outline.has_subquery() {
        let rows = filter.map_or(Ok(rows.clone()), |only| rows.filter(only))?;
        // The count makes a column outside any aggregate an error.
        let items = [(outline.text, HOLDS), (outline.operand, LEFT), ("count(*)", RIGHT)];
        let items = items.map(|(sql, name)| format!("({sql}) AS {name}"));
        let row =
            rows.select_sql(&items, sql_context(context, &tables(context, &outline).await?))?;
        let is_floating = row.type_of(&column(LEFT))?.is_floating();
        return Check::of_one_row(answers(context, &row, &[LEFT])?, then(is_floating));
    }
    let holds = plan_aggregate_expression(&outline.tree, rows, settings)?;
    let holds = rows.builder(settings).condition(holds, "a rule")?;
    let actual = plan_aggregate_expression(&outline.operand_tree, rows, settings)?;
    let is_floating = rows.type_of(&actual)?.is_floating();
    subject.aggregate(filter, vec![holds, shown(context, rows, actual)?], then(is_floating))
}

pub(super) async fn query(context: &Context<'_>, rule: &Rule) -> Result<Check> {
    let outline = Outline::of(&rule.expectation)?;
    let tables = tables(context, &outline).await?;
    let (operator, right, is_computed) = outline.comparison().unwrap_or(("", outline.rest, false));
    let sql = sql_context(context, &tables);
    let select = |items: [(&str, &str); 2]| {
        let items = items.map(|(value, name)| format!("({value}) AS {name}"));
        lhe_sql::query(&format!("SELECT {}", items.join(", ")), &tables, sql)
    };
    // The rule reads its sides from their columns, so that each is computed once.
    let (computed, holds) = match is_computed {
        true => (right, format!("{LEFT} {operator} {RIGHT}")),
        false => ("null", format!("{LEFT} {}", outline.rest)),
    };
    let row = select([(outline.operand, LEFT), (computed, RIGHT)])
        .and_then(|sides| sides.with_column_sql(HOLDS, &holds, sql))
        .or_else(|_| {
            select([(outline.text, HOLDS), ("null", LEFT)])?.with_column(RIGHT, column(LEFT))
        })?;
    let (operator, right) = (operator.to_owned(), right.trim().to_owned());
    let then = move |values| {
        let [holds, actual, computed] = exactly(values)?;
        let right = if is_computed { text_of(computed).unwrap_or("null".into()) } else { right };
        Ok(verdict(&holds, text_of(actual), operator + &right))
    };
    Check::of_one_row(answers(context, &row, &[LEFT, RIGHT])?, Box::new(then))
}

/// The first rows of a named sub-query, as a Python literal.
pub(super) async fn output(context: &Context<'_>, name: &str, sql: &str) -> Result<Check> {
    let rows = lhe_tables::query(context.session, context.catalog, sql, context.views).await?;
    let name = name.to_owned();
    let then = move |rows: RecordBatch| {
        let kept = rows.slice(0, rows.num_rows().min(MOST_OUTPUT_ROWS));
        let verdict = Verdict::new(true).with(ROWS, python::named_rows(&name, &kept)?);
        Ok(verdict.with(IS_CUT, rows.num_rows() > MOST_OUTPUT_ROWS).into())
    };
    Ok(Check::Query { plan: rows.limit(MOST_OUTPUT_ROWS + 1)?.into_plan()?, then: Box::new(then) })
}

async fn tables(context: &Context<'_>, outline: &Outline<'_>) -> Result<Tables> {
    let sql = format!("SELECT ({})", outline.text);
    lhe_tables::resolve_tables(context.session, context.catalog, &sql, context.views).await
}

fn sql_context<'a>(context: &Context<'a>, tables: &'a Tables) -> lhe_sql::Context<'a> {
    lhe_sql::Context::from(context.session.settings()).with_tables(tables)
}

/// Whether the rule holds, then the columns `values` as text.
fn answers(context: &Context, row: &Frame, values: &[&str]) -> Result<Frame> {
    let holds = row.builder(context.session.settings()).condition(column(HOLDS), "a rule");
    let values = values.iter().map(|name| (*name, shown(context, row, column(*name))));
    let columns = [(HOLDS, holds)].into_iter().chain(values);
    row.select(columns.map(|(name, value)| Ok((name.to_owned(), value?))).collect::<Result<_>>()?)
}

/// A value as text. A collection, which may be of any size, is left out.
fn shown(context: &Context, rows: &Frame, value: Expr) -> Result<Expr> {
    match rows.type_of(&value)? {
        DataType::List(_) | DataType::Map(..) => Ok(lit(ScalarValue::Utf8(None))),
        _ => rows.builder(context.session.settings()).cast(value, &TEXT),
    }
}

fn text_of(value: ScalarValue) -> Option<String> {
    value.try_as_str().flatten().map(str::to_owned)
}

/// spark-expectations writes an aggregate that is a whole number without a fraction or an exponent.
fn whole(text: String) -> String {
    match text.parse::<f64>() {
        Ok(number) if number.fract() == 0.0 => format!("{:.0}", number + 0.0),
        _ => text,
    }
}

fn verdict(holds: &ScalarValue, actual: Option<String>, expected: String) -> Check {
    let expected = Some(expected).filter(|text| !text.is_empty());
    Verdict::new(*holds == true.into()).with(ACTUAL, actual).with(EXPECTED, expected).into()
}
