//! Expectations of a column's distinct values.

use arrow::datatypes::DataType;
use datafusion::{error::Result, logical_expr::Expr};
use lhe_functions::quality::Spread;
use serde_json::Value as Json;

use super::Entry;
use crate::{
    expectations::{
        Level::Aggregate,
        Parameter, Scope,
        bounds::{Bounds, NUMBERS},
        members::{Members, VALUE_SET, counts},
    },
    model::{Check, Verdict},
};

const PARTIAL: usize = 20;

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new(
        "expect_column_unique_value_count_to_be_between",
        Aggregate,
        "The exact number of distinct values lies within the bounds. NaN counts once.",
        NUMBERS,
        |scope| judge_spread(scope, |bounds, spread| bounds.judge_count(spread.distinct)),
    ),
    Entry::new(
        "expect_column_proportion_of_unique_values_to_be_between",
        Aggregate,
        "Distinct values divided by values lies within the bounds. It is 0 without values.",
        NUMBERS,
        |scope| {
            judge_spread(scope, |bounds, spread| {
                bounds.judge(Some(spread.distinct as f64 / spread.values.max(1) as f64))
            })
        },
    ),
    Entry::new(
        "expect_column_distinct_values_to_be_in_set",
        Aggregate,
        "Every distinct value is a member. Gives `unexpected_count` and the 20 smallest others.",
        &[VALUE_SET],
        |scope| {
            let others = other_values(scope, &members(scope)?)?;
            scope.spread(scope.filter.clone(), others, [], |others, []| {
                Ok(without_others(Verdict::new(true), &others).into())
            })
        },
    ),
    Entry::new(
        "expect_column_distinct_values_to_contain_set",
        Aggregate,
        "Every member occurs. Gives `missing_count` and the first 20 members that do not.",
        &[VALUE_SET],
        |scope| {
            let members = members(scope)?;
            let judge = judge_members(scope, &members);
            scope.aggregate([members.count_rows()?], |[found]| Ok(judge(&found)?.into()))
        },
    ),
    Entry::new(
        "expect_column_distinct_values_to_equal_set",
        Aggregate,
        "The distinct values are exactly the members. Gives the results of the two above.",
        &[VALUE_SET],
        |scope| {
            let members = members(scope)?;
            let (others, judge) = (other_values(scope, &members)?, judge_members(scope, &members));
            scope.spread(
                scope.filter.clone(),
                others,
                [members.count_rows()?],
                |others, [found]| Ok(without_others(judge(&found)?, &others).into()),
            )
        },
    ),
    Entry::new(
        "expect_column_most_common_value_to_be_in_set",
        Aggregate,
        "The most common value is a member. Members are not coerced: `\"2\"` is not 2. Observes the \
         winners in ascending order, up to 1,000.",
        &[
            VALUE_SET,
            Parameter::switch(
                "ties_okay",
                "false",
                "Whether it is enough that one of several winners is a member.",
            ),
        ],
        most_common,
    ),
];

fn judge_spread(scope: &Scope, judge: fn(&Bounds, Spread) -> Result<Check>) -> Result<Check> {
    let bounds = Bounds::of(scope.arguments)?;
    scope.spread(scope.filter.clone(), (scope.column(0)?, None), [], move |spread, []| {
        judge(&bounds, spread)
    })
}

fn members(scope: &Scope) -> Result<Members> {
    Members::new(scope, scope.column(0)?, scope.arguments.list("value_set"))
}

pub(super) fn other_values(scope: &Scope, members: &Members) -> Result<(Expr, Option<Expr>)> {
    Ok((scope.column(0)?, Some(!members.contain_value())))
}

fn without_others(verdict: Verdict, others: &Spread) -> Verdict {
    Verdict { success: verdict.success && others.distinct == 0, ..verdict }
        .with("unexpected_count", others.distinct)
        .with("partial_unexpected_list", others.smallest())
}

/// Finds the members without a row in the answer to [`Members::count_rows`].
fn judge_members(
    scope: &Scope,
    members: &Members,
) -> impl FnOnce(&datafusion::common::ScalarValue) -> Result<Verdict> + use<> {
    let (given, positions) = (scope.arguments.list("value_set").to_vec(), members.positions());
    move |found| {
        let counts = counts(found, given.len())?;
        let missing: Vec<_> = positions.into_iter().filter(|at| counts[*at] == 0).collect();
        let first: Vec<_> = missing.iter().take(PARTIAL).map(|at| given[*at].clone()).collect();
        Ok(Verdict::new(missing.is_empty())
            .with("missing_count", missing.len())
            .with("partial_missing_list", first))
    }
}

fn most_common(scope: &Scope) -> Result<Check> {
    let data_type = scope.frame.type_of(&scope.column(0)?)?;
    let is_of_kind = |member: &&Json| match &data_type {
        DataType::Boolean => member.is_boolean(),
        numeric if numeric.is_numeric() => member.is_number(),
        _ => member.is_string(),
    };
    let given: Vec<_> =
        scope.arguments.list("value_set").iter().filter(is_of_kind).cloned().collect();
    let members = Members::new(scope, scope.column(0)?, &given)?;
    let ties_okay = scope.arguments.is_on("ties_okay");
    scope.spread(
        scope.filter.clone(),
        (scope.column(0)?, None),
        [members.count_rows()?],
        move |all, [found]| {
            let has_winner =
                all.top_count > 0 && counts(&found, given.len())?.contains(&all.top_count);
            Ok(Verdict::observed(has_winner && (ties_okay || all.mode_count == 1), all.modes())
                .into())
        },
    )
}
