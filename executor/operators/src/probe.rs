//! Finds out whether executors see the same folder as the client under one path.

use std::sync::Arc;

use arrow::{
    array::{BooleanArray, RecordBatch},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    error::Result, execution::SendableRecordBatchStream, logical_expr::LogicalPlan,
    physical_plan::stream::RecordBatchStreamAdapter,
};
use object_store::{ObjectStoreExt, PutPayload};
use prost::Message;

use crate::{Operator, OperatorContext, apply, inline, storage::Location, wire};

pub(crate) const KIND: &str = "Probe";

/// A plan with one boolean row from each of `tasks` partitions: whether its executor finds the file
/// `marker` and may write beside it.
pub fn plan(marker: Location, tasks: usize) -> Result<LogicalPlan> {
    let probe = Probe { marker };
    let row = answer(probe.schema(), false)?;
    apply(inline::partitions(probe.schema(), vec![vec![row]; tasks])?, Arc::new(probe))
}

fn answer(schema: SchemaRef, reached: bool) -> Result<RecordBatch> {
    Ok(RecordBatch::try_new(schema, vec![Arc::new(BooleanArray::from(vec![reached]))])?)
}

#[derive(Debug)]
pub(crate) struct Probe {
    marker: Location,
}

impl Probe {
    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        let message: lhe_proto::Probe = wire::decode_message(payload)?;
        Ok(Self { marker: Location::from_url(&message.marker)? })
    }

    async fn touch(&self) -> Result<()> {
        let store = self.marker.store()?;
        store.head(self.marker.path()).await?;
        let reply = Location::from_url(&format!("{}-{}", self.marker.url(), uuid::Uuid::new_v4()))?;
        store.put(reply.path(), PutPayload::new()).await?;
        Ok(store.delete(reply.path()).await?)
    }
}

impl Operator for Probe {
    fn kind(&self) -> &'static str {
        KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(lhe_proto::Probe { marker: self.marker.url().to_string() }.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(vec![Field::new("reached", DataType::Boolean, false)]))
    }

    fn describe(&self) -> String {
        self.marker.to_string()
    }

    fn run(
        self: Arc<Self>,
        _: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let row = async move { answer(self.schema(), self.touch().await.is_ok()) };
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, futures::stream::once(row))))
    }
}
