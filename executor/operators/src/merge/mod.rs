//! The operators of a merge. Each is built from its message in `merge.proto`.
//!
//! [`SurveyKeys`] sums up the source's keys, with which [`SiftKeys`] thins out the target before the
//! two are joined. [`StageChanges`] stores the outcome of that join as chunks, which [`ReadInserts`]
//! and [`ApplyChanges`] turn into the rows of new data files.

mod apply;
mod chunk;
mod inserts;
mod key_filter;
mod preview;
mod sift;
mod stage;
mod survey;

use arrow::{
    array::{Int64Array, RecordBatch},
    datatypes::SchemaRef,
};
use datafusion::{
    common::{cast::as_int64_array, internal_err},
    error::Result,
    execution::SendableRecordBatchStream,
    physical_plan::stream::RecordBatchStreamAdapter,
};
use futures::Stream;

pub use apply::{ApplyChanges, CHANGE_TYPE};
pub use inserts::ReadInserts;
pub(crate) use preview::Preview;
pub use sift::SiftKeys;
pub use stage::{DELETES, GROUP, ROW, StageChanges};
pub use survey::{KeyBounds, Survey, SurveyKeys};

/// The hash or the reading order that follows a batch's own columns.
fn last_column(batch: &RecordBatch) -> Result<&Int64Array> {
    match batch.columns().last() {
        Some(column) => as_int64_array(column),
        None => internal_err!("a step of a merge got no columns"),
    }
}

fn batches(
    schema: SchemaRef,
    stream: impl Stream<Item = Result<RecordBatch>> + Send + 'static,
) -> Result<SendableRecordBatchStream> {
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, stream)))
}
