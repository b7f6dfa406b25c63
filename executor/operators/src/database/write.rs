//! Adds rows to a staging table, and reports them. Nothing here changes a target.

use std::sync::Arc;

use arrow::{
    array::{AsArray, Int64Array, RecordBatch, UInt64Array},
    datatypes::{DataType, Field, Int64Type, Schema, SchemaRef, UInt64Type},
};
use datafusion::{
    error::Result, execution::SendableRecordBatchStream,
    physical_plan::stream::RecordBatchStreamAdapter,
};
use futures::TryStreamExt;
use lhe_databases::{Attempt, Database, Loader};
use prost::Message;

use crate::{Operator, OperatorContext};

/// [`attempts`] reads what it yields.
#[derive(Debug)]
pub struct WriteDatabase {
    database: Database,
    /// Without its database, so that the password is never printed.
    spec: lhe_proto::WriteDatabase,
}

impl WriteDatabase {
    pub(crate) const KIND: &str = "WriteDatabase";

    pub fn new(mut spec: lhe_proto::WriteDatabase) -> Result<Self> {
        Ok(Self { database: Database::from_proto(spec.database.take().unwrap_or_default())?, spec })
    }

    /// A partition without rows makes no connection.
    async fn write(&self, mut input: SendableRecordBatchStream) -> Result<Option<Attempt>> {
        let lhe_proto::WriteDatabase { label, staging, statement_rows, gather_by, .. } = &self.spec;
        let mut loader = None;
        while let Some(mut batch) = input.try_next().await? {
            if batch.num_rows() == 0 {
                continue;
            }
            if gather_by.is_some() {
                batch.remove_column(batch.num_columns() - 1);
            }
            let connecting = Loader::connect(&self.database, staging, *statement_rows as usize);
            let loader = match &mut loader {
                Some(loader) => loader,
                None => loader.insert(connecting.await?),
            };
            loader.write(&batch).await.map_err(|error| {
                error.context(format!("cannot write the table {label} in {}", self.database))
            })?;
        }
        Ok(futures::future::OptionFuture::from(loader.map(Loader::finish)).await)
    }
}

impl Operator for WriteDatabase {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        let database = Some(self.database.to_proto());
        Ok(lhe_proto::WriteDatabase { database, ..self.spec.clone() }.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        let attempt = Field::new("attempt", DataType::Int64, false);
        Arc::new(Schema::new(vec![attempt, Field::new("rows", DataType::UInt64, false)]))
    }

    fn describe(&self) -> String {
        format!("the table {} in {}", self.spec.label, self.database)
    }

    fn partition_by(&self) -> Vec<String> {
        self.spec.gather_by.iter().cloned().collect()
    }

    fn needs_one_partition(&self) -> bool {
        self.spec.one_connection
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let report = futures::stream::once(async move {
            let attempt = self.write(input).await?;
            let ids = Int64Array::from_iter_values(attempt.map(|attempt| attempt.id));
            let rows = UInt64Array::from_iter_values(attempt.map(|attempt| attempt.rows));
            Ok(RecordBatch::try_new(self.schema(), vec![Arc::new(ids), Arc::new(rows)])?)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, report)))
    }
}

/// What a batch of [`WriteDatabase`]'s output reports.
pub fn attempts(batch: &RecordBatch) -> impl Iterator<Item = Attempt> {
    let ids = batch.column(0).as_primitive::<Int64Type>().values().iter();
    let rows = batch.column(1).as_primitive::<UInt64Type>().values();
    ids.zip(rows).map(|(id, rows)| Attempt { id: *id, rows: *rows })
}
