//! Runs an operator's work on a thread that may block.

use arrow::{
    array::{AsArray, RecordBatch},
    datatypes::SchemaRef,
};
use datafusion::{
    common::exec_err, error::Result, execution::SendableRecordBatchStream,
    physical_plan::stream::RecordBatchReceiverStreamBuilder,
};
use futures::TryStreamExt;
use tokio::{runtime::Handle, sync::mpsc::Sender};

use crate::wire;

/// The input and the output of such work.
pub(crate) struct Pipe {
    input: SendableRecordBatchStream,
    output: Sender<Result<RecordBatch>>,
}

pub(crate) fn run(
    input: SendableRecordBatchStream,
    schema: SchemaRef,
    work: impl FnOnce(&mut Pipe) -> Result<()> + Send + 'static,
) -> SendableRecordBatchStream {
    let mut stream = RecordBatchReceiverStreamBuilder::new(schema, 1);
    let mut pipe = Pipe { input, output: stream.tx() };
    stream.spawn_blocking(move || work(&mut pipe));
    stream.build()
}

impl Pipe {
    pub(crate) fn next(&mut self) -> Result<Option<RecordBatch>> {
        self.ensure_wanted()?;
        Handle::current().block_on(self.input.try_next())
    }

    /// All of an input whose one column holds a message for each item of work.
    pub(crate) fn items<M: prost::Message + Default>(&mut self) -> Result<Vec<M>> {
        let mut items = Vec::new();
        while let Some(batch) = self.next()? {
            for item in batch.column(0).as_binary::<i32>().iter().flatten() {
                items.push(wire::decode_message(item)?);
            }
        }
        Ok(items)
    }

    /// Tells whether more batches are wanted.
    pub(crate) fn emit(&self, batch: RecordBatch) -> bool {
        self.output.blocking_send(Ok(batch)).is_ok()
    }

    /// Nothing else ends the thread of a cancelled task. Nobody is left to see the error.
    pub(crate) fn ensure_wanted(&self) -> Result<()> {
        if self.output.is_closed() { exec_err!("the task was stopped") } else { Ok(()) }
    }
}
