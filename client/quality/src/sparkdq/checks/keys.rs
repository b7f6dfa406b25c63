//! Aggregate checks that match rows with other rows: unique and foreign keys.

use datafusion::{
    common::plan_datafusion_err,
    error::Result,
    functions_aggregate::expr_fn::count,
    logical_expr::{Expr, LogicalPlanBuilder, ident, lit},
};
use itertools::Itertools;
use lhe_acon::Kind;
use lhe_functions::types;
use lhe_sql::{Frame, JoinSql};
use serde_json::Value as Json;

use super::{column, counts::ratio};
use crate::{
    expectations::{
        Entry,
        Level::AggregateCheck,
        Parameter, Scope,
        parameters::{COLUMN, list_of, typed},
    },
    model::{Check, Verdict, count_of, exactly},
};

/// The argument that names one of a spec's `reference_datasets`.
pub(crate) const REFERENCE_DATASET: &str = "reference-dataset";

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new(
        "unique-rows-check",
        AggregateCheck,
        "No combination of values repeats; nulls are equal. Metrics: `duplicate_row_groups`, \
         `checked_columns`.",
        &[Parameter::optional(
            "subset-columns",
            Kind::TextList,
            |node, problems| list_of(node, problems, typed::<String>),
            "The columns; all if there are none.",
        )],
        unique_rows,
    ),
    Entry::new(
        "foreign-key-check",
        AggregateCheck,
        "The value of every row occurs in another dataset; a null does not. Metrics: \
         `missing_foreign_keys` (rows), `total_rows`, `missing_ratio`.",
        &[
            COLUMN,
            Parameter::required(
                REFERENCE_DATASET,
                Kind::Text,
                typed::<String>,
                "A name in the spec's `reference_datasets`.",
            ),
            Parameter::required("reference-column", Kind::Text, typed::<String>, "Its column."),
        ],
        foreign_key,
    ),
];

/// Only the rows that may share their key are grouped.
fn unique_rows(scope: &Scope) -> Result<Check> {
    let frame = &scope.frame;
    let named = scope.arguments.texts("subset-columns").into_iter();
    let named = named.map(|name| Ok((name.to_owned(), frame.column(name)?)));
    let named: Vec<_> = named.collect::<Result<_>>()?;
    let (names, key): (Vec<String>, Vec<Expr>) =
        if named.is_empty() { frame.columns() } else { named }.into_iter().unzip();
    let names = Json::from(names);
    let verdict = move |repeats: u64| {
        let verdict = Verdict::new(repeats == 0).with("duplicate_row_groups", repeats);
        Ok(verdict.with("checked_columns", names).into())
    };
    let subject = (**scope).clone();
    scope.suspects(key.clone(), (None, lit(true)), move |_, suspects| {
        let Some(suspects) = suspects else { return verdict(0) };
        let read = key.iter().flat_map(Expr::column_refs).unique().cloned().map(Expr::Column);
        let columns = LogicalPlanBuilder::from(subject.frame.plan().clone()).project(read)?;
        let suspects = Frame::new(suspects.among(columns.build()?)?)?;
        let groups = key.into_iter().enumerate().map(|(at, value)| (format!("key{at}"), value));
        let size = vec![("size".to_owned(), count(lit(1)))];
        let repeated = suspects
            .aggregate(groups.collect(), size, &subject.settings)?
            .filter(ident("size").gt(lit(1_i64)))?;
        let then = |values| verdict(count_of(&exactly::<1>(values)?[0]));
        subject.metrics_of(&repeated, vec![count(lit(1))], Box::new(then))
    })
}

fn foreign_key(scope: &Scope) -> Result<Check> {
    let (name, settings) = (scope.arguments.text(REFERENCE_DATASET), &scope.settings);
    let reference = scope.dataset(name)?;
    let (value, known) =
        (column(scope)?, reference.column(scope.arguments.text("reference-column")));
    let known = known.map_err(|error| error.context(format!("the reference dataset `{name}`")))?;
    let (own_type, known_type) = (scope.frame.type_of(&value)?, reference.type_of(&known)?);
    let common = types::comparison_type((&value, &own_type), (&known, &known_type), settings)
        .ok_or_else(|| {
            let [own, known] = [&own_type, &known_type].map(types::name);
            plan_datafusion_err!("the column is {own}, which cannot be compared with {known}")
        })?;
    let key = |frame: &Frame, value| -> Result<_> {
        Ok(vec![("value".to_owned(), frame.builder(settings).cast(value, &common)?)])
    };
    // Distinct in the common type, so that the join repeats no row.
    let known = reference.aggregate(key(reference, known)?, Vec::new(), settings)?;
    let join = JoinSql {
        left_alias: "own",
        right_alias: "known",
        join_type: "left",
        condition: "own.value = known.value",
        select: &["known.value AS found".to_owned()],
    };
    let rows = scope.frame.select(key(&scope.frame, value)?)?.join_sql(&known, &join, settings)?;
    scope.aggregate_over(&rows, [count(lit(1)), count(ident("found"))], |counts| {
        let [rows, found] = counts.each_ref().map(count_of);
        let missing = rows.saturating_sub(found);
        Ok(Verdict::new(missing == 0)
            .with("missing_foreign_keys", missing)
            .with("total_rows", rows)
            .with("missing_ratio", ratio(missing, rows))
            .into())
    })
}
