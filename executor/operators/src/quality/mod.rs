//! The operators of data quality checks. Each is built from its message in `quality.proto`.
//!
//! [`Evaluate`] feeds the aggregates of a measuring scan and stages the rows that fail. Later plans
//! read those back: [`TaggingByOrder`], [`TaggingJoin`] and [`ReadFailures`] for [`TagRows`], and the
//! last also for [`SinkRows`]. [`Neighbours`] and [`repeats`] serve the checks that compare a row
//! with others. [`ListFailures`] tags rows that carry their own flags.

mod evaluate;
mod failure_files;
mod formulas;
mod list_failures;
mod neighbours;
mod read_failures;
mod repeats;
mod sink_rows;
mod tag_rows;
mod tagging_by_order;
mod tagging_join;

use std::pin::Pin;

use arrow::{
    array::{Array, ArrayRef, Int64Array, RecordBatch},
    buffer::BooleanBuffer,
    datatypes::SchemaRef,
};
use datafusion::{
    common::{
        cast::{as_boolean_array, as_int64_array},
        internal_datafusion_err,
    },
    error::Result,
    execution::SendableRecordBatchStream,
    physical_plan::stream::RecordBatchStreamAdapter,
};
use futures::{Stream, StreamExt, TryStreamExt, future::ready, stream};

pub use evaluate::{Evaluate, NOTES, TALLIES};
pub use formulas::encode_expression;
pub use list_failures::ListFailures;
pub use neighbours::{NEXT, Neighbours, PREVIOUS};
pub use read_failures::{GROUP, ReadFailures, SELECTION};
pub use repeats::{HASH, KeepHashes, PackHashes, RepeatedHashes};
pub use sink_rows::SinkRows;
pub use tag_rows::{TAG_COLUMN, TagRows, tag_type};
pub use tagging_by_order::TaggingByOrder;
pub use tagging_join::TaggingJoin;

/// The column of failure files that holds the reading order.
pub const FAILURE_ORDER: &str = "order";

/// Every failing row repeats the description of its checks, which may be long.
const MOST_LISTED_BYTES: usize = 16 << 20;

/// The name of the `Int64` column with the bits of 64 checks. Null and 0 both mean no failure.
pub fn word_name(word: usize) -> String {
    format!("__lhe_failures_{word}")
}

fn named<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a ArrayRef> {
    let missing = || internal_datafusion_err!("the input of a check lacks the column {name}");
    batch.column_by_name(name).ok_or_else(missing)
}

fn words(batch: &RecordBatch, count: usize) -> Result<Vec<&Int64Array>> {
    (0..count).map(|word| as_int64_array(named(batch, &word_name(word))?)).collect()
}

/// Where a Boolean column is neither false nor null.
fn is_true(column: &ArrayRef) -> Result<BooleanBuffer> {
    let column = as_boolean_array(column)?;
    Ok(column.nulls().map_or(column.values().clone(), |nulls| column.values() & nulls.inner()))
}

/// `batch` in pieces of `step` rows, or of one if that is 0.
fn slices(batch: &RecordBatch, step: usize) -> Vec<RecordBatch> {
    let (rows, step) = (batch.num_rows(), step.max(1));
    (0..rows).step_by(step).map(|start| batch.slice(start, step.min(rows - start))).collect()
}

fn batches(
    schema: &SchemaRef,
    stream: impl Stream<Item = Result<RecordBatch>> + Send + 'static,
) -> Result<SendableRecordBatchStream> {
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema.clone(), stream)))
}

/// Each batch that has rows, together with the next such batch.
fn with_next(
    input: SendableRecordBatchStream,
) -> impl Stream<Item = Result<(RecordBatch, Option<RecordBatch>)>> + Send {
    let input = input.try_filter(|batch| ready(batch.num_rows() > 0)).peekable();
    stream::try_unfold(input, |mut input| async move {
        let Some(batch) = input.try_next().await? else { return Ok(None) };
        // An error in place of the next batch comes out with the next step.
        let next = Pin::new(&mut input).peek().await.and_then(|next| next.as_ref().ok().cloned());
        Ok(Some(((batch, next), input)))
    })
}
