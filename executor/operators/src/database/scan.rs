//! A database's table or query as a table of a plan.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::{
    catalog::{Session, TableProvider},
    datasource::TableType,
    error::Result,
    logical_expr::{Expr, TableProviderFilterPushDown},
    physical_plan::ExecutionPlan,
};
use lhe_databases::Selection;

use super::ReadDatabase;
use crate::{Operator, Table};

/// Each run of a plan asks the database again, and may get other rows.
#[derive(Debug)]
pub struct DatabaseScan(ReadDatabase);

impl DatabaseScan {
    pub(crate) const KIND: &str = "DatabaseScan";

    /// The rows get a last column `order_column`, which rises from part to part and within each.
    pub fn new(selection: Selection, order_column: &str) -> Self {
        let order_column = Some(order_column.to_owned());
        Self(ReadDatabase { selection: Arc::new(selection), order_column })
    }

    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        ReadDatabase::decode(payload).map(Self)
    }
}

impl Table for DatabaseScan {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        self.0.encode()
    }
}

#[async_trait]
impl TableProvider for DatabaseScan {
    fn schema(&self) -> SchemaRef {
        self.0.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| match self.0.selection.takes(filter) {
            true => TableProviderFilterPushDown::Inexact,
            false => TableProviderFilterPushDown::Unsupported,
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut read = self.0.clone();
        let selection = Arc::make_mut(&mut read.selection);
        selection.narrow(filters);
        if let Some(wanted) = projection {
            // The optimizer lists columns in the table's order, so the order column stays last.
            let all = std::mem::take(&mut selection.columns);
            selection.columns.extend(wanted.iter().filter_map(|index| all.get(*index)).cloned());
            read.order_column.take_if(|_| !wanted.contains(&all.len()));
        }
        read.plan()
    }
}
