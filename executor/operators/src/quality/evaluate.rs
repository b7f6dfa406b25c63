//! Evaluates the expressions of all checks of a scan, so that one that fails spares the others.
//!
//! In a projection, a value that one check cannot cast would fail the whole job, and the client
//! could not tell that from an unreadable file. Here it ends that formula alone and leaves a note.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, BinaryArray, BooleanArray, RecordBatch, new_null_array},
    buffer::BooleanBuffer,
    compute::cast,
    datatypes::{DataType, Int64Type, SchemaRef},
};
use datafusion::{
    common::DFSchema,
    error::{DataFusionError, Result},
    execution::{SendableRecordBatchStream, TaskContext},
    logical_expr::Expr,
    physical_expr::{PhysicalExpr, create_physical_expr},
};
use datafusion_proto::logical_plan::{from_proto::parse_expr, to_proto::serialize_expr};
use futures::{StreamExt, TryStreamExt, stream};
use lhe_proto::{CheckFormula, CheckNotes, EvaluateChecks, FlagUnion, FormulaError};
use prost::Message;

use super::{batches, failure_files::FailureWriter, is_true, with_next};
use crate::{Operator, OperatorContext, engine::logical_codec, failure, wire};

/// The `expression` of a formula.
pub fn encode_expression(expression: &Expr) -> Result<Vec<u8>> {
    Ok(serialize_expr(expression, logical_codec().as_ref())?.encode_to_vec())
}

#[derive(Debug)]
pub struct Evaluate {
    message: EvaluateChecks,
    schema: SchemaRef,
}

impl Evaluate {
    pub(crate) const KIND: &str = "EvaluateChecks";

    pub fn new(message: EvaluateChecks) -> Result<Self> {
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message })
    }
}

impl Operator for Evaluate {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.message.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn describe(&self) -> String {
        let staged = if self.message.capture.is_some() { ", failing rows staged" } else { "" };
        format!("{} formulas{staged}", self.message.formulas.len())
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let input_schema = DFSchema::try_from(input.schema())?;
        let mut notes = CheckNotes::default();
        let compiled = (0..).zip(&self.message.formulas).map(|(formula, source)| {
            if source.union.is_some() {
                return None;
            }
            compile(source, &input_schema, &context.task)
                .map_err(|error| notes.errors.push(note(formula, i64::MIN, &error)))
                .ok()
        });
        let partition = Partition {
            expressions: compiled.collect(),
            writer: self.message.capture.clone().map(FailureWriter::new).transpose()?,
            operator: self.clone(),
            notes,
        };
        let start = (with_next(input).boxed(), partition);
        let output = stream::try_unfold(start, |(mut input, mut partition)| async move {
            let Some((batch, next)) = input.try_next().await? else { return Ok(None) };
            Ok(Some((partition.process(&batch, next.is_none()).await?, (input, partition))))
        });
        batches(&self.schema, output)
    }
}

fn compile(
    formula: &CheckFormula,
    schema: &DFSchema,
    task: &TaskContext,
) -> Result<Arc<dyn PhysicalExpr>> {
    let node = wire::decode_message(&formula.expression)?;
    let expression = parse_expr(&node, task, logical_codec().as_ref())?;
    create_physical_expr(&expression, schema, &Default::default(), &Default::default())
}

fn note(formula: u32, order: i64, error: &DataFusionError) -> FormulaError {
    FormulaError { formula, order, message: failure::message(error) }
}

struct Partition {
    operator: Arc<Evaluate>,
    /// `None` for a union of flags, and for a formula that has failed.
    expressions: Vec<Option<Arc<dyn PhysicalExpr>>>,
    writer: Option<FailureWriter>,
    notes: CheckNotes,
}

impl Partition {
    async fn process(&mut self, batch: &RecordBatch, is_last: bool) -> Result<RecordBatch> {
        let mut columns = self.evaluate(batch)?;
        if let Some(writer) = &mut self.writer {
            self.notes.files.extend(writer.write(&columns, is_last).await?);
        }
        // The notes travel with the rows, so those of a task that ran twice arrive once.
        let notes = is_last.then(|| self.notes.encode_to_vec());
        columns.push(match notes {
            Some(notes) => Arc::new(BinaryArray::from_iter(
                (0..batch.num_rows()).map(|row| (row == 0).then_some(&notes)),
            )),
            None => new_null_array(&DataType::Binary, batch.num_rows()),
        });
        Ok(RecordBatch::try_new(self.operator.schema.clone(), columns)?)
    }

    fn evaluate(&mut self, batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
        let Evaluate { message, schema } = self.operator.as_ref();
        let mut columns: Vec<ArrayRef> = Vec::with_capacity(schema.fields().len());
        for (index, (formula, field)) in message.formulas.iter().zip(schema.fields()).enumerate() {
            let within =
                formula.within.and_then(|flag| columns.get(flag as usize)?.as_boolean_opt());
            let expression = &mut self.expressions[index];
            let column = match expression.as_deref().map(|e| values(e, batch, within)) {
                Some(Ok(column)) if column.data_type() == field.data_type() => column,
                Some(Ok(column)) => cast(&column, field.data_type())?,
                Some(Err(error)) => {
                    let order = columns.get(message.order as usize);
                    let order = order.and_then(|order| order.as_primitive_opt::<Int64Type>());
                    let order = order.map_or(i64::MAX, |order| order.value(0));
                    self.notes.errors.push(note(index as u32, order, &error));
                    *expression = None;
                    new_null_array(field.data_type(), batch.num_rows())
                }
                None => match &formula.union {
                    Some(union) => united(union, &columns, batch.num_rows()),
                    None => new_null_array(field.data_type(), batch.num_rows()),
                },
            };
            columns.push(if formula.is_flag { flag(&column, within)? } else { column });
        }
        Ok(columns)
    }
}

/// Filtering a batch is dearer than most expressions, so it is done only to get past an error.
fn values(
    expression: &dyn PhysicalExpr,
    batch: &RecordBatch,
    within: Option<&BooleanArray>,
) -> Result<ArrayRef> {
    let values = match (expression.evaluate(batch), within) {
        (Err(_), Some(within)) => expression.evaluate_selection(batch, within),
        (outcome, _) => outcome,
    };
    values?.into_array(batch.num_rows())
}

fn flag(column: &ArrayRef, within: Option<&BooleanArray>) -> Result<ArrayRef> {
    let bits = is_true(column)?;
    let bits = within.map_or(bits.clone(), |within| &bits & within.values());
    Ok(Arc::new(BooleanArray::from(bits)))
}

fn united(union: &FlagUnion, columns: &[ArrayRef], rows: usize) -> ArrayRef {
    let flags = union.flags.iter().filter_map(|flag| columns.get(*flag as usize)?.as_boolean_opt());
    let any = flags.fold(BooleanBuffer::new_unset(rows), |any, flag| &any | flag.values());
    Arc::new(BooleanArray::from(if union.is_negated { !&any } else { any }))
}
