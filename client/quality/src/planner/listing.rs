//! Tags each row directly with the checks that it fails, without a key or a join.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, RecordBatch},
    datatypes::{Field, Schema},
};
use datafusion::{error::Result, logical_expr::Expr};
use itertools::Itertools;
use lhe_functions::types;
use lhe_operators::{
    apply,
    quality::ListFailures,
    wire::{encode_batches, encode_schema},
};
use lhe_sql::Frame;

use super::nullable_fields;

/// Adds the last column `name`: a list of those `entries` whose flag is true in the row, in order.
/// An earlier column of that name is dropped.
pub(crate) fn list_failures(
    frame: &Frame,
    name: &str,
    flags: Vec<Expr>,
    entries: ArrayRef,
) -> Result<Frame> {
    let names = (0..flags.len()).map(|at| format!("__lhe_flag_{at}")).collect_vec();
    let flagged = frame.with_columns(names.iter().cloned().zip(flags).collect())?.drop(&[name])?;
    let mut fields = nullable_fields(flagged.plan());
    fields.retain(|field| !names.contains(field.name()));
    fields.push(Field::new(name, types::list(entries.data_type().clone()), true));
    let entries = RecordBatch::try_from_iter([("entry", entries)])?;
    let operator = ListFailures::new(lhe_proto::ListFailures {
        schema: encode_schema(&Schema::new(fields))?,
        entries: encode_batches(&entries.schema(), &[entries])?,
        flags: names,
    })?;
    flagged.with_plan(apply(flagged.plan().clone(), Arc::new(operator))?)
}
