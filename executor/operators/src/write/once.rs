//! A stream as the source of a plan that is executed once.

use std::{
    fmt,
    sync::{Arc, Mutex},
};

use arrow::datatypes::SchemaRef;
use datafusion::{
    common::internal_datafusion_err,
    error::Result,
    execution::{SendableRecordBatchStream, TaskContext},
    physical_plan::{
        ExecutionPlan,
        stream::RecordBatchStreamAdapter,
        streaming::{PartitionStream, StreamingTableExec},
    },
};

/// A plan of one partition.
pub(super) fn as_plan(rows: SendableRecordBatchStream) -> Result<Arc<dyn ExecutionPlan>> {
    let schema = rows.schema();
    let once = Arc::new(Once { schema: schema.clone(), rows: Mutex::new(Some(rows)) });
    Ok(Arc::new(StreamingTableExec::try_new(schema, vec![once], None, [], false, None)?))
}

struct Once {
    schema: SchemaRef,
    rows: Mutex<Option<SendableRecordBatchStream>>,
}

impl fmt::Debug for Once {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("Once")
    }
}

impl PartitionStream for Once {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        self.rows.lock().ok().and_then(|mut rows| rows.take()).unwrap_or_else(|| {
            let error = Err(internal_datafusion_err!("the rows of a write were read twice"));
            let schema = self.schema.clone();
            Box::pin(RecordBatchStreamAdapter::new(schema, futures::stream::iter([error])))
        })
    }
}
