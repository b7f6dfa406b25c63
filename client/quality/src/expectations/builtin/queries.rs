//! Expectations of the row count, and those that run a query.

use arrow::array::RecordBatch;
use datafusion::{
    common::{ScalarValue, plan_datafusion_err, plan_err},
    error::Result,
    functions::core::expr_fn::least,
    functions_aggregate::expr_fn::{count, sum},
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, ident, lit},
};
use itertools::Itertools;
use lhe_acon::{Kind, Node, Problems};
use lhe_functions::{quality::JsonColumn, types};
use lhe_sql::{Frame, Parameters, quote_name, split_name};
use serde_json::{Map, Value as Json, json};

use super::{Entry, schema::COUNT};
use crate::{
    expectations::{
        Arguments, Fault,
        Level::{Query, Table},
        Parameter, Scope,
        bounds::{self, Bounds, MAX_NUMBER, MIN_NUMBER},
        parameters::{COLUMN, MOSTLY, checked_text, query, record, typed},
    },
    model::{Check, Verdict, count_of},
};

const SAMPLE_ROWS: usize = 200;

const TEMPLATE: &[Parameter] = &[
    COLUMN,
    Parameter::required(
        "group_column_list",
        Kind::Text,
        typed::<String>,
        "Columns, separated by commas.",
    ),
    Parameter::required(
        "agg_type",
        Kind::Text,
        typed::<String>,
        "An aggregate function such as `sum`.",
    ),
    Parameter::required(
        "condition",
        Kind::OneOf(&["between", "lesser", "greater"]),
        typed::<String>,
        "The test.",
    ),
    MIN_NUMBER,
    MAX_NUMBER,
];

fn table_name(node: &Node, problems: &mut Problems) -> Option<Json> {
    checked_text(node, problems, |name| split_name(name).map(drop))
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new("expect_table_row_count_to_equal", Table, "The input has this many rows.", &[COUNT], |scope| {
        let wanted = scope.arguments.get("value").as_u64();
        counted(scope, move |rows| Ok(Verdict::observed(wanted == Some(rows), rows).into()))
    }),
    Entry::new(
        "expect_table_row_count_to_be_between",
        Table,
        "The number of rows lies within the bounds.",
        bounds::NUMBERS,
        |scope| {
            let bounds = Bounds::of(scope.arguments)?;
            counted(scope, move |rows| bounds.judge_count(rows))
        },
    ),
    Entry::new(
        "expect_table_row_count_to_equal_other_table",
        Table,
        "The input has as many rows as another table. Observes `{self, other}`.",
        &[Parameter::required("other_table_name", Kind::Text, table_name, "A table of the catalog, or a `temp_view`.")],
        |scope| {
            let other = scope.query(&other_table(scope.arguments), &Parameters::new())?;
            counted(scope, move |own| {
                row_count(&other, move |other| {
                    Ok(Verdict::observed(own == other, json!({"self": own, "other": other})).into())
                })
            })
        },
    )
    .with_queries(|arguments| vec![other_table(arguments)]),
    Entry::new(
        "unexpected_rows_expectation",
        Query,
        "The query returns no rows. Observes their number, with up to 200 of them in \
         `details.unexpected_rows`. It tags nothing.",
        &[Parameter::required("unexpected_rows_query", Kind::Text, query, "Spark SQL, in which `{batch}` is the input.")],
        unexpected_rows,
    )
    .with_queries(|arguments| vec![arguments.text("unexpected_rows_query").to_owned()]),
    Entry::new(
        "expect_query_results_to_match_comparison",
        Query,
        "Two queries return the same rows, in any order, compared by the position of their columns. \
         The rows that match, as a share of the larger result, must reach `mostly`.",
        &[
            Parameter::required("base_query", Kind::Text, query, "Spark SQL, in which `{batch}` is the input."),
            Parameter::required("comparison_query", Kind::Text, query, "Spark SQL on tables and `temp_view`s."),
            Parameter::required(
                "comparison_data_source_name",
                Kind::Text,
                table_name,
                "The table or view that `{batch}` is in `comparison_query`; otherwise only a label.",
            ),
            MOSTLY,
        ],
        match_comparison,
    )
    .with_queries(|arguments| compared_queries(arguments).into()),
    Entry::new(
        "expect_queried_column_agg_value_to_be",
        Query,
        "An aggregate of each group is `between` the bounds (inclusive), `lesser` than `max_value` or \
         `greater` than `min_value`. Observes `[group, value]` of the first group for which it is not.",
        &[Parameter::required(
            "template_dict",
            Kind::Map,
            |node, problems| record(node, "`template_dict`", TEMPLATE, problems).map(Json::Object),
            "`column`, `group_column_list` (names separated by commas), `agg_type` (such as `sum`), \
             `condition`, and `min_value` or `max_value` as that needs.",
        )],
        grouped,
    )
    .validated_by(has_bounds_of_condition),
];

fn counted(
    scope: &Scope,
    then: impl FnOnce(u64) -> Result<Check> + Send + Sync + 'static,
) -> Result<Check> {
    scope.aggregate([count(lit(1))], move |[rows]| then(count_of(&rows)))
}

fn asked(
    plan: LogicalPlanBuilder,
    then: impl FnOnce(RecordBatch) -> Result<Check> + Send + Sync + 'static,
) -> Result<Check> {
    Ok(Check::Query { plan: plan.build()?, then: Box::new(then) })
}

fn count_at(row: &RecordBatch, column: usize) -> Result<u64> {
    Ok(count_of(&ScalarValue::try_from_array(row.column(column), 0)?))
}

fn row_count(
    frame: &Frame,
    then: impl FnOnce(u64) -> Result<Check> + Send + Sync + 'static,
) -> Result<Check> {
    let plan =
        LogicalPlanBuilder::from(frame.plan().clone()).aggregate(None::<Expr>, [count(lit(1))])?;
    asked(plan, move |row| then(count_at(&row, 0)?))
}

fn json_rows(rows: &RecordBatch) -> Result<Vec<Vec<Json>>> {
    let columns = rows.columns().iter().map(JsonColumn::new).collect::<Result<Vec<_>>>()?;
    Ok((0..rows.num_rows())
        .map(|row| columns.iter().map(|column| column.sample(row)).collect())
        .collect())
}

/// A name that was checked, as SQL.
fn quoted(name: &str) -> String {
    split_name(name).unwrap_or_default().iter().map(|part| quote_name(part)).join(".")
}

fn other_table(arguments: &Arguments) -> String {
    format!("SELECT * FROM {}", quoted(arguments.text("other_table_name")))
}

fn unexpected_rows(scope: &Scope) -> Result<Check> {
    no_rows(&scope.query(scope.arguments.text("unexpected_rows_query"), &Parameters::new())?)
}

/// Passes if there are no `rows`; observes their number and shows some.
pub(crate) fn no_rows(rows: &Frame) -> Result<Check> {
    let sample = LogicalPlanBuilder::from(rows.limit(SAMPLE_ROWS)?.into_plan()?);
    row_count(rows, move |found| {
        let verdict = move |rows: Vec<Json>| {
            Ok(Verdict::observed(found == 0, found)
                .with("details", json!({"unexpected_rows": rows}))
                .into())
        };
        if found == 0 {
            return verdict(Vec::new());
        }
        asked(sample, move |sample| {
            let names = sample.schema_ref().fields().iter().map(|field| field.name().clone());
            let named = |row: Vec<Json>| names.clone().zip(row).collect::<Map<_, _>>().into();
            verdict(json_rows(&sample)?.into_iter().map(named).collect())
        })
    })
}

fn compared_queries(arguments: &Arguments) -> [String; 2] {
    let source = quoted(arguments.text("comparison_data_source_name"));
    [
        arguments.text("base_query").to_owned(),
        arguments.text("comparison_query").replace("{batch}", &source),
    ]
}

fn match_comparison(scope: &Scope) -> Result<Check> {
    let [base, other] =
        compared_queries(scope.arguments).map(|sql| scope.query(&sql, &Parameters::new()));
    let (base, other, settings) = (base?, other?, &scope.settings);
    let [base_fields, other_fields] = [&base, &other].map(|frame| frame.schema().fields());
    if base_fields.len() != other_fields.len() {
        let (own, others) = (base_fields.len(), other_fields.len());
        return plan_err!("base_query returns {own} columns and comparison_query {others}");
    }
    let common = base_fields.iter().zip(other_fields).map(|(a, b)| {
        types::wider(a.data_type(), b.data_type(), settings).ok_or_else(|| {
            plan_datafusion_err!("the columns `{}` and `{}` cannot be compared", a.name(), b.name())
        })
    });
    let common = common.collect::<Result<Vec<_>>>()?;
    let side = |frame: &Frame, is_base: bool| -> Result<LogicalPlan> {
        let values = frame.schema().fields().iter().zip(&common).map(|(field, to)| {
            lhe_functions::cast(
                ident(field.name()),
                field.data_type(),
                to,
                settings.mode(),
                settings,
            )
        });
        let row = lhe_functions::call(
            "lhe_key",
            values.collect::<Result<_>>()?,
            frame.expr_schema(),
            settings,
        )?;
        let counts =
            [lit(i64::from(is_base)).alias("base"), lit(i64::from(!is_base)).alias("other")];
        LogicalPlanBuilder::from(frame.plan().clone())
            .project([row.alias("row")].into_iter().chain(counts))?
            .build()
    };
    let sums = || ["base", "other"].map(|side| sum(ident(side)).alias(side));
    let matching = sum(least(vec![ident("base"), ident("other")])).alias("matching");
    let plan = LogicalPlanBuilder::from(side(&base, true)?)
        .union(side(&other, false)?)?
        .aggregate([ident("row")], sums())?
        .aggregate(None::<Expr>, sums().into_iter().chain([matching]))?;
    let mostly = scope.arguments.number("mostly").unwrap_or(1.0);
    asked(plan, move |row| {
        let (larger, matching) = (count_at(&row, 0)?.max(count_at(&row, 1)?), count_at(&row, 2)?);
        let share = |rows: u64| rows as f64 / larger.max(1) as f64;
        let verdict = Verdict::new(larger == 0 || share(matching) >= mostly)
            .with("unexpected_count", larger - matching)
            .with("unexpected_percent", share(larger - matching) * 100.0);
        Ok(verdict.into())
    })
}

fn has_bounds_of_condition(arguments: &Arguments) -> Result<(), Fault> {
    let template = arguments.get("template_dict");
    let condition = template["condition"].as_str().unwrap_or_default();
    let needed = [("min_value", "lesser"), ("max_value", "greater")];
    match needed.iter().find(|(bound, unless)| condition != *unless && template[bound].is_null()) {
        Some((bound, _)) => {
            Fault::at("template_dict", format!("the condition `{condition}` needs `{bound}`"))
        }
        None => Ok(()),
    }
}

fn grouped(scope: &Scope) -> Result<Check> {
    let template = scope.arguments.get("template_dict");
    let text = |name| template[name].as_str().unwrap_or_default();
    let (min, max) = (&template["min_value"], &template["max_value"]);
    let bounds = match text("condition") {
        "lesser" => Bounds::new((&Json::Null, false), (max, true)),
        "greater" => Bounds::new((min, true), (&Json::Null, false)),
        _ => Bounds::new((min, false), (max, false)),
    }?;
    let (frame, settings) = (&scope.frame, &scope.settings);
    let groups = text("group_column_list").split(',').enumerate();
    let groups = groups.map(|(at, name)| Ok((format!("group{at}"), frame.column(name.trim())?)));
    let groups = groups.collect::<Result<Vec<_>>>()?;
    let order = groups.iter().map(|(name, _)| ident(name).sort(true, true)).collect_vec();
    let value = frame.builder(settings).aggregate(
        text("agg_type"),
        vec![frame.column(text("column"))?],
        false,
    )?;
    let mut by_group = (**scope).clone();
    by_group.frame = frame.aggregate(groups, vec![("value".to_owned(), value)], settings)?;
    let value = by_group.number(ident("value"))?;
    let holds = bounds.test(&by_group, &value)?.and(!by_group.call("isnan", [value])?);
    let offending =
        LogicalPlanBuilder::from(by_group.frame.into_plan()?).filter(holds.is_not_true())?;
    asked(offending.sort(order)?.limit(0, Some(1))?, |first| {
        let Some(mut group) = json_rows(&first)?.pop() else {
            return Ok(Verdict::new(true).into());
        };
        let value = group.pop();
        let group = if group.len() == 1 { group.remove(0) } else { group.into() };
        Ok(Verdict::observed(false, json!([group, value])).into())
    })
}
