//! Computes the formulas of a measuring scan for each batch of one partition.
//!
//! Formulas are taken apart into [`shared`] steps. A step whose columns have few distinct values
//! runs once for each value, not for each row. Where any of that fails, the formula is evaluated as
//! it was written, and only an error of that counts.

mod coder;
mod shared;
mod step;
#[cfg(test)]
mod tests;
mod values;

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch, new_null_array},
    buffer::BooleanBuffer,
    compute::{cast, nullif},
    datatypes::{DataType, Schema},
};
use datafusion::{
    common::{cast::as_boolean_array, internal_datafusion_err},
    error::{DataFusionError, Result},
    execution::TaskContext,
    logical_expr::Expr,
};
use datafusion_proto::logical_plan::{from_proto::parse_expr, to_proto::serialize_expr};
use lhe_proto::{CheckFormula, FlagUnion};
use prost::Message;

use super::is_true;
use crate::{engine::logical_codec, wire};
use shared::{Computed, Shared, inputs_of};
use step::Step;
use values::Values;

/// The `expression` of a formula.
pub fn encode_expression(expression: &Expr) -> Result<Vec<u8>> {
    Ok(serialize_expr(expression, logical_codec().as_ref())?.encode_to_vec())
}

pub(super) struct Formulas {
    shared: Shared,
    formulas: Vec<Formula>,
}

struct Formula {
    source: Source,
    within: Option<u32>,
    is_flag: bool,
    data_type: DataType,
}

enum Source {
    Union(FlagUnion),
    /// The column of the shared steps that holds it, if any, and the expression for when that fails.
    Shared(Option<usize>, Expr),
    AsWritten(Step),
    /// Null from here on.
    Failed,
}

/// The formulas of one batch.
#[derive(Default)]
pub(super) struct Results {
    values: Vec<Arc<Values>>,
    /// The formulas that have failed in this batch.
    pub(super) errors: Vec<(u32, DataFusionError)>,
}

impl Results {
    pub(super) fn get(&self, formula: u32) -> Result<&Values> {
        let values = self.values.get(formula as usize).map(AsRef::as_ref);
        values.ok_or_else(|| internal_datafusion_err!("no formula {formula}"))
    }

    pub(super) fn flag(&self, formula: u32) -> Result<&BooleanArray> {
        as_boolean_array(self.get(formula)?.plain()?)
    }

    fn united(&self, union: &FlagUnion, rows: usize) -> Result<ArrayRef> {
        let mut any = BooleanBuffer::new_unset(rows);
        for flag in &union.flags {
            any = &any | self.flag(*flag)?.values();
        }
        Ok(Arc::new(BooleanArray::from(if union.is_negated { !&any } else { any })))
    }
}

impl Formulas {
    /// `types` has a field for each formula.
    pub(super) fn new(
        formulas: &[CheckFormula],
        types: &Schema,
        input: &Schema,
        task: &TaskContext,
    ) -> Result<Self> {
        let mut shared = Shared::new(input);
        let formulas = formulas.iter().zip(types.fields()).map(|(formula, field)| {
            let source = match &formula.union {
                Some(union) => Source::Union(union.clone()),
                None => {
                    let node = wire::decode_message(&formula.expression)?;
                    let expression = parse_expr(&node, task, logical_codec().as_ref())?;
                    let is_stable = !expression.is_volatile();
                    let column = is_stable.then(|| shared.add(expression.clone()).ok()).flatten();
                    Source::Shared(column, expression)
                }
            };
            let CheckFormula { within, is_flag, .. } = *formula;
            Ok(Formula { source, within, is_flag, data_type: field.data_type().clone() })
        });
        Ok(Self { formulas: formulas.collect::<Result<_>>()?, shared })
    }

    pub(super) fn evaluate(&mut self, batch: &RecordBatch) -> Result<Results> {
        let (computed, rows) = (self.shared.compute(batch)?, batch.num_rows());
        let mut results = Results::default();
        for (index, formula) in (0..).zip(&mut self.formulas) {
            let values = formula.values(&self.shared, &computed, &results, rows);
            let values = values.unwrap_or_else(|error| {
                results.errors.push((index, error));
                formula.source = Source::Failed;
                Arc::new(Values::Plain(new_null_array(&formula.data_type, rows)))
            });
            let within = formula.within.map(|flag| results.flag(flag)).transpose()?;
            let values = formula.confined(values, within)?;
            results.values.push(values);
        }
        Ok(results)
    }
}

impl Formula {
    fn values(
        &mut self,
        shared: &Shared,
        computed: &Computed,
        earlier: &Results,
        rows: usize,
    ) -> Result<Arc<Values>> {
        let array = match &self.source {
            Source::Shared(Some(column), _) if let Some(Some(values)) = computed.get(*column) => {
                if shared.columns[*column] == self.data_type {
                    return Ok(values.clone());
                }
                values.plain()?.clone()
            }
            Source::Shared(_, expression) => {
                self.source = Source::AsWritten(Step::new(expression, &shared.columns)?);
                return self.values(shared, computed, earlier, rows);
            }
            Source::AsWritten(step) => {
                let inputs = inputs_of(step, computed)
                    .ok_or_else(|| internal_datafusion_err!("a check's input is gone"))?;
                let within = self.within.map(|flag| earlier.flag(flag)).transpose()?;
                step.by_row(&inputs, rows, within)?
            }
            Source::Union(union) => earlier.united(union, rows)?,
            Source::Failed => new_null_array(&self.data_type, rows),
        };
        Ok(Arc::new(Values::Plain(cast(&array, &self.data_type)?)))
    }

    /// Outside `within` a flag is false, and any other formula null.
    fn confined(&self, values: Arc<Values>, within: Option<&BooleanArray>) -> Result<Arc<Values>> {
        let array: ArrayRef = match within {
            None if !self.is_flag
                || values.plain()?.as_boolean_opt().is_some_and(|flag| flag.nulls().is_none()) =>
            {
                return Ok(values);
            }
            None => Arc::new(BooleanArray::from(is_true(values.plain()?)?)),
            Some(within) if self.is_flag => {
                Arc::new(BooleanArray::from(&is_true(values.plain()?)? & within.values()))
            }
            Some(within) => nullif(values.plain()?, &BooleanArray::from(!within.values()))?,
        };
        Ok(Arc::new(Values::Plain(array)))
    }
}
