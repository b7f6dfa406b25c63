//! Small tables that travel inside the plan: results, rules, work items.

use std::sync::Arc;

use arrow::{datatypes::SchemaRef, record_batch::RecordBatch};
use async_trait::async_trait;
use datafusion::{
    catalog::{Session, TableProvider},
    common::{Column, internal_datafusion_err},
    datasource::{TableType, memory::MemorySourceConfig},
    error::Result,
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder},
    physical_plan::ExecutionPlan,
};
use lhe_proto::InlineRows;
use prost::Message;

use crate::{Table, scan_table, wire};

pub(crate) const KIND: &str = "InlineRows";

/// A plan of one partition that yields `batch`.
pub fn rows(batch: RecordBatch) -> Result<LogicalPlan> {
    partitions(batch.schema(), vec![vec![batch]])
}

/// A plan with these partitions and unqualified columns. The whole plan must fit one gRPC message.
pub fn partitions(schema: SchemaRef, mut partitions: Vec<Vec<RecordBatch>>) -> Result<LogicalPlan> {
    if partitions.is_empty() {
        partitions.push(Vec::new());
    }
    let scan = scan_table("inline", Arc::new(InlineTable { schema, partitions }))?;
    let unqualified = |column: Column| Expr::Column(column.clone()).alias(column.name);
    let columns = scan.schema().columns().into_iter().map(unqualified);
    LogicalPlanBuilder::from(scan).project(columns)?.build()
}

#[derive(Debug)]
pub(crate) struct InlineTable {
    schema: SchemaRef,
    partitions: Vec<Vec<RecordBatch>>,
}

impl InlineTable {
    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        let message: InlineRows = wire::decode_message(payload)?;
        let decoded = message.partitions.iter().map(|bytes| wire::decode_batches(bytes));
        let (mut schemas, partitions): (Vec<_>, _) = decoded.collect::<Result<_>>()?;
        let schema = schemas.pop().ok_or_else(|| internal_datafusion_err!("no inline schema"))?;
        Ok(Self { schema, partitions })
    }
}

impl Table for InlineTable {
    fn kind(&self) -> &'static str {
        KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        let encoded = self.partitions.iter().map(|part| wire::encode_batches(&self.schema, part));
        Ok(InlineRows { partitions: encoded.collect::<Result<_>>()? }.encode_to_vec())
    }
}

#[async_trait]
impl TableProvider for InlineTable {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(MemorySourceConfig::try_new_exec(&self.partitions, self.schema(), projection.cloned())?)
    }
}
