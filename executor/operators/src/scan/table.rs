//! A pinned list of files as a table.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::{
    catalog::{Session, TableProvider},
    common::{plan_err, tree_node::TreeNode},
    datasource::{TableType, memory::MemorySourceConfig, source_as_provider},
    error::Result,
    logical_expr::{Expr, LogicalPlan, TableProviderFilterPushDown},
    physical_plan::ExecutionPlan,
};
use datafusion_proto::bytes::Serializeable;
use lhe_formats::Reader;
use lhe_proto::{Scan, ScanFile, ScanSource};
use prost::Message;

use super::{
    FileStatistics, ReadFiles,
    layout::{Layout, Origin},
    pieces, reader_of,
};
use crate::{OperatorExec, Table, storage::Location, wire};

/// With [`super::POSITION_BITS`], this keeps the reading order below 2^59.
const MOST_FILES: usize = 1 << 19;

#[derive(Clone, Debug)]
pub struct FileScan {
    pub(super) source: ScanSource,
    pub(super) files: Vec<ScanFile>,
    pub(super) layout: Arc<Layout>,
    pub(super) statistics: FileStatistics,
    reader: Arc<dyn Reader>,
}

impl FileScan {
    pub(crate) const KIND: &str = "FileScan";

    pub fn try_new(scan: Scan) -> Result<Self> {
        let (source, mut files) = (scan.source.unwrap_or_default(), scan.files);
        if files.len() > MOST_FILES {
            return plan_err!(
                "`{}` has {} files, and one input can have {MOST_FILES}; read it in parts",
                source.name,
                files.len()
            );
        }
        for (index, file) in (0..).zip(&mut files) {
            file.index.get_or_insert(index);
        }
        let reader = reader_of(&source)?;
        let layout = Arc::new(Layout::new(&source, &*reader)?);
        Ok(Self { source, files, layout, reader, statistics: FileStatistics::default() })
    }

    /// Lets [`crate::prepare`] leave out files by their statistics.
    pub fn with_statistics(self, statistics: FileStatistics) -> Self {
        Self { statistics, ..self }
    }

    pub fn name(&self) -> &str {
        &self.source.name
    }

    /// The indices of the files in which all `filters` could be true for a row.
    pub fn indices_matching(&self, filters: &[Expr]) -> Vec<usize> {
        self.files_matching(filters).iter().map(|file| file.index() as usize).collect()
    }

    /// The scan of the files at `indices` alone. Their rows keep their reading order.
    pub fn only(self, indices: &[usize]) -> Self {
        let files = indices.iter().filter_map(|index| self.files.get(*index)).cloned().collect();
        Self { files, statistics: FileStatistics::default(), ..self }
    }

    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        Self::try_new(wire::decode_message(payload)?)
    }

    /// Whether row group statistics can speak to a filter. It must travel without our codecs.
    fn skips_row_groups(&self, filter: &Expr) -> bool {
        let is_data = |name: &str| matches!(self.layout.origin(name), Some(Origin::Data(_)));
        let calls = filter.exists(|expr| Ok(matches!(expr, Expr::ScalarFunction(_))));
        self.source.format == "parquet"
            && filter.column_refs().iter().all(|column| is_data(&column.name))
            && matches!(calls, Ok(false))
    }

    fn estimate_rows(&self, files: &[&ScanFile]) -> u64 {
        let bytes_per_value = if self.source.format == "parquet" { 2 } else { 8 };
        let bytes_per_row = bytes_per_value * self.layout.data.fields().len().max(1) as u64;
        files.iter().map(|file| file.rows.unwrap_or(file.size.div_ceil(bytes_per_row))).sum()
    }
}

/// Whether `plan` scans the table or the files at `folder`.
pub fn reads_folder(plan: &LogicalPlan, folder: &Location) -> Result<bool> {
    plan.exists(|node| {
        let LogicalPlan::TableScan(scan) = node else { return Ok(false) };
        let provider = source_as_provider(&scan.source).ok();
        let files = provider.as_ref().and_then(|provider| provider.downcast_ref::<FileScan>());
        Ok(files.is_some_and(|files| files.source.root == folder.url().as_str()))
    })
}

impl Table for FileScan {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(Scan { source: Some(self.source.clone()), files: self.files.clone() }.encode_to_vec())
    }
}

#[async_trait]
impl TableProvider for FileScan {
    fn schema(&self) -> SchemaRef {
        self.layout.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let support = |filter: &&Expr| {
            if self.selects_files(filter) || self.skips_row_groups(filter) {
                TableProviderFilterPushDown::Inexact
            } else {
                TableProviderFilterPushDown::Unsupported
            }
        };
        Ok(filters.iter().map(support).collect())
    }

    async fn scan(
        &self,
        session: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let files = self.files_matching(filters);
        let parallelism = session.config().target_partitions();
        let items = pieces::plan(&self.source, &files, &*self.reader, parallelism)?;

        let projection = match projection {
            Some(columns) => columns.iter().map(|column| *column as u32).collect(),
            None => (0..self.layout.origins.len() as u32).collect(),
        };
        let filters = filters.iter().filter(|filter| self.skips_row_groups(filter));
        let operator = ReadFiles::try_new(lhe_proto::ReadFiles {
            source: Some(self.source.clone()),
            projection,
            filters: filters.filter_map(|filter| Some(filter.to_bytes().ok()?.into())).collect(),
            estimated_rows: self.estimate_rows(&files),
            files: files.len() as u64,
            dictionaries: Vec::new(),
        })?;
        let items = MemorySourceConfig::try_new_exec(&items, pieces::schema(), None)?;
        OperatorExec::plan(items, Arc::new(operator))
    }
}
