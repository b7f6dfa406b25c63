//! A list of values to compare a column with, coerced as Spark's `IN` coerces it.

use arrow::{array::ArrayRef, datatypes::DataType};
use datafusion::{
    common::{ScalarValue, plan_datafusion_err},
    error::Result,
    logical_expr::{Case, Expr, lit},
};
use indexmap::IndexMap;
use itertools::Itertools;
use lhe_acon::Kind;
use lhe_functions::{
    cast_array,
    quality::{Histogram, answer, canonical, histogram},
    types,
};
use serde_json::Value as Json;

use super::{Parameter, parameters};
use crate::model::Subject;

pub(super) const VALUE_SET: Parameter = Parameter::required(
    "value_set",
    Kind::List,
    |node, problems| parameters::list_of(node, problems, parameters::scalar),
    "The members. Nulls and repeats are passed over.",
);

/// A JSON scalar with the type that PySpark gives it.
pub(super) fn scalar(json: &Json) -> ScalarValue {
    match json {
        Json::Bool(value) => (*value).into(),
        Json::String(text) => text.as_str().into(),
        Json::Number(number) => match number.as_i64() {
            Some(whole) => i32::try_from(whole).map_or(whole.into(), Into::into),
            None => ScalarValue::Float64(number.as_f64()),
        },
        _ => ScalarValue::Null,
    }
}

/// `column` and `values` in their common type, and canonical.
pub(super) fn unify(
    subject: &Subject,
    column: Expr,
    values: &[&Json],
) -> Result<(Expr, Vec<ArrayRef>)> {
    let values: Vec<_> = values.iter().map(|value| scalar(value)).collect();
    let own = subject.frame.type_of(&column)?;
    let given: Vec<_> =
        [own].into_iter().chain(values.iter().map(ScalarValue::data_type)).unique().collect();
    let settings = &subject.settings;
    let common = types::common_type(&given, settings).ok_or_else(|| {
        let names = given.iter().map(types::name).join(", ");
        plan_datafusion_err!("the column and the set have types that cannot be compared: {names}")
    })?;
    let cast = |value: &ScalarValue| {
        canonical(&cast_array(&value.to_array()?, &common, settings.mode(), settings)?)
    };
    let values = values.iter().map(cast).collect::<Result<_>>()?;
    Ok((subject.canonical(subject.cast(column, &common)?)?, values))
}

pub(super) struct Members {
    column: Expr,
    /// Each distinct member, with its position in the list that was given.
    positions: IndexMap<ScalarValue, usize>,
}

impl Members {
    pub(super) fn new(subject: &Subject, column: Expr, given: &[Json]) -> Result<Self> {
        let (column, values) = unify(subject, column, &given.iter().collect::<Vec<_>>())?;
        let mut positions = IndexMap::new();
        for (position, value) in
            values.iter().enumerate().filter(|(_, v)| v.logical_null_count() == 0)
        {
            positions.entry(ScalarValue::try_from_array(value, 0)?).or_insert(position);
        }
        Ok(Self { column, positions })
    }

    pub(super) fn positions(&self) -> Vec<usize> {
        self.positions.values().copied().collect()
    }

    pub(super) fn contain_value(&self) -> Expr {
        if self.positions.is_empty() {
            return lit(false);
        }
        self.column.clone().in_list(self.positions.keys().cloned().map(lit).collect(), false)
    }

    /// The aggregate that counts the rows of each member; [`counts`] reads it.
    pub(super) fn count_rows(&self) -> Result<Expr> {
        let branch = |(member, position): (&ScalarValue, &usize)| {
            (Box::new(lit(member.clone())), Box::new(lit(*position as f64)))
        };
        let branches: Vec<_> = self.positions.iter().map(branch).collect();
        let position = match branches.is_empty() {
            true => lit(ScalarValue::try_from(&DataType::Float64)?),
            false => Expr::Case(Case::new(Some(Box::new(self.column.clone())), branches, None)),
        };
        Ok(histogram(position, self.positions.len()))
    }
}

/// The count for each of `length` positions, from their histogram.
pub(super) fn counts(histogram: &ScalarValue, length: usize) -> Result<Vec<u64>> {
    let mut counts = vec![0; length];
    for bucket in answer::<Histogram>(histogram)?.buckets() {
        if let Some(count) = counts.get_mut(bucket.low as usize) {
            *count = bucket.count;
        }
    }
    Ok(counts)
}
