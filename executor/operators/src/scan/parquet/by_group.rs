//! Parquet for a caller that decides of each row group which columns are decoded.

use std::{cell::OnceCell, sync::Arc};

use arrow::{
    array::{ArrayRef, RecordBatch, RecordBatchOptions, new_null_array},
    datatypes::{Fields, Schema, SchemaRef},
};
use datafusion::error::Result;
use lhe_formats::{Decoded, Piece, Request};
use parquet::{
    arrow::{
        ProjectionMask,
        arrow_reader::{ParquetRecordBatchReaderBuilder, RowSelection},
    },
    file::metadata::{PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData},
};

use super::{
    Column, ParquetReader, RowGroup, Rows, StoredChunk, chunks::Chunks, conform, roots,
    stored_chunks,
};

/// How many values are compared at a time. Most columns that differ do so in the first of them.
const COMPARED_ROWS: usize = 1024;

/// Columns are numbered as in the request's projection.
pub(in crate::scan) struct GroupReader {
    /// Reads the decoded columns of the current group.
    rows: Rows,
    schema: SchemaRef,
    columns: Vec<Column>,
    groups: std::vec::IntoIter<RowGroup>,
    /// For each column that is not decoded, nulls that stand in for it.
    blanks: Vec<Option<ArrayRef>>,
    with_indexes: OnceCell<Option<ParquetMetaData>>,
}

impl GroupReader {
    pub(in crate::scan) fn new(
        reader: &ParquetReader,
        piece: &Piece,
        request: &Request,
    ) -> Result<Self> {
        let mut rows = reader.rows(piece, request)?;
        Ok(Self {
            schema: rows.schema.clone(),
            columns: rows.columns.clone(),
            groups: std::mem::take(&mut rows.groups),
            blanks: vec![None; rows.columns.len()],
            with_indexes: OnceCell::new(),
            rows,
        })
    }

    pub(in crate::scan) fn next_group(&mut self) -> Option<RowGroup> {
        self.groups.next()
    }

    pub(in crate::scan) fn metadata(&self, group: &RowGroup) -> &RowGroupMetaData {
        self.rows.footer.metadata.metadata().row_group(group.index)
    }

    /// Makes `group` the current one.
    pub(in crate::scan) fn start(&mut self, group: RowGroup, blank_columns: &[usize]) {
        let rows = &mut self.rows;
        rows.columns.clear();
        for (at, (column, blank)) in self.columns.iter().zip(&mut self.blanks).enumerate() {
            if blank_columns.contains(&at) {
                blank.get_or_insert_with(|| {
                    new_null_array(column.wanted.data_type(), rows.batch_rows)
                });
            } else {
                *blank = None;
                rows.columns.push(column.clone());
            }
        }
        let fields = rows.columns.iter().map(|column| column.wanted.clone());
        rows.schema = Arc::new(Schema::new(fields.collect::<Fields>()));
        rows.roots = roots(&rows.columns);
        rows.groups = vec![group].into_iter();
    }

    /// The next rows of the current group.
    pub(in crate::scan) fn next_batch(&mut self) -> Result<Option<Decoded>> {
        let Some(decoded) = self.rows.next_batch()? else { return Ok(None) };
        let (rows, mut values) = (decoded.batch.num_rows(), decoded.batch.columns().iter());
        let columns = self.blanks.iter().filter_map(|blank| match blank {
            Some(blank) => Some(blank.slice(0, rows)),
            None => values.next().cloned(),
        });
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch =
            RecordBatch::try_new_with_options(self.schema.clone(), columns.collect(), &options)?;
        Ok(Some(Decoded { batch, ..decoded }))
    }

    /// The column's chunks, if they and their statistics can stand for its decoded values.
    pub(in crate::scan) fn chunks(
        &self,
        group: &RowGroup,
        column: usize,
    ) -> Option<Vec<StoredChunk>> {
        let Rows { file, footer, .. } = &self.rows;
        let leaves =
            stored_chunks::exact_leaves(footer, group.index, &self.columns[column], file.size())?;
        let with_indexes = self.with_indexes.get_or_init(|| self.read_indexes());
        let chunk =
            |leaf| StoredChunk::new(self.metadata(group), with_indexes.as_ref(), group.index, leaf);
        Some(leaves.into_iter().map(chunk).collect())
    }

    /// A file whose page indexes cannot be read is taken to have none, as a scan needs none.
    fn read_indexes(&self) -> Option<ParquetMetaData> {
        let metadata = self.rows.footer.metadata.metadata().as_ref().clone();
        let mut reader = ParquetMetaDataReader::new_with_metadata(metadata)
            .with_page_index_policy(PageIndexPolicy::Optional);
        reader.read_page_indexes(&Chunks::new(self.rows.file.clone(), &[]).ok()?).ok()?;
        reader.finish().ok()
    }

    /// Whether each of `columns` has the given values at `positions`, which rise within the group.
    pub(in crate::scan) fn holds(
        &self,
        group: &RowGroup,
        positions: &[usize],
        columns: &[(usize, &ArrayRef)],
    ) -> Result<Vec<bool>> {
        let Rows { file, footer, .. } = &self.rows;
        let (schema, metadata) = (footer.metadata.parquet_schema(), self.metadata(group));
        let mask_of = |at: usize| ProjectionMask::roots(schema, self.columns[at].root);
        let all = ProjectionMask::roots(
            schema,
            columns.iter().filter_map(|(at, _)| self.columns[*at].root),
        );
        let read =
            metadata.columns().iter().enumerate().filter(|(leaf, _)| all.leaf_included(*leaf));
        let ranges: Vec<_> = read.map(|(_, chunk)| stored_chunks::range(chunk)).collect();
        let chunks = Chunks::new(file.clone(), &ranges)?;
        let rows = positions.iter().map(|row| *row..row + 1);
        let selection = RowSelection::from_consecutive_ranges(rows, metadata.num_rows() as usize);

        let holds = |&(at, values): &(usize, &ArrayRef)| {
            let Column { wanted, stored, root: Some(_) } = &self.columns[at] else {
                return Ok(false);
            };
            let batches = ParquetRecordBatchReaderBuilder::new_with_metadata(
                chunks.clone(),
                footer.metadata.clone(),
            )
            .with_row_groups(vec![group.index])
            .with_projection(mask_of(at))
            .with_row_selection(selection.clone())
            .with_batch_size(COMPARED_ROWS)
            .build()?;
            let mut compared = 0;
            for batch in batches {
                let found = conform::column(batch?.column(0), wanted, stored, footer.calendar)?;
                if found.to_data() != values.slice(compared, found.len()).to_data() {
                    return Ok(false);
                }
                compared += found.len();
            }
            Ok(compared == values.len())
        };
        columns.iter().map(holds).collect()
    }
}
