//! A row group of a Parquet scan, as a write sees it that would copy its column chunks.

use std::{ops::Range, sync::Arc};

use arrow::array::ArrayRef;
use datafusion::{common::ScalarValue, error::Result};
use lhe_formats::Decoded;
use lhe_proto::ScanFile;
use roaring::RoaringTreemap;

use super::{
    POSITION_BITS, ReadFiles, StoredChunk, StoredFile,
    layout::Origin,
    parquet::{GroupReader, RowGroup},
    parse_partition_values, settings_of,
};
use crate::Operator;

/// What a scan does with a row group.
pub(crate) enum Decoding {
    Skip,
    /// Yields its rows, with nulls in place of these columns.
    AllBut(Vec<usize>),
}

pub(super) struct ScannedFile<'a> {
    pub(super) scan: &'a ReadFiles,
    pub(super) pinned: &'a ScanFile,
    pub(super) stored: &'a Arc<StoredFile>,
    pub(super) deleted: Option<&'a RoaringTreemap>,
    /// That of the request.
    pub(super) projection: &'a [usize],
}

impl ScannedFile<'_> {
    pub(super) fn read(
        self,
        mut reader: GroupReader,
        mut choose: impl FnMut(&ScannedGroup) -> Result<Decoding>,
    ) -> impl Iterator<Item = Result<Decoded>> {
        let mut next = move || loop {
            if let Some(decoded) = reader.next_batch()? {
                return Ok(Some(decoded));
            }
            let Some(group) = reader.next_group() else { return Ok(None) };
            let scanned = ScannedGroup { file: &self, reader: &reader, group: &group };
            if let Decoding::AllBut(blank) = choose(&scanned)? {
                let blank: Vec<_> = blank.into_iter().filter_map(|at| self.requested(at)).collect();
                reader.start(group, &blank);
            }
        };
        std::iter::from_fn(move || next().transpose())
    }

    /// The place of an output column among those that are read from files.
    fn requested(&self, column: usize) -> Option<usize> {
        let Origin::Data(index) = self.scan.origins[column] else { return None };
        self.projection.binary_search(&index).ok()
    }
}

/// Columns are numbered as in the scan's output.
pub(crate) struct ScannedGroup<'a> {
    file: &'a ScannedFile<'a>,
    reader: &'a GroupReader,
    group: &'a RowGroup,
}

impl ScannedGroup<'_> {
    pub(crate) fn file(&self) -> &Arc<StoredFile> {
        self.file.stored
    }

    /// With those that a deletion vector hides.
    pub(crate) fn rows(&self) -> u64 {
        self.reader.metadata(self.group).num_rows().unsigned_abs()
    }

    pub(crate) fn hidden_rows(&self) -> u64 {
        let Some(deleted) = self.file.deleted else { return 0 };
        let before = |row: u64| row.checked_sub(1).map_or(0, |last| deleted.rank(last));
        before(self.group.first_row + self.rows()) - before(self.group.first_row)
    }

    pub(crate) fn bytes(&self) -> u64 {
        self.reader.metadata(self.group).compressed_size().unsigned_abs()
    }

    /// The reading order of its rows.
    pub(crate) fn order(&self) -> Range<i64> {
        let file = i64::from(self.file.pinned.index()) << POSITION_BITS;
        let first = file + self.group.first_row as i64;
        first..first + self.rows() as i64
    }

    /// The column's chunks, if they and their statistics can stand for its values.
    pub(crate) fn chunks(&self, column: usize) -> Option<Vec<StoredChunk>> {
        self.reader.chunks(self.group, self.file.requested(column)?)
    }

    /// Those of `columns` that may not have the given values in the rows of the rising `order`.
    pub(crate) fn differing(
        &self,
        order: &[i64],
        columns: &[(usize, &ArrayRef)],
    ) -> Result<Vec<usize>> {
        let ScannedFile { scan, pinned, .. } = *self.file;
        let (mut differing, mut stored, mut requests) = (Vec::new(), Vec::new(), Vec::new());
        for &(column, values) in columns {
            if let Some(requested) = self.file.requested(column) {
                stored.push(column);
                requests.push((requested, values));
                continue;
            }
            let is_same = scan.origins[column] == Origin::Partition && {
                let (schema, settings) = (scan.schema(), settings_of(&scan.source)?);
                let value = parse_partition_values(&schema.fields()[column], [pinned], &settings)?;
                let value = ScalarValue::try_from_array(&value, 0)?;
                value.to_array_of_size(values.len())?.to_data() == values.to_data()
            };
            differing.extend((!is_same).then_some(column));
        }
        let first = self.order().start;
        let positions: Vec<_> = order.iter().map(|row| (row - first) as usize).collect();
        let holds = self.reader.holds(self.group, &positions, &requests)?;
        differing
            .extend(stored.into_iter().zip(holds).filter(|(_, holds)| !holds).map(|(at, _)| at));
        Ok(differing)
    }
}
