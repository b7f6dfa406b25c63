//! Settles of each row group which columns are copied, and which of those need no decoding.

use std::{collections::BTreeSet, sync::Arc};

use datafusion::error::Result;

use super::{
    Target,
    route::{Lineage, Route},
};
use crate::{
    merge::Preview,
    scan::{ScannedGroup, StoredChunk, StoredFile},
    write::parquet::{CopiedGroup, Slot},
};

/// A chunk is held whole while it is copied.
const MOST_CHUNK_BYTES: i64 = 64 << 20;

#[derive(Default)]
pub(super) struct Choice {
    pub(super) file: Option<Arc<StoredFile>>,
    /// Those that reach the write.
    pub(super) rows: u64,
    pub(super) copied: Option<Arc<CopiedGroup>>,
}

/// Columns are numbered as in the scan.
#[derive(Clone)]
pub(super) struct Chooser {
    /// For each column of the files, the one that it could be copied from.
    sources: Vec<Option<(usize, Slot)>>,
    /// The columns that are decoded even if they are copied.
    read: BTreeSet<usize>,
    /// The columns that decide the partition, which a merge could change.
    partition_columns: Vec<usize>,
    merge: Option<Preview>,
    min_rows: u64,
    max_bytes: u64,
}

impl Chooser {
    /// `None` if no column could be copied, or a row group could lie in several partitions.
    pub(super) fn new(route: &Route, target: Target) -> Option<Self> {
        let mut partition_columns = Vec::new();
        for column in target.partition_columns {
            match route.lineage[column] {
                Lineage::Constant => {}
                Lineage::Scanned(at) if route.scan.is_constant_in_files(at) => {
                    partition_columns.push(at)
                }
                _ => return None,
            }
        }
        let scanned = |column: usize| route.lineage[column].scanned();
        let sources =
            target.columns.into_iter().map(|(column, slot)| Some((scanned(column)?, slot)));
        let sources: Vec<_> = sources.collect();
        let observed = sources.iter().flatten().filter(|(_, slot)| slot.needs_values);
        let mut read = route.read.clone();
        read.extend(
            observed.map(|(column, _)| *column).chain(target.violation_column.and_then(scanned)),
        );
        let (merge, min_rows, max_bytes) = (route.merge.clone(), target.min_rows, target.max_bytes);
        let has_source = sources.iter().any(Option::is_some);
        has_source.then_some(Self { sources, read, partition_columns, merge, min_rows, max_bytes })
    }

    pub(super) fn without_copying(&self) -> Self {
        Self { sources: Vec::new(), ..self.clone() }
    }

    /// Also gives the columns that need no decoding. Blocks.
    pub(super) fn choose(&mut self, group: &ScannedGroup) -> Result<(Choice, Vec<usize>)> {
        let mut columns = self.fitting_chunks(group);
        let mut unchanged = self.sources_where(&columns, true);
        if !unchanged.is_empty() {
            unchanged.extend(&self.partition_columns);
        }
        let merge = self.merge.as_mut().map(|merge| merge.look_at(group, &mut unchanged));
        let dropped = group.hidden_rows() + merge.transpose()?.unwrap_or(0);
        let stays = self.partition_columns.iter().all(|column| unchanged.contains(column));
        for (chunks, source) in columns.iter_mut().zip(&self.sources) {
            if !stays || source.as_ref().is_none_or(|(column, _)| !unchanged.contains(column)) {
                *chunks = None;
            }
        }

        let (mut blank, encoded) =
            (self.sources_where(&columns, true), self.sources_where(&columns, false));
        let copies = !blank.is_empty();
        blank.retain(|column| !self.read.contains(column) && !encoded.contains(column));
        let (file, rows) = (group.file().clone(), group.rows().saturating_sub(dropped));
        let copied = copies
            .then(|| Arc::new(CopiedGroup { file: file.clone(), rows: rows as usize, columns }));
        Ok((Choice { file: Some(file), rows, copied }, blank))
    }

    /// For each column of the files, the chunks that could stand there. Empty if the row group
    /// cannot stay as it is.
    fn fitting_chunks(&self, group: &ScannedGroup) -> Vec<Option<Vec<StoredChunk>>> {
        if group.rows() < self.min_rows || group.bytes() > self.max_bytes || group.hidden_rows() > 0
        {
            return Vec::new();
        }
        let fitting = |source: &Option<(usize, Slot)>| {
            let (column, slot) = source.as_ref()?;
            group.chunks(*column).filter(|chunks| slot.takes(chunks))
        };
        let columns: Vec<_> = self.sources.iter().map(fitting).collect();
        let mut chunks = columns.iter().flatten().flatten();
        let is_bounded = chunks.all(|chunk| chunk.metadata.compressed_size() <= MOST_CHUNK_BYTES);
        if is_bounded { columns } else { Vec::new() }
    }

    fn sources_where(&self, columns: &[Option<Vec<StoredChunk>>], is_copied: bool) -> Vec<usize> {
        let chosen =
            self.sources.iter().zip(columns).filter(|(_, chunks)| chunks.is_some() == is_copied);
        chosen.filter_map(|(source, _)| Some(source.as_ref()?.0)).collect()
    }
}
