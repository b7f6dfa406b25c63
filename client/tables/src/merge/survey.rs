//! Learns from the source's keys which of the target's rows can match.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_cluster::Session;
use lhe_functions::can_fail;
use lhe_operators::{
    apply,
    merge::{KeyBounds, Survey, SurveyKeys},
    storage::Location,
    wire,
};
use lhe_sql::Frame;

use super::keys::{Key, Keys};

/// `None` if the run is only explained.
pub(super) async fn survey(
    session: &Session,
    target: &Location,
    source: &Frame,
    keys: &Keys,
) -> Result<Option<Survey>> {
    let mut values: Vec<_> = bounded(keys, source)?.iter().map(|key| key.new.clone()).collect();
    values.push(keys.hash(|key| &key.new, source.builder(session.settings()))?);
    let named = values.into_iter().enumerate().map(|(at, value)| (format!("key_{at}"), value));
    let input = source.select(named.collect())?;
    let schema = wire::encode_schema(input.schema())?;
    let operator = SurveyKeys::new(lhe_proto::SurveyKeys { schema })?;
    let job = apply(input.into_plan()?, Arc::new(operator))?;
    let rows = session.collect(&format!("survey keys for {target}"), job).await?;
    rows.iter().find(|batch| batch.num_rows() > 0).map(Survey::from_row).transpose()
}

/// Conditions that hold for every row of the target that has a match. None of them can fail.
pub(super) fn narrowing(keys: &Keys, survey: Option<&Survey>, source: &Frame) -> Result<Vec<Expr>> {
    let bounds = survey.iter().flat_map(|survey| &survey.bounds);
    let ranges = bounded(keys, source)?.into_iter().zip(bounds).map(within);
    Ok(ranges.chain(keys.on_target.iter().cloned()).collect())
}

/// The keys whose range says something that partition values or statistics can answer.
fn bounded<'a>(keys: &'a Keys, source: &Frame) -> Result<Vec<&'a Key>> {
    let mut bounded = Vec::new();
    for key in keys.pairs.iter().filter(|key| !can_fail(&key.current)) {
        let is_ordered = match source.type_of(&key.new)? {
            DataType::Boolean | DataType::Decimal128(..) | DataType::Utf8 => true,
            DataType::Date32 | DataType::Timestamp(..) => true,
            other => other.is_integer(),
        };
        bounded.extend(is_ordered.then_some(key));
    }
    Ok(bounded)
}

fn within((key, bounds): (&Key, &KeyBounds)) -> Expr {
    let value = || key.current.clone();
    let range = (!bounds.min.is_null()).then(|| {
        value().gt_eq(lit(bounds.min.clone())).and(value().lt_eq(lit(bounds.max.clone())))
    });
    let null = (key.null_matches && bounds.has_null).then(|| value().is_null());
    range.into_iter().chain(null).reduce(Expr::or).unwrap_or(lit(false))
}
