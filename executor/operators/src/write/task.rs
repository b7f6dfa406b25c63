//! Writes one stream of rows with a bounded number of open files and bounded memory.
//!
//! Rows go straight to the open file of their partition, so the usual load of a few partitions is
//! neither shuffled nor sorted. Once the limit of open files is reached, the rows of further
//! partitions are sorted, spilling if need be, and written one partition after another.

use std::{
    fmt,
    sync::{Arc, Mutex},
};

use arrow::{
    array::{Array, AsArray, RecordBatch},
    compute::concat_batches,
    datatypes::{Schema, SchemaRef},
};
use datafusion::{
    common::{exec_err, internal_datafusion_err},
    error::Result,
    execution::{
        SendableRecordBatchStream, TaskContext,
        memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation},
    },
    physical_expr::{LexOrdering, PhysicalSortExpr, expressions::Column},
    physical_plan::{
        ExecutionPlan,
        sorts::sort::SortExec,
        stream::RecordBatchStreamAdapter,
        streaming::{PartitionStream, StreamingTableExec},
    },
};
use futures::{SinkExt, StreamExt, TryStreamExt, channel::mpsc, future::join_all};
use indexmap::IndexMap;
use lhe_formats::Options;
use lhe_functions::Settings;
use lhe_proto::{WriteFiles, WrittenFile};

use super::{
    data_file::DataFile,
    format::FileFormat,
    mapping::mapped,
    partitions::{Group, Splitter, partition_text},
};
use crate::storage::Location;

const MAX_OPEN_FILES: usize = 32;

/// In an object store each also holds the bytes of its next part.
const MAX_OPEN_UPLOADS: usize = 16;

/// Every column of an open file has buffers of its own, so wide tables get fewer open files.
const MAX_OPEN_COLUMNS: usize = 2048;

/// Unfinished row groups are written out when together they take more than this.
const MAX_BUFFERED_BYTES: usize = 96 << 20;

/// They may take this much even if the memory pool is exhausted, or row groups would be tiny.
const MIN_BUFFERED_BYTES: usize = 8 << 20;

pub(super) struct Task<'a> {
    spec: &'a WriteFiles,
    settings: Settings,
    max_open: usize,
    format: FileFormat,
    splitter: Splitter,
    /// The input columns that files hold, and their schema there.
    stored: (Vec<usize>, SchemaRef),
    /// That schema with the names that files give it.
    file_schema: SchemaRef,
    context: Arc<TaskContext>,
}

/// The files of one pass over rows.
struct Files {
    open: IndexMap<Vec<u8>, DataFile>,
    closed: Vec<WrittenFile>,
    memory: MemoryReservation,
    max_bytes: usize,
}

impl<'a> Task<'a> {
    pub(super) fn new(
        spec: &'a WriteFiles,
        input: &Schema,
        context: Arc<TaskContext>,
    ) -> Result<Self> {
        let settings = spec.settings.as_ref().map(Settings::from_proto).transpose()?;
        let settings = settings.unwrap_or_default();
        let format = FileFormat::new(&spec.format, &mut Options::new(&spec.options), &settings)?;
        let keys = spec.partition_columns.iter().chain(&spec.file_column);
        let key_columns = keys.clone().map(|key| input.index_of(key)).collect::<Result<_, _>>()?;
        let unstored = keys.chain(&spec.order_column).chain(&spec.violation_column);
        let (columns, fields): (_, Vec<_>) = (input.fields().iter().enumerate())
            .filter(|(_, field)| unstored.clone().all(|name| name != field.name()))
            .map(|(column, field)| (column, field.as_ref().clone().with_nullable(true)))
            .unzip();
        let is_local = Location::from_url(&spec.folder)?.is_local();
        let schema = Arc::new(Schema::new(fields));
        let mapping = spec.delta.as_ref().and_then(|delta| delta.mapping.as_ref());
        let file_schema = mapping.map_or(Ok(schema.clone()), |mapping| mapped(&schema, mapping))?;
        Ok(Self {
            spec,
            settings,
            max_open: if is_local { MAX_OPEN_FILES } else { MAX_OPEN_UPLOADS },
            format,
            splitter: Splitter::new(input, key_columns)?,
            stored: (columns, schema),
            file_schema,
            context,
        })
    }

    pub(super) async fn write(self, input: SendableRecordBatchStream) -> Result<Vec<WrittenFile>> {
        let (overflow, unsorted) = mpsc::channel(1);
        let schema = input.schema();
        let (mut direct, mut sorted) = (self.files(), self.files());
        let outcome = futures::try_join!(
            self.write_direct(input, &mut direct, overflow),
            self.write_sorted(schema, unsorted, &mut sorted),
        );
        for file in direct.open.into_values().chain(sorted.open.into_values()) {
            file.abort().await;
        }
        outcome?;
        Ok([direct.closed, sorted.closed].concat())
    }

    pub(super) async fn write_empty(self) -> Result<Vec<WrittenFile>> {
        let nulls = vec![String::new(); self.spec.partition_columns.len()];
        Ok(vec![self.create(nulls)?.close().await?])
    }

    /// Writes the partitions for which a file can be open, and sends on the rows of the others.
    async fn write_direct(
        &self,
        mut input: SendableRecordBatchStream,
        files: &mut Files,
        mut overflow: mpsc::Sender<RecordBatch>,
    ) -> Result<()> {
        let leaves = self.stored.1.flattened_fields().len();
        let max_open = (MAX_OPEN_COLUMNS / leaves.max(1)).clamp(1, self.max_open);
        while let Some(batch) = input.try_next().await? {
            if batch.num_rows() == 0 {
                continue;
            }
            self.refuse_violations(&batch)?;
            let mut left_over = Vec::new();
            for group in self.splitter.split(&batch)? {
                if files.open.len() < max_open || files.open.contains_key(&group.key) {
                    self.append(files, group).await?;
                } else {
                    left_over.push(group.rows);
                }
            }
            files.limit_memory().await?;
            if !left_over.is_empty() {
                let rows = concat_batches(&batch.schema(), &left_over)?;
                let sent = overflow.send(rows).await;
                sent.map_err(|_| internal_datafusion_err!("the sort of a write ended early"))?;
            }
        }
        files.close_all().await
    }

    async fn write_sorted(
        &self,
        schema: SchemaRef,
        mut unsorted: mpsc::Receiver<RecordBatch>,
        files: &mut Files,
    ) -> Result<()> {
        let Some(first) = unsorted.next().await else { return Ok(()) };
        let rows = futures::stream::iter([first]).chain(unsorted).map(Ok);
        let mut sorted = self.sort(Box::pin(RecordBatchStreamAdapter::new(schema, rows)))?;
        while let Some(batch) = sorted.try_next().await? {
            if batch.num_rows() == 0 {
                continue;
            }
            for group in self.splitter.split(&batch)? {
                if !files.open.contains_key(&group.key) {
                    files.close_all().await?;
                }
                self.append(files, group).await?;
            }
            files.limit_memory().await?;
        }
        files.close_all().await
    }

    fn sort(&self, rows: SendableRecordBatchStream) -> Result<SendableRecordBatchStream> {
        let schema = rows.schema();
        let order =
            self.spec.order_column.as_ref().map(|name| schema.index_of(name)).transpose()?;
        let key = |index: usize| {
            PhysicalSortExpr::new_default(Arc::new(Column::new(schema.field(index).name(), index)))
        };
        let keys = LexOrdering::new(self.splitter.columns().iter().copied().chain(order).map(key))
            .ok_or_else(|| internal_datafusion_err!("a write without partitions overflowed"))?;
        let once = Arc::new(Once { schema: schema.clone(), rows: Mutex::new(Some(rows)) });
        let source = StreamingTableExec::try_new(schema, vec![once], None, [], false, None)?;
        SortExec::new(keys, Arc::new(source)).execute(0, self.context.clone())
    }

    fn refuse_violations(&self, batch: &RecordBatch) -> Result<()> {
        let column =
            self.spec.violation_column.as_ref().and_then(|name| batch.column_by_name(name));
        let column = column.filter(|column| column.null_count() < column.len());
        match column.and_then(|column| column.as_string_opt::<i32>()?.iter().flatten().next()) {
            Some(violation) => exec_err!("cannot write to {}: {violation}", self.spec.target),
            None => Ok(()),
        }
    }

    /// Adds rows to the open file of their key, and begins another whenever that one is full.
    async fn append(&self, files: &mut Files, Group { key, rows }: Group) -> Result<()> {
        let (columns, schema) = &self.stored;
        let columns = columns.iter().map(|&column| rows.column(column).clone()).collect();
        let mut rest = RecordBatch::try_new(schema.clone(), columns)?;
        let max_rows = self.spec.max_rows.unwrap_or(u64::MAX).max(1);
        let max_bytes = self.spec.max_bytes.unwrap_or(u64::MAX);
        while rest.num_rows() > 0 {
            let file = match files.open.get_index_of(&key) {
                Some(index) => &mut files.open[index],
                None => {
                    let file = self.create(self.partition_values(&rows)?)?;
                    files.open.entry(key.clone()).or_insert(file)
                }
            };
            if file.rows() >= max_rows || file.size() >= max_bytes {
                let next = self.create(self.partition_values(&rows)?)?;
                files.closed.push(std::mem::replace(file, next).close().await?);
            }
            let count = (max_rows - file.rows()).min(rest.num_rows() as u64) as usize;
            file.write(&rest.slice(0, count)).await?;
            rest = rest.slice(count, rest.num_rows() - count);
        }
        Ok(())
    }

    fn partition_values(&self, rows: &RecordBatch) -> Result<Vec<String>> {
        let for_delta = self.spec.delta.is_some();
        let columns = self.splitter.columns().iter().take(self.spec.partition_columns.len());
        let text = |&column: &usize| partition_text(rows.column(column), for_delta, &self.settings);
        columns.map(text).collect()
    }

    fn create(&self, partition_values: Vec<String>) -> Result<DataFile> {
        let indexed_columns = self.spec.delta.as_ref().map(|delta| delta.indexed_columns as usize);
        let encoder = self.format.start(&self.file_schema, indexed_columns)?;
        DataFile::create(self.spec, &self.format.extension(), encoder, partition_values)
    }

    fn files(&self) -> Files {
        let pool = self.context.memory_pool();
        // What is taken here is lost to the sorts and joins of the same task.
        let max_bytes = match pool.memory_limit() {
            MemoryLimit::Finite(bytes) => MAX_BUFFERED_BYTES.min(bytes / 4),
            _ => MAX_BUFFERED_BYTES,
        };
        let memory = MemoryConsumer::new(super::KIND).register(pool);
        Files { open: IndexMap::new(), closed: Vec::new(), memory, max_bytes }
    }
}

impl Files {
    /// Ends the largest row groups until the rest fit in memory.
    async fn limit_memory(&mut self) -> Result<()> {
        loop {
            let used = self.open.values().map(DataFile::memory).sum();
            let granted = used <= self.max_bytes && self.memory.try_resize(used).is_ok();
            match self.open.values_mut().max_by_key(|file| file.memory()) {
                Some(largest) if !granted && used > MIN_BUFFERED_BYTES => largest.flush().await?,
                _ => return Ok(()),
            }
        }
    }

    async fn close_all(&mut self) -> Result<()> {
        // Together, because closing a file in an object store is mostly waiting.
        for closed in join_all(self.open.drain(..).map(|(_, file)| file.close())).await {
            self.closed.push(closed?);
        }
        self.memory.free();
        Ok(())
    }
}

/// A stream as the source of a plan that is executed once.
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
