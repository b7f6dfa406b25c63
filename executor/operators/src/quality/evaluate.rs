//! Evaluates the expressions of all checks of a scan, so that one that fails spares the others.
//!
//! In a projection, a value that one check cannot cast would fail the whole job, and the client
//! could not tell that from an unreadable file. Here it ends that formula alone and leaves a note.
//! Row checks are counted here too, so only the arguments of aggregates are passed on.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, BinaryArray, RecordBatch, new_null_array},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    common::cast::as_int64_array, error::Result, execution::SendableRecordBatchStream,
};
use futures::{StreamExt, TryStreamExt, stream};
use lhe_functions::quality::Tally;
use lhe_proto::{CheckNotes, EvaluateChecks, FormulaError};
use prost::Message;

use super::{
    batches,
    failure_files::FailureWriter,
    formulas::{Formulas, Results},
    with_next,
};
use crate::{Operator, OperatorContext, failure, wire};

/// The two columns that follow the outputs. Each is null but for one row of each partition.
pub const NOTES: &str = "notes";
pub const TALLIES: &str = "tallies";

#[derive(Debug)]
pub struct Evaluate {
    message: EvaluateChecks,
    types: SchemaRef,
    schema: SchemaRef,
}

impl Evaluate {
    pub(crate) const KIND: &str = "EvaluateChecks";

    pub fn new(message: EvaluateChecks) -> Result<Self> {
        let types = wire::decode_schema(&message.formula_schema)?;
        let outputs: Vec<_> = message.outputs.iter().map(|formula| *formula as usize).collect();
        let mut fields = types.project(&outputs)?.fields().to_vec();
        fields.extend([NOTES, TALLIES].map(|name| Field::new(name, DataType::Binary, true).into()));
        Ok(Self { message, types, schema: Arc::new(Schema::new(fields)) })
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
        let EvaluateChecks { formulas, capture, tallies, .. } = &self.message;
        let partition = Partition {
            formulas: Formulas::new(formulas, &self.types, &input.schema(), &context.task)?,
            writer: capture.clone().map(FailureWriter::new).transpose()?,
            tallies: vec![Tally::default(); tallies.len()],
            notes: CheckNotes::default(),
            operator: self.clone(),
        };
        let start = (with_next(input).boxed(), partition);
        let output = stream::try_unfold(start, |(mut input, mut partition)| async move {
            let Some((batch, next)) = input.try_next().await? else { return Ok(None) };
            Ok(Some((partition.process(&batch, next.is_none()).await?, (input, partition))))
        });
        batches(&self.schema, output)
    }
}

struct Partition {
    operator: Arc<Evaluate>,
    formulas: Formulas,
    writer: Option<FailureWriter>,
    tallies: Vec<Tally>,
    notes: CheckNotes,
}

impl Partition {
    async fn process(&mut self, batch: &RecordBatch, is_last: bool) -> Result<RecordBatch> {
        let results = self.formulas.evaluate(batch)?;
        self.count(&results)?;
        if let Some(writer) = &mut self.writer {
            self.notes.files.extend(writer.write(&results, is_last).await?);
        }
        let (Evaluate { message, schema, .. }, rows) = (self.operator.as_ref(), batch.num_rows());
        let outputs = message.outputs.iter().map(|formula| results.get(*formula)?.plain().cloned());
        let mut columns = outputs.collect::<Result<Vec<_>>>()?;
        // These travel with the rows, so those of a task that ran twice arrive once.
        if is_last {
            let last = [self.notes.encode_to_vec(), Tally::save_all(&self.tallies)?];
            columns.extend(last.map(|bytes| in_first_row(&bytes, rows)));
        } else {
            columns.resize(schema.fields().len(), new_null_array(&DataType::Binary, rows));
        }
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    }

    fn count(&mut self, results: &Results) -> Result<()> {
        let message = &self.operator.message;
        let order = as_int64_array(results.get(message.order)?.plain()?)?;
        self.notes.errors.extend(results.errors.iter().map(|(formula, error)| FormulaError {
            formula: *formula,
            order: order.value(0),
            message: failure::message(error),
        }));
        for (tally, of) in self.tallies.iter_mut().zip(&message.tallies) {
            let flags = [
                results.flag(of.selected)?,
                results.flag(of.present)?,
                results.flag(of.unexpected)?,
            ];
            tally.add(flags, order, |rows| {
                of.shown.iter().map(|formula| results.get(*formula)?.take(rows)).collect()
            })?;
        }
        Ok(())
    }
}

fn in_first_row(bytes: &[u8], rows: usize) -> ArrayRef {
    Arc::new(BinaryArray::from_iter((0..rows).map(|row| (row == 0).then_some(bytes))))
}
