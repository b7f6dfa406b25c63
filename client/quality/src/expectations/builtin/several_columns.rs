//! Expectations of two or more columns of each row.

use arrow::datatypes::DataType;
use datafusion::{
    common::ScalarValue,
    error::Result,
    logical_expr::{Expr, lit},
};
use itertools::Itertools;
use lhe_acon::{Key, Kind, Node, Problems};
use lhe_functions::quality::encode_keys;
use serde_json::Value as Json;

use super::{Entry, text::regex};
use crate::{
    expectations::{
        Fault,
        Level::{Multicolumn, Pair},
        Parameter, Scope,
        members::{scalar, unify},
        parameters::{self, ignore_list_if, ignore_pair_if, list_of, number, typed},
    },
    model::{Check, combine},
};

const IGNORE_NEITHER: Parameter = ignore_pair_if("neither");

fn pair(node: &Node, problems: &mut Problems) -> Option<Json> {
    match node.items().len() {
        2 => list_of(node, problems, parameters::scalar),
        _ => node.mismatch("a list of two values", problems),
    }
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new(
        "expect_column_pair_values_to_be_equal",
        Pair,
        "A equals B. One null fails; two pass.",
        &[],
        |scope| scope.rows(scope.call("<=>", scope.values())?),
    ),
    Entry::new(
        "expect_column_pair_a_to_be_not_equal_to_b",
        Pair,
        "A differs from B. One null passes; two fail.",
        &[IGNORE_NEITHER],
        |scope| scope.rows(!scope.call("<=>", scope.values())?),
    ),
    Entry::new(
        "expect_column_pair_values_a_to_be_greater_than_b",
        Pair,
        "A is greater than B. A null passes.",
        &[Parameter::switch("or_equal", "false", "Whether they may be equal.")],
        |scope| {
            let operator = if scope.arguments.is_on("or_equal") { ">=" } else { ">" };
            scope.rows(scope.call(operator, scope.values())?)
        },
    ),
    Entry::new(
        "expect_column_pair_a_to_be_smaller_or_equal_than_b",
        Pair,
        "A is at most B plus the margin. A null passes. Text is compared as numbers.",
        &[
            Parameter {
                key: Key::with_default("margin", Kind::Number, "0", "Added to B."),
                read: number,
            },
            IGNORE_NEITHER,
        ],
        smaller_or_equal,
    ),
    Entry::new(
        "expect_column_pair_date_a_to_be_greater_than_or_equal_to_date_b",
        Pair,
        "A is not before B. A null fails.",
        &[IGNORE_NEITHER],
        |scope| scope.rows(scope.call(">=", scope.values())?.is_true()),
    ),
    Entry::new(
        "expect_column_pair_values_to_be_in_set",
        Pair,
        "A and B are one of these pairs, in which null matches null.",
        &[Parameter::required(
            "value_pairs_set",
            Kind::List,
            |node, problems| list_of(node, problems, pair),
            "Lists of two values.",
        )],
        pair_in_set,
    ),
    Entry::new(
        "expect_compound_columns_to_be_unique",
        Multicolumn,
        "No other row has the same values in these columns. Nulls are equal; every copy is unexpected.",
        &[],
        |scope| scope.unique(scope.row_check(lit(true))),
    ),
    Entry::new(
        "expect_select_column_values_to_be_unique_within_record",
        Multicolumn,
        "No two of the row's values are equal. Two nulls are equal.",
        &[],
        |scope| {
            let pairs = scope.values().into_iter().tuple_combinations();
            let equal = pairs.map(|(a, b)| scope.call("<=>", [a, b])).collect::<Result<_>>()?;
            scope.rows(!combine(equal, Expr::or, false))
        },
    ),
    Entry::new(
        "expect_multicolumn_sum_to_equal",
        Multicolumn,
        "The row's values add up to exactly this. A null adds 0.",
        &[Parameter::required("sum_total", Kind::Number, typed::<f64>, "The sum.")],
        sum_to_equal,
    ),
    Entry::new(
        "expect_multicolumn_column_a_must_equal_b_or_c",
        Multicolumn,
        "Of three columns, A is not null and equals B. Only where B is null is it compared with C, \
         and a null C then passes.",
        &[
            Parameter::optional(
                "validation_regex_b",
                Kind::Text,
                regex,
                "What B must match where it is compared.",
            ),
            Parameter::optional("validation_regex_c", Kind::Text, regex, "Likewise for C."),
            ignore_list_if("never"),
        ],
        a_equals_b_or_c,
    )
    .validated_by(|arguments| match arguments.list("column_list").len() {
        3 => Ok(()),
        _ => Fault::at("column_list", "`column_list` must name three columns: A, B and C"),
    }),
];

fn smaller_or_equal(scope: &Scope) -> Result<Check> {
    let (margin, mut limit) = (scope.arguments.get("margin"), scope.column(1)?);
    // Adding 0 changes nothing but text, which it makes a number.
    if margin.as_f64() != Some(0.0) || scope.frame.type_of(&limit)? == DataType::Utf8 {
        limit = scope.call("+", [widened(scope, limit)?, lit(scalar(margin))])?;
    }
    scope.rows(scope.call("<=", [scope.column(0)?, limit])?)
}

/// So that sums of small integers do not overflow.
fn widened(scope: &Scope, value: Expr) -> Result<Expr> {
    if scope.frame.type_of(&value)?.is_integer() {
        scope.cast(value, &DataType::Int64)
    } else {
        Ok(value)
    }
}

fn pair_in_set(scope: &Scope) -> Result<Check> {
    let pairs = scope.arguments.list("value_pairs_set");
    if pairs.is_empty() {
        return scope.rows(lit(false));
    }
    let side = |at: usize| {
        unify(scope, scope.column(at)?, &pairs.iter().map(|pair| &pair[at]).collect_vec())
    };
    let ((a, firsts), (b, seconds)) = (side(0)?, side(1)?);
    let key =
        |(first, second)| Ok(lit(ScalarValue::try_from_array(&encode_keys(&[first, second])?, 0)?));
    let keys = firsts.into_iter().zip(seconds).map(key).collect::<Result<_>>()?;
    scope.rows(scope.call("lhe_key", [a, b])?.in_list(keys, false))
}

fn sum_to_equal(scope: &Scope) -> Result<Check> {
    let sum = scope.values().into_iter().try_fold(lit(0), |sum, value| {
        scope.call("+", [sum, scope.call("coalesce", [widened(scope, value)?, lit(0)])?])
    })?;
    scope.rows(
        scope.call("=", [sum, lit(ScalarValue::Float64(scope.arguments.number("sum_total")))])?,
    )
}

fn a_equals_b_or_c(scope: &Scope) -> Result<Check> {
    let (a, b, c) = (scope.column(0)?, scope.column(1)?, scope.column(2)?);
    let equals = |other: Expr, pattern: &str| -> Result<Expr> {
        let equal = scope.call("=", [a.clone(), other.clone()])?;
        let Some(pattern) = scope.arguments.get(pattern).as_str() else { return Ok(equal) };
        Ok(equal.and(scope.call("rlike", [scope.cast(other, &DataType::Utf8)?, lit(pattern)])?))
    };
    let (by_c, by_b) = (equals(c, "validation_regex_c")?, equals(b.clone(), "validation_regex_b")?);
    scope.rows(a.is_not_null().and(scope.call("if", [b.is_null(), by_c, by_b])?))
}
