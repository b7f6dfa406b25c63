//! Writes one stream of rows with a bounded number of open files and bounded memory.
//!
//! Rows go straight to the open file of their partition, so the usual load of a few partitions is
//! neither shuffled nor sorted. Once the limit of open files is reached, the rows of further
//! partitions are sorted, spilling if need be, and written one partition after another.

use std::sync::Arc;

use arrow::{
    array::{Array, AsArray, RecordBatch},
    compute::concat_batches,
    datatypes::{Schema, SchemaRef},
};
use datafusion::{
    common::{exec_err, internal_datafusion_err, internal_err},
    error::Result,
    execution::{
        SendableRecordBatchStream, TaskContext,
        memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation},
    },
    physical_expr::{LexOrdering, PhysicalSortExpr, expressions::Column},
    physical_plan::{ExecutionPlan, sorts::sort::SortExec, stream::RecordBatchStreamAdapter},
};
use futures::{SinkExt, StreamExt, TryStreamExt, channel::mpsc, future::join_all};
use indexmap::{IndexMap, map::Entry};
use lhe_formats::Options;
use lhe_functions::Settings;
use lhe_proto::{WriteFiles, WrittenFile};

use super::{
    copy::{Copier, Target},
    data_file::DataFile,
    format::{Encoder, FileFormat},
    mapping::mapped,
    once::as_plan,
    parquet::CopiedGroup,
    partitions::{Group, Splitter, partition_text},
};
use crate::{OperatorContext, storage::Location};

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

pub(super) enum Input {
    Rows(SendableRecordBatchStream),
    Copied(Box<Copier>),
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

    /// The context's partition of `plan`, with column chunks to copy if the plan allows that.
    pub(super) fn input(
        &self,
        plan: &Arc<dyn ExecutionPlan>,
        context: &OperatorContext,
    ) -> Result<Input> {
        let WriteFiles { copy_min_rows, max_rows, file_column, order_column, .. } = self.spec;
        let keeps_groups = max_rows.is_none() && file_column.is_none() && order_column.is_none();
        if let Some(min_rows) = copy_min_rows.filter(|_| keeps_groups)
            && let Encoder::Parquet(encoder) = self.encoder()?
        {
            let violation = self.spec.violation_column.as_ref();
            let target = Target {
                columns: self.stored.0.iter().copied().zip(encoder.slots()).collect(),
                partition_columns: self.splitter.columns().to_vec(),
                violation_column: violation.map(|name| plan.schema().index_of(name)).transpose()?,
                min_rows,
                max_bytes: self.spec.max_bytes.unwrap_or(u64::MAX),
            };
            if let Some(copier) = Copier::start(plan, target, context)? {
                return Ok(Input::Copied(Box::new(copier)));
            }
        }
        context.execute(plan).map(Input::Rows)
    }

    pub(super) async fn write(self, input: Input) -> Result<Vec<WrittenFile>> {
        let (overflow, unsorted) = mpsc::channel(1);
        let (mut direct, mut sorted) = (self.files(), self.files());
        let outcome = futures::try_join!(
            self.write_direct(input, &mut direct, overflow),
            self.write_sorted(unsorted, &mut sorted),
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
        mut input: Input,
        files: &mut Files,
        mut overflow: mpsc::Sender<RecordBatch>,
    ) -> Result<()> {
        let leaves = self.stored.1.flattened_fields().len();
        let max_open = (MAX_OPEN_COLUMNS / leaves.max(1)).clamp(1, self.max_open);
        while let Some((batch, copied)) = input.next().await? {
            if batch.num_rows() == 0 {
                continue;
            }
            self.refuse_violations(&batch)?;
            if let (Some(copied), Input::Copied(copier)) = (copied, &mut input) {
                self.append_beside(files, max_open, &batch, &copied).await?;
                if !files.limit_memory().await? {
                    files.open.values_mut().for_each(DataFile::give_up_copy);
                    copier.repeat_without_copying()?;
                }
                continue;
            }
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
        mut unsorted: mpsc::Receiver<RecordBatch>,
        files: &mut Files,
    ) -> Result<()> {
        let Some(first) = unsorted.next().await else { return Ok(()) };
        let schema = first.schema();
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
        SortExec::new(keys, as_plan(rows)?).execute(0, self.context.clone())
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
        let mut rest = self.stored_columns(&rows)?;
        let max_rows = self.spec.max_rows.unwrap_or(u64::MAX).max(1);
        while rest.num_rows() > 0 {
            let file = self.file(files, &key, &rows, |file| file.rows() < max_rows).await?;
            let count = (max_rows - file.rows()).min(rest.num_rows() as u64) as usize;
            file.write(&rest.slice(0, count)).await?;
            rest = rest.slice(count, rest.num_rows() - count);
        }
        Ok(())
    }

    /// Adds the next rows of a row group whose other columns are copied.
    async fn append_beside(
        &self,
        files: &mut Files,
        max_open: usize,
        batch: &RecordBatch,
        copied: &CopiedGroup,
    ) -> Result<()> {
        let [Group { key, rows }] = &self.splitter.split(batch)?[..] else {
            return internal_err!("a copied row group lies in several partitions");
        };
        // Such rows cannot be sorted, but they come a file at a time, so the oldest is complete.
        if files.open.len() >= max_open
            && !files.open.contains_key(key)
            && let Some((_, oldest)) = files.open.shift_remove_index(0)
        {
            files.closed.push(oldest.close().await?);
        }
        let file = self.file(files, key, rows, DataFile::takes_copies).await?;
        file.write_beside(&self.stored_columns(rows)?, copied).await
    }

    /// The open file for `rows`, whose key is `key`. A full one is closed for a new one.
    async fn file<'f>(
        &self,
        files: &'f mut Files,
        key: &[u8],
        rows: &RecordBatch,
        has_room: impl Fn(&DataFile) -> bool,
    ) -> Result<&'f mut DataFile> {
        let file = match files.open.entry(key.to_vec()) {
            Entry::Occupied(open) => open.into_mut(),
            Entry::Vacant(none) => none.insert(self.create(self.partition_values(rows)?)?),
        };
        let is_full = !has_room(file) || self.spec.max_bytes.is_some_and(|max| file.size() >= max);
        if is_full && !file.is_copying() {
            let next = self.create(self.partition_values(rows)?)?;
            files.closed.push(std::mem::replace(file, next).close().await?);
        }
        Ok(file)
    }

    fn stored_columns(&self, rows: &RecordBatch) -> Result<RecordBatch> {
        let (columns, schema) = &self.stored;
        let columns = columns.iter().map(|&column| rows.column(column).clone()).collect();
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    }

    fn partition_values(&self, rows: &RecordBatch) -> Result<Vec<String>> {
        let for_delta = self.spec.delta.is_some();
        let columns = self.splitter.columns().iter().take(self.spec.partition_columns.len());
        let text = |&column: &usize| partition_text(rows.column(column), for_delta, &self.settings);
        columns.map(text).collect()
    }

    fn encoder(&self) -> Result<Encoder> {
        let indexed_columns = self.spec.delta.as_ref().map(|delta| delta.indexed_columns as usize);
        self.format.start(&self.file_schema, indexed_columns)
    }

    fn create(&self, partition_values: Vec<String>) -> Result<DataFile> {
        DataFile::create(self.spec, &self.format.extension(), self.encoder()?, partition_values)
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

impl Input {
    /// The next rows, and their row group if columns of it are copied.
    async fn next(&mut self) -> Result<Option<(RecordBatch, Option<Arc<CopiedGroup>>)>> {
        match self {
            Self::Rows(rows) => Ok(rows.try_next().await?.map(|batch| (batch, None))),
            Self::Copied(copier) => copier.next().await,
        }
    }
}

impl Files {
    /// Ends the largest row groups until the rest fit in memory. False if a copied one is too large
    /// by itself, since that cannot end early.
    async fn limit_memory(&mut self) -> Result<bool> {
        loop {
            let used = self.open.values().map(DataFile::memory).sum();
            let granted = used <= self.max_bytes && self.memory.try_resize(used).is_ok();
            if granted || used <= MIN_BUFFERED_BYTES {
                return Ok(true);
            }
            let can_end = |file: &&mut DataFile| !file.is_copying() && file.memory() > 0;
            match self.open.values_mut().filter(can_end).max_by_key(|file| file.memory()) {
                Some(largest) => largest.flush().await?,
                None => return Ok(false),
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
