//! Operators that change no row, and stand in a plan only to steer the planner.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::{error::Result, execution::SendableRecordBatchStream};

use crate::{Operator, OperatorContext, wire};

#[derive(Debug)]
pub(crate) enum PassOn {
    /// Hides what is known about its input.
    Barrier(SchemaRef),
    /// Demands one partition. A plain merge of partitions would be optimised away.
    Gather(SchemaRef),
}

impl PassOn {
    pub(crate) const BARRIER: &str = "Barrier";
    pub(crate) const GATHER: &str = "Gather";
}

impl Operator for PassOn {
    fn kind(&self) -> &'static str {
        if self.needs_one_partition() { Self::GATHER } else { Self::BARRIER }
    }

    fn encode(&self) -> Result<Vec<u8>> {
        wire::encode_schema(&self.schema())
    }

    fn schema(&self) -> SchemaRef {
        let (Self::Barrier(schema) | Self::Gather(schema)) = self;
        schema.clone()
    }

    fn describe(&self) -> String {
        if self.needs_one_partition() { "one partition" } else { "input of a window" }.into()
    }

    fn needs_one_partition(&self) -> bool {
        matches!(self, Self::Gather(_))
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        Ok(input)
    }
}
