//! Parquet, read by column name a row group at a time.

mod by_group;
mod calendar;
mod chunks;
mod conform;
mod dictionaries;
mod footer;
mod row_groups;
mod schema;
mod stored_chunks;

use std::{collections::BTreeMap, sync::Arc};

use arrow::{
    array::{RecordBatch, RecordBatchOptions, new_null_array},
    datatypes::{FieldRef, Fields, SchemaRef},
};
use datafusion::{error::Result, physical_optimizer::pruning::PruningPredicate};
use lhe_formats::{Batches, Decoded, File, Options, Piece, Reader, Request};
use parquet::arrow::{
    ProjectionMask,
    arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder},
};

pub(super) use by_group::GroupReader;
use chunks::Chunks;
pub(super) use dictionaries::with_dictionaries;
use footer::Footer;
pub(super) use row_groups::RowGroup;
pub(crate) use stored_chunks::StoredChunk;

/// Batches of wide rows are shortened to about this size.
const BATCH_BYTES: u64 = 16 << 20;

const EXTRA_COLUMNS: &str = "came from files with columns that the first file lacks, which were \
     left out; set `mergeSchema` to keep them";

const NO_COLUMNS: &str = "came from files that have none of the schema's columns, and held only nulls; check the `schema`";

#[derive(Debug, Default)]
pub(super) struct ParquetReader {
    merge_schema: bool,
    /// The requested schema, with the names and ids that the files use.
    stored: Fields,
    row_group_test: Option<Arc<PruningPredicate>>,
    expects_all_columns: bool,
}

impl ParquetReader {
    /// A reader for finding schemas.
    pub(super) fn new(options: &mut Options) -> Self {
        options.without_effect("compression", "a Parquet file names its own codecs");
        for key in ["header", "inferSchema", "mode", "delimiter", "sep", "multiLine"] {
            options.without_effect(key, "Parquet files describe themselves");
        }
        options.only("datetimeRebaseMode", &["CORRECTED"]);
        options.only("int96RebaseMode", &["CORRECTED"]);
        Self { merge_schema: options.flag("mergeSchema").unwrap_or(false), ..Self::default() }
    }

    /// A reader for rows.
    pub(super) fn for_scan(
        stored: Fields,
        row_group_test: Option<Arc<PruningPredicate>>,
        expects_all_columns: bool,
    ) -> Self {
        Self { merge_schema: false, stored, row_group_test, expects_all_columns }
    }

    fn rows(&self, piece: &Piece, request: &Request) -> Result<Rows> {
        let footer = Footer::read(&piece.file)?;
        let in_file = footer.metadata.schema().fields();
        let finder = conform::Finder::new(in_file);
        let mut columns = Vec::with_capacity(self.stored.len());
        for (wanted, stored) in request.schema.fields().iter().zip(&self.stored) {
            let root = finder.find(stored)?;
            columns.push(Column { wanted: wanted.clone(), stored: stored.clone(), root });
        }
        let found = columns.iter().filter(|column| column.root.is_some()).count();
        let groups = row_groups::select(piece, &footer, &columns, self.row_group_test.as_deref());
        let columns: Vec<_> = request.projection.iter().map(|at| columns[*at].clone()).collect();
        Ok(Rows {
            file: piece.file.clone(),
            doubt: match found {
                0 if !self.stored.is_empty() => Some(NO_COLUMNS),
                _ => (self.expects_all_columns && found < in_file.len()).then_some(EXTRA_COLUMNS),
            },
            footer,
            schema: Arc::new(request.schema.project(&request.projection)?),
            roots: roots(&columns),
            columns,
            batch_rows: request.batch_rows,
            groups: groups.into_iter(),
            current: None,
            next_row: 0,
        })
    }
}

impl Reader for ParquetReader {
    fn splits(&self, _: &str) -> bool {
        true
    }

    fn check_schema(&self, _: &Fields) -> Result<()> {
        Ok(())
    }

    fn read(&self, piece: &Piece, request: &Request) -> Result<Batches> {
        let mut rows = self.rows(piece, request)?;
        Ok(Box::new(std::iter::from_fn(move || rows.next_batch().transpose())))
    }

    fn place(&self, _: &dyn File, position: u64) -> Result<String> {
        Ok(format!("row {}", position + 1))
    }

    fn head(&self, piece: &Piece) -> Result<Option<Fields>> {
        schema::of_file(&Footer::read(&piece.file)?).map(Some)
    }

    fn infers(&self) -> bool {
        self.merge_schema
    }

    fn infer(&self, piece: &Piece, known: Fields) -> Result<Fields> {
        self.merge(known, schema::of_file(&Footer::read(&piece.file)?)?)
    }

    fn merge(&self, earlier: Fields, later: Fields) -> Result<Fields> {
        schema::merge(&earlier, &later, "")
    }

    fn finish(&self, known: Fields) -> Result<Fields> {
        Ok(known)
    }
}

/// A requested column in one file.
#[derive(Clone)]
struct Column {
    wanted: FieldRef,
    stored: FieldRef,
    /// Its place among the file's top-level columns.
    root: Option<usize>,
}

/// The file's columns that hold `columns`, in its order.
fn roots(columns: &[Column]) -> Vec<usize> {
    let mut roots: Vec<_> = columns.iter().filter_map(|column| column.root).collect();
    roots.sort_unstable();
    roots.dedup();
    roots
}

struct Rows {
    file: Arc<dyn File>,
    footer: Footer,
    schema: SchemaRef,
    columns: Vec<Column>,
    /// The file's columns that are read, in its order.
    roots: Vec<usize>,
    batch_rows: usize,
    /// About every row.
    doubt: Option<&'static str>,
    groups: std::vec::IntoIter<RowGroup>,
    current: Option<ParquetRecordBatchReader>,
    next_row: u64,
}

impl Rows {
    fn next_batch(&mut self) -> Result<Option<Decoded>> {
        loop {
            if let Some(batch) = self.current.as_mut().and_then(Iterator::next) {
                return self.conform(&batch?).map(Some);
            }
            self.current = None;
            let Some(group) = self.groups.next() else { return Ok(None) };
            self.current = Some(self.open(group.index)?);
            self.next_row = group.first_row;
        }
    }

    fn open(&self, index: usize) -> Result<ParquetRecordBatchReader> {
        let metadata = &self.footer.metadata;
        let mask = ProjectionMask::roots(metadata.parquet_schema(), self.roots.iter().copied());
        let group = metadata.metadata().row_group(index);
        let (mut ranges, mut bytes) = (Vec::new(), 0u64);
        for (_, chunk) in group.columns().iter().enumerate().filter(|(i, _)| mask.leaf_included(*i))
        {
            let (start, length) = chunk.byte_range();
            ranges.push(start..start + length);
            let plain = chunk.unencoded_byte_array_data_bytes().unwrap_or(0);
            bytes = bytes.saturating_add(chunk.uncompressed_size().max(plain).unsigned_abs());
        }
        let row_bytes = bytes / group.num_rows().unsigned_abs().max(1);
        let batch_rows = self.batch_rows.min((BATCH_BYTES / row_bytes.max(1)).max(1) as usize);
        let chunks = Chunks::new(self.file.clone(), &ranges)?;
        let metadata = dictionaries::keeping(metadata, index, &self.columns);
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(chunks, metadata);
        let builder = builder.with_row_groups(vec![index]).with_projection(mask);
        Ok(builder.with_batch_size(batch_rows).build()?)
    }

    fn conform(&mut self, batch: &RecordBatch) -> Result<Decoded> {
        let rows = batch.num_rows();
        let conform = |column: &Column| match column.root {
            Some(root) => {
                let array = batch.column(self.roots.partition_point(|other| *other < root));
                if dictionaries::is_wanted(column) {
                    return dictionaries::column(array, column, self.footer.calendar);
                }
                conform::column(array, &column.wanted, &column.stored, self.footer.calendar)
            }
            None => Ok(new_null_array(column.wanted.data_type(), rows)),
        };
        let columns = self.columns.iter().map(conform).collect::<Result<_>>()?;
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let first_row = self.next_row;
        self.next_row += rows as u64;
        Ok(Decoded {
            batch: RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?,
            positions: (first_row..self.next_row).collect(),
            malformed: Vec::new(),
            doubts: BTreeMap::from_iter(self.doubt.map(|doubt| (doubt.into(), rows))),
        })
    }
}
