//! Which row groups a piece reads.

use std::{collections::HashSet, sync::Arc};

use arrow::array::{ArrayRef, BooleanArray, UInt64Array};
use datafusion::{
    common::{self, ScalarValue, pruning::PruningStatistics},
    physical_optimizer::pruning::PruningPredicate,
};
use lhe_formats::Piece;
use parquet::{
    arrow::arrow_reader::statistics::StatisticsConverter, basic::Type, errors::ParquetError,
    file::metadata::RowGroupMetaData,
};

use super::{Column, calendar::Calendar, conform, footer::Footer};
use crate::scan::prune::has_usable_bounds;

pub(in crate::scan) struct RowGroup {
    pub(super) index: usize,
    pub(in crate::scan) first_row: u64,
}

/// The row groups whose middle lies in the piece, and whose statistics pass the test.
pub(super) fn select(
    piece: &Piece,
    footer: &Footer,
    columns: &[Column],
    test: Option<&PruningPredicate>,
) -> Vec<RowGroup> {
    let groups = footer.metadata.metadata().row_groups();
    let statistics = GroupStatistics { footer, groups, columns };
    let passes = test.and_then(|test| test.prune(&statistics).ok()).unwrap_or_default();
    let (mut selected, mut first_row, mut start) = (Vec::new(), 0u64, 0u64);
    for (index, group) in groups.iter().enumerate() {
        let bytes = group.compressed_size().unsigned_abs();
        let middle = start.saturating_add(bytes / 2).min(piece.file.size() - 1);
        if piece.range.contains(&middle) && passes.get(index) != Some(&false) {
            selected.push(RowGroup { index, first_row });
        }
        start = start.saturating_add(bytes);
        first_row = first_row.saturating_add(group.num_rows().unsigned_abs());
    }
    selected
}

struct GroupStatistics<'a> {
    footer: &'a Footer,
    groups: &'a [RowGroupMetaData],
    columns: &'a [Column],
}

impl GroupStatistics<'_> {
    /// For a top-level column that is not nested, with its index among the file's leaves.
    fn converter(&self, name: &str) -> Option<(StatisticsConverter<'_>, &Column, usize)> {
        let column = self.columns.iter().find(|column| column.wanted.name() == name)?;
        let (root, schema) = (column.root?, self.footer.metadata.parquet_schema());
        let field = self.footer.metadata.schema().field(root);
        let leaf = (0..schema.num_columns()).find(|at| schema.get_column_root_idx(*at) == root);
        let leaf = leaf.filter(|_| !field.data_type().is_nested())?;
        let converter = StatisticsConverter::from_column_index(leaf, field, schema).ok()?;
        Some((converter.with_missing_null_counts_as_zero(false), column, leaf))
    }

    fn bounds(
        &self,
        name: &str,
        read: impl FnOnce(&StatisticsConverter) -> Result<ArrayRef, ParquetError>,
    ) -> Option<ArrayRef> {
        let (converter, column, leaf) = self.converter(name)?;
        // Old writers compared bytes as signed, and INT96 has no order at all.
        let is_sound = |group: &RowGroupMetaData| match group.column(leaf).column_type() {
            Type::INT96 => false,
            Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY => {
                group.column(leaf).statistics().is_none_or(|bounds| !bounds.is_min_max_deprecated())
            }
            _ => true,
        };
        let data_type = column.wanted.data_type();
        let is_usable = has_usable_bounds(data_type)
            && (self.footer.calendar == Calendar::default() || !data_type.is_temporal())
            && self.groups.iter().all(is_sound);
        let bounds = read(&converter).ok().filter(|_| is_usable)?;
        conform::column(&bounds, &column.wanted, &column.stored, Calendar::default()).ok()
    }
}

impl PruningStatistics for GroupStatistics<'_> {
    fn min_values(&self, column: &common::Column) -> Option<ArrayRef> {
        self.bounds(&column.name, |converter| converter.row_group_mins(self.groups))
    }

    fn max_values(&self, column: &common::Column) -> Option<ArrayRef> {
        self.bounds(&column.name, |converter| converter.row_group_maxes(self.groups))
    }

    fn num_containers(&self) -> usize {
        self.groups.len()
    }

    fn null_counts(&self, column: &common::Column) -> Option<ArrayRef> {
        Some(Arc::new(self.converter(&column.name)?.0.row_group_null_counts(self.groups).ok()?))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        let rows = self.groups.iter().map(|group| group.num_rows().unsigned_abs());
        Some(Arc::new(UInt64Array::from_iter_values(rows)))
    }

    fn contained(&self, _: &common::Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
