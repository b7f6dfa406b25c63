//! Which column chunks hold just what a scan would yield, with statistics that can be believed.

use std::ops::Range;

use arrow::datatypes::{DataType, Field, TimeUnit};
use parquet::{
    basic::{ColumnOrder, Type},
    file::{
        metadata::{ColumnChunkMetaData, FileMetaData, ParquetMetaData, RowGroupMetaData},
        page_index::column_index::ColumnIndexMetaData,
        statistics::Statistics,
    },
};

use super::{Column, calendar::Calendar, conform::Finder, footer::Footer};

/// The writers whose statistics are passed on: the name, the oldest version, and whether that
/// includes nested columns, where not all count the nulls of parents.
const TRUSTED_WRITERS: [(&str, (u32, u32), bool); 6] = [
    ("parquet-mr", (1, 11), true),
    ("parquet-rs", (53, 0), true),
    ("datafusion", (43, 0), true),
    ("delta-rs", (0, 22), true),
    ("parquet-cpp-arrow", (13, 0), false),
    ("DuckDB", (1, 2), false),
];

/// One leaf column of one row group.
pub(crate) struct StoredChunk {
    pub(crate) metadata: ColumnChunkMetaData,
    pub(crate) column_index: Option<ColumnIndexMetaData>,
    /// The first row of each data page, if the file has an offset index.
    pub(crate) first_rows: Option<Vec<i64>>,
}

impl StoredChunk {
    pub(super) fn new(
        metadata: &RowGroupMetaData,
        with_indexes: Option<&ParquetMetaData>,
        group: usize,
        leaf: usize,
    ) -> Self {
        let bounds = with_indexes.and_then(|file| file.column_index()?.get(group)?.get(leaf));
        let offsets = with_indexes.and_then(|file| file.offset_index()?.get(group)?.get(leaf));
        let pages = offsets.map(|index| index.page_locations().iter());
        Self {
            metadata: metadata.column(leaf).clone(),
            column_index: bounds
                .filter(|index| !matches!(index, ColumnIndexMetaData::NONE))
                .cloned(),
            first_rows: pages.map(|pages| pages.map(|page| page.first_row_index).collect()),
        }
    }

    /// Where it lies in its file.
    pub(crate) fn range(&self) -> Range<u64> {
        range(&self.metadata)
    }
}

pub(super) fn range(chunk: &ColumnChunkMetaData) -> Range<u64> {
    let (start, length) = chunk.byte_range();
    start..start + length
}

/// The leaves of `column`, if a scan converts nothing in them and their statistics are sound.
pub(super) fn exact_leaves(
    footer: &Footer,
    group: usize,
    column: &Column,
    file_size: u64,
) -> Option<Vec<usize>> {
    let (root, metadata) = (column.root?, footer.metadata.metadata());
    let (file, found) =
        (metadata.file_metadata(), footer.metadata.schema().field(root).data_type());
    let schema = file.schema_descr();
    let leaves = (0..schema.num_columns()).filter(|leaf| schema.get_column_root_idx(*leaf) == root);
    let leaves: Vec<_> = leaves.collect();
    let is_sound = |leaf: &usize| {
        let chunk = metadata.row_group(group).column(*leaf);
        chunk.file_path().is_none()
            && range(chunk).end <= file_size
            && has_statistics(file, chunk, *leaf)
    };
    let is_exact = is_trusted(file.created_by()?, found.is_nested())
        && is_read_as_is(
            found,
            column.wanted.data_type(),
            column.stored.data_type(),
            footer.calendar,
        )
        && leaves.iter().all(is_sound);
    is_exact.then_some(leaves)
}

fn is_trusted(created_by: &str, is_nested: bool) -> bool {
    let (writer, version) = created_by.split_once(" version ").unwrap_or_default();
    let mut numbers = version.split(|c: char| !c.is_ascii_digit()).flat_map(str::parse::<u32>);
    let version = numbers.next().zip(numbers.next());
    TRUSTED_WRITERS.iter().any(|(name, oldest, counts_nested)| {
        *name == writer && version >= Some(*oldest) && (*counts_nested || !is_nested)
    })
}

/// `stored` is `wanted` with the names and ids that the file uses.
fn is_read_as_is(
    found: &DataType,
    wanted: &DataType,
    stored: &DataType,
    calendar: Calendar,
) -> bool {
    use DataType::{List, Map, Struct, Timestamp};
    let child = |found: &Field, wanted: &Field, stored: &Field| {
        found.is_nullable() == wanted.is_nullable()
            && is_read_as_is(found.data_type(), wanted.data_type(), stored.data_type(), calendar)
    };
    match (found, wanted, stored) {
        (Struct(found), Struct(wanted), Struct(stored)) => {
            let finder = Finder::new(found);
            let is_in_place =
                |at: usize| matches!(finder.find(&stored[at]), Ok(Some(place)) if place == at);
            found.len() == wanted.len()
                && (0..found.len())
                    .all(|at| is_in_place(at) && child(&found[at], &wanted[at], &stored[at]))
        }
        (List(found), List(wanted), List(stored)) => child(found, wanted, stored),
        (Map(found, _), Map(wanted, _), Map(stored, _)) => {
            match (found.data_type(), wanted.data_type(), stored.data_type()) {
                (Struct(found), Struct(wanted), Struct(stored)) => {
                    (0..2).all(|at| child(&found[at], &wanted[at], &stored[at]))
                }
                _ => false,
            }
        }
        _ if found.is_temporal() && calendar != Calendar::default() => false,
        (Timestamp(TimeUnit::Microsecond, found), Timestamp(TimeUnit::Microsecond, wanted), _) => {
            found.is_some() == wanted.is_some()
        }
        _ => !found.is_nested() && found == wanted,
    }
}

/// Whether the chunk has all that Delta's statistics are made from, in today's order of values.
fn has_statistics(file: &FileMetaData, chunk: &ColumnChunkMetaData, leaf: usize) -> bool {
    let Some(statistics) = chunk.statistics() else { return false };
    let Some(nulls) = statistics.null_count_opt() else { return false };
    let (min, max) = (statistics.min_bytes_opt(), statistics.max_bytes_opt());
    if nulls == chunk.num_values().unsigned_abs() {
        return min.or(max).is_none();
    }
    let is_ordered = match statistics {
        Statistics::Float(bounds) => bounds.min_opt() <= bounds.max_opt(),
        Statistics::Double(bounds) => bounds.min_opt() <= bounds.max_opt(),
        _ if matches!(chunk.column_type(), Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => {
            matches!(file.column_order(leaf), ColumnOrder::TYPE_DEFINED_ORDER(_))
        }
        _ => true,
    };
    min.and(max).is_some() && is_ordered && !statistics.is_min_max_deprecated()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_recent_versions_of_known_writers_are_trusted() {
        for (writer, flat, nested) in [
            (
                "parquet-mr version 1.15.2 (build 859eac165b08f927fa14590c33bc5f476405fb68)",
                true,
                true,
            ),
            (
                "parquet-mr version 1.8.1 (build 4aba4dae7bb0d4edbcf7923ae1339f28fd3f7fcf)",
                false,
                false,
            ),
            ("delta-rs version py-1.0.2", true, true),
            ("DuckDB version v1.4.1 (build b390a7c376)", true, false),
            ("parquet-cpp version 1.5.1-SNAPSHOT", false, false),
            ("parquet-rs", false, false),
            ("fastparquet-python version 2024.11.0 (build 0)", false, false),
        ] {
            assert_eq!(
                (is_trusted(writer, false), is_trusted(writer, true)),
                (flat, nested),
                "{writer}"
            );
        }
    }
}
