//! The Kullback-Leibler divergence of a column from a given distribution.

use datafusion::{
    error::Result,
    logical_expr::{Case, Expr, lit},
};
use lhe_acon::{Key, Kind, Node, Problems};
use lhe_functions::quality::{Spread, histogram};
use serde_json::{Value as Json, json};

use super::{Entry, sets::other_values};
use crate::{
    expectations::{
        Arguments, Fault,
        Level::Aggregate,
        Parameter, Scope,
        members::{Members, counts},
        parameters::{filled_list_of, fraction, number, record, scalar, typed},
    },
    model::{Check, Verdict},
};

const PARTITION: &str = "partition_object";

fn weights(node: &Node, problems: &mut Problems) -> Option<Json> {
    filled_list_of(node, problems, fraction)
}

const PARTITION_KEYS: &[Parameter] = &[
    Parameter::optional(
        "values",
        Kind::List,
        |node, problems| filled_list_of(node, problems, scalar),
        "Categories.",
    ),
    Parameter::optional(
        "bins",
        Kind::List,
        |node, problems| filled_list_of(node, problems, number),
        "Edges.",
    ),
    Parameter::required("weights", Kind::List, weights, "One for each category or bin."),
    Parameter::optional("tail_weights", Kind::List, weights, "Below and above the bins."),
];

const fn holdout(name: &'static str, about: &'static str) -> Parameter {
    Parameter { key: Key::with_default(name, Kind::Number, "0", about), read: fraction }
}

pub(super) const ENTRIES: &[Entry] = &[Entry::new(
    "expect_column_kl_divergence_to_be_less_than",
    Aggregate,
    "The divergence Σ p · ln(p / q) of the values from a distribution is at most the threshold. \
     An infinite one is observed as null, and fails.",
    &[
        Parameter::required(
            PARTITION,
            Kind::Map,
            |node, problems| record(node, "`partition_object`", PARTITION_KEYS, problems).map(Json::Object),
            "`values` and their `weights`; or the edges of `bins`, closed on the left and the last on \
             both sides, their `weights` and optional `tail_weights`.",
        ),
        Parameter::required("threshold", Kind::Number, typed::<f64>, "The largest divergence allowed."),
        holdout("tail_weight_holdout", "The weight that unforeseen values, or the two tails, share."),
        holdout("internal_weight_holdout", "The weight that bins of weight 0 share."),
        Parameter::switch("bucketize_data", "true", "Must be true with `bins`."),
    ],
    |scope| if list(scope.arguments, "bins").is_empty() { of_categories(scope) } else { of_bins(scope) },
)
.validated_by(validate)];

fn list<'a>(arguments: &'a Arguments, name: &str) -> &'a [Json] {
    arguments.get(PARTITION)[name].as_array().map_or(&[], Vec::as_slice)
}

fn numbers(arguments: &Arguments, name: &str) -> Vec<f64> {
    list(arguments, name).iter().filter_map(Json::as_f64).collect()
}

/// The tail holdout and the internal one.
fn holdouts(arguments: &Arguments) -> [f64; 2] {
    ["tail_weight_holdout", "internal_weight_holdout"]
        .map(|name| arguments.number(name).unwrap_or(0.0))
}

fn validate(arguments: &Arguments) -> Result<(), Fault> {
    let [values, bins, weights, tails] =
        ["values", "bins", "weights", "tail_weights"].map(|name| list(arguments, name).len());
    let [tail, internal] = holdouts(arguments);
    let faults = [
        ((values == 0) == (bins == 0), "give either `values` or `bins`"),
        (values > 0 && values != weights, "give one weight for each of `values`"),
        (
            values > 0 && (tails > 0 || internal > 0.0),
            "`tail_weights` and `internal_weight_holdout` need `bins`",
        ),
        (bins > 0 && bins != weights + 1, "`bins` needs one edge more than there are weights"),
        (
            !numbers(arguments, "bins").is_sorted_by(|a, b| a < b),
            "the edges of `bins` must increase",
        ),
        (bins > 0 && !arguments.is_on("bucketize_data"), "`bins` needs `bucketize_data: true`"),
        (tails > 0 && tails != 2, "`tail_weights` holds two weights: below and above the bins"),
        (tails > 0 && tail > 0.0, "give `tail_weights` or `tail_weight_holdout`, not both"),
        (tail + internal > 1.0, "the two holdouts add up to more than 1"),
    ];
    faults
        .iter()
        .find(|(is_so, _)| *is_so)
        .map_or(Ok(()), |(_, message)| Fault::at(PARTITION, *message))
}

fn of_categories(scope: &Scope) -> Result<Check> {
    let arguments = scope.arguments.clone();
    let members = Members::new(scope, scope.column(0)?, list(&arguments, "values"))?;
    let others = other_values(scope, &members)?;
    scope.spread(scope.filter.clone(), others, [members.count_rows()?], move |others, [found]| {
        let holdout = if others.distinct > 0 { holdouts(&arguments)[0] } else { 0.0 };
        let weights: Vec<_> =
            numbers(&arguments, "weights").iter().map(|w| w * (1.0 - holdout)).collect();
        judge(&arguments, &counts(&found, weights.len())?, &weights, (&others, holdout))
    })
}

fn of_bins(scope: &Scope) -> Result<Check> {
    let arguments = scope.arguments.clone();
    let edges = numbers(&arguments, "bins");
    let value = scope.canonical(scope.number(scope.column(0)?)?)?;
    let below = edges.iter().enumerate().map(|(at, edge)| match at + 1 == edges.len() {
        true => value.clone().lt_eq(lit(*edge)),
        false => value.clone().lt(lit(*edge)),
    });
    let tests = below.chain([value.clone().is_not_null()]).enumerate();
    let branches = tests.map(|(bin, test)| (Box::new(test), Box::new(lit(bin as f64)))).collect();
    let bin = Expr::Case(Case::new(None, branches, None));
    scope.aggregate([histogram(bin, edges.len() + 1)], move |[found]| {
        let weights = bin_weights(&arguments);
        judge(&arguments, &counts(&found, weights.len())?, &weights, (&Spread::default(), 0.0))
    })
}

/// The lower tail, the bins and the upper tail.
fn bin_weights(arguments: &Arguments) -> Vec<f64> {
    let ([tail, internal], given) = (holdouts(arguments), numbers(arguments, "weights"));
    let empty = given.iter().filter(|weight| **weight == 0.0).count() as f64;
    let weight = |w: &f64| if *w == 0.0 { internal / empty } else { w * (1.0 - tail - internal) };
    let [lower, upper] = numbers(arguments, "tail_weights").try_into().unwrap_or([tail / 2.0; 2]);
    [lower].into_iter().chain(given.iter().map(weight)).chain([upper]).collect()
}

/// The `others` are the unforeseen categories, which share `holdout` equally.
fn judge(
    arguments: &Arguments,
    counts: &[u64],
    weights: &[f64],
    (others, holdout): (&Spread, f64),
) -> Result<Check> {
    let values = (counts.iter().sum::<u64>() + others.values) as f64;
    let total = weights.iter().sum::<f64>() + holdout;
    let shares: Vec<_> = counts.iter().map(|count| *count as f64 / values).collect();
    let terms = shares.iter().zip(weights).filter(|(share, _)| **share != 0.0);
    let mut divergence: f64 =
        terms.map(|(share, weight)| share * (share * total / weight).ln()).sum();
    if others.distinct > 0 {
        let expected_count = values * holdout / total / others.distinct as f64;
        divergence +=
            (others.log_counts.value() - others.values as f64 * expected_count.ln()) / values;
    }
    let observed = Some(divergence).filter(|divergence| divergence.is_finite());
    let success = observed.is_some() && observed <= arguments.number("threshold");
    let details = json!({"observed_weights": shares, "expected_weights": weights});
    Ok(Verdict::observed(success, observed).with("details", details).into())
}
