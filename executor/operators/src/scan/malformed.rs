//! What becomes of malformed records: Spark's three modes, and `badRecordsPath`.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanBufferBuilder, StringArray};
use arrow::buffer::BooleanBuffer;
use datafusion::{common::exec_err, error::Result};
use lhe_formats::{Decoded, File, Malformed, Mode, Reader};

use super::{
    bad_records::BadRecords,
    tally::{Finding, Tallies},
};

/// Applies the mode to a batch. Gives the rows to keep, unless that is all of them.
pub(super) fn settle(
    decoded: &Decoded,
    reader: &dyn Reader,
    file: &dyn File,
    bad_records: Option<&mut BadRecords>,
    tallies: &mut Tallies,
) -> Result<Option<BooleanBuffer>> {
    let Some(first) = decoded.malformed.first() else { return Ok(None) };
    let fate = match (bad_records, reader.malformed_policy().mode) {
        (Some(bad_records), _) => {
            decoded.malformed.iter().try_for_each(|record| bad_records.add(record))?;
            Finding::SetAside(bad_records.folder.to_string())
        }
        (None, Mode::Permissive) => Finding::Nulled,
        (None, Mode::DropMalformed) => Finding::Dropped,
        (None, Mode::FailFast) => {
            let place = reader.place(file, decoded.positions[first.row])?;
            return exec_err!(
                "{place}: {}. Mend the file or the schema, or set `mode` to PERMISSIVE or \
                 DROPMALFORMED to read on",
                describe(first)
            );
        }
    };
    for run in decoded.malformed.chunk_by(|a, b| a.column == b.column) {
        tallies.add(Finding::BadColumn(run[0].column.clone()), run.len());
    }
    let keeps_all = fate == Finding::Nulled;
    tallies.add(fate, decoded.malformed.len());
    if keeps_all {
        return Ok(None);
    }
    let mut kept = BooleanBufferBuilder::new(decoded.positions.len());
    kept.append_n(decoded.positions.len(), true);
    decoded.malformed.iter().for_each(|record| kept.set_bit(record.row, false));
    Ok(Some(kept.finish()))
}

pub(super) fn describe(record: &Malformed) -> String {
    match &record.column {
        Some(column) => format!("in column `{column}`, {}", record.reason),
        None => record.reason.clone(),
    }
}

/// The corrupt-record column.
pub(super) fn texts(decoded: &Decoded) -> ArrayRef {
    let mut malformed = decoded.malformed.iter().peekable();
    let text_of = |row| malformed.next_if(|record| record.row == row).map(|record| &record.text);
    Arc::new((0..decoded.positions.len()).map(text_of).collect::<StringArray>())
}
