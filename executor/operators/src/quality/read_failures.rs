//! Reads failure files back, once for any number of selections of their rows.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, Int32Array, RecordBatch, new_null_array},
    compute::FilterBuilder,
    datatypes::{FieldRef, SchemaRef},
};
use datafusion::{
    common::cast::as_string_array,
    error::{DataFusionError, Result},
    execution::SendableRecordBatchStream,
};
use futures::{TryStreamExt, stream};
use lhe_proto::FailureSelection;
use prost::Message;

use super::{batches, failure_files, named};
use crate::{Operator, OperatorContext, wire};

/// The `Int32` column with the group of the selection that a row belongs to.
pub const GROUP: &str = "group";

/// The `Int32` column with the number of that selection.
pub const SELECTION: &str = "selection";

/// Its input has one column, with the URLs of the files.
#[derive(Debug)]
pub struct ReadFailures {
    message: lhe_proto::ReadFailures,
    schema: SchemaRef,
}

impl ReadFailures {
    pub(crate) const KIND: &str = "ReadFailures";

    pub fn new(message: lhe_proto::ReadFailures) -> Result<Self> {
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message })
    }

    fn select(&self, batch: &RecordBatch, number: usize) -> Result<Option<RecordBatch>> {
        let FailureSelection { mask, columns, group } = &self.message.selections[number];
        let chosen = failure_files::fails_any(batch, mask)?;
        let chosen = FilterBuilder::new(&chosen).optimize().build();
        let rows = chosen.count();
        if rows == 0 {
            return Ok(None);
        }
        let column = |field: &FieldRef| -> Result<ArrayRef> {
            Ok(match field.name().as_str() {
                GROUP => Arc::new(Int32Array::from_value(*group, rows)),
                SELECTION => Arc::new(Int32Array::from_value(number as i32, rows)),
                name if columns.contains(field.name()) => chosen.filter(named(batch, name)?)?,
                _ => new_null_array(field.data_type(), rows),
            })
        };
        let columns = self.schema.fields().iter().map(column).collect::<Result<_>>()?;
        Ok(Some(RecordBatch::try_new(self.schema.clone(), columns)?))
    }
}

impl Operator for ReadFailures {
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
        format!("{} selections", self.message.selections.len())
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let (schema, batch_rows) =
            (self.schema.clone(), context.task.session_config().batch_size());
        let urls = input.and_then(async |work| {
            let urls = as_string_array(work.column(0))?.iter().flatten();
            let urls: Vec<Result<String>> = urls.map(|url| Ok(url.to_owned())).collect();
            Ok(stream::iter(urls))
        });
        let selected = urls.try_flatten().and_then(move |url| {
            let this = self.clone();
            async move {
                let file = failure_files::read_coalesced(&url, batch_rows).await?;
                let count = this.message.selections.len();
                let pairs = (0..file.len() * count).map(move |at| (at / count, at % count));
                Ok::<_, DataFusionError>(stream::iter(pairs.filter_map(move |(batch, number)| {
                    this.select(&file[batch], number).transpose()
                })))
            }
        });
        batches(&schema, selected.try_flatten())
    }
}
