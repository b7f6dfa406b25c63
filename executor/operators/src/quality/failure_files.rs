//! The staged rows that failed a check: Arrow IPC streams small enough to be read whole.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, BooleanArray, Int64Array, RecordBatch, UInt32Array},
    buffer::{BooleanBuffer, Buffer},
    compute::BatchCoalescer,
    ipc::{reader::StreamDecoder, writer::StreamWriter},
};
use datafusion::{common::cast::as_int64_array, error::Result};
use lhe_proto::{FailureCapture, FailureFile};
use object_store::ObjectStoreExt;

use super::{FAILURE_ORDER, formulas::Results, named, word_name, words};
use crate::storage::Location;

const FILE_BYTES: usize = 8 << 20;

pub(super) struct FailureWriter {
    capture: FailureCapture,
    folder: Location,
    file: Option<StreamWriter<Vec<u8>>>,
    /// Of the unfinished file.
    report: FailureFile,
}

impl FailureWriter {
    pub(super) fn new(capture: FailureCapture) -> Result<Self> {
        let folder = Location::from_url(&capture.folder)?;
        Ok(Self { folder, capture, file: None, report: empty_report() })
    }

    /// Adds the rows in which any flag is set. Returns the file that this has completed, if any.
    pub(super) async fn write(
        &mut self,
        formulas: &Results,
        is_last: bool,
    ) -> Result<Option<FailureFile>> {
        if let Some(failing) = self.failing(formulas)? {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(StreamWriter::try_new(Vec::new(), failing.schema_ref())?),
            };
            file.write(&failing)?;
            let report = &mut self.report;
            report.rows += failing.num_rows() as u64;
            for order in as_int64_array(named(&failing, FAILURE_ORDER)?)?.values() {
                report.least_order = report.least_order.min(*order);
                report.greatest_order = report.greatest_order.max(*order);
            }
        }
        let Some(file) = self.file.take_if(|file| is_last || file.get_ref().len() >= FILE_BYTES)
        else {
            return Ok(None);
        };
        let content = file.into_inner()?;
        let bytes = content.len() as u64;
        let location = self.folder.join(&format!("{}.arrows", uuid::Uuid::new_v4()))?;
        location.store()?.put(location.path(), content.into()).await?;
        let report = std::mem::replace(&mut self.report, empty_report());
        Ok(Some(FailureFile { url: location.url().to_string(), bytes, ..report }))
    }

    fn failing(&self, formulas: &Results) -> Result<Option<RecordBatch>> {
        let mut flags = Vec::new();
        for (bit, index) in &self.capture.flags {
            let flag = Some(formulas.flag(*index)?).filter(|flag| flag.has_true());
            flags.extend(flag.map(|flag| (*bit as usize, flag.values())));
        }
        let Some(any) = flags.iter().map(|(_, flag)| (*flag).clone()).reduce(|a, b| &a | &b) else {
            return Ok(None);
        };
        let rows = UInt32Array::from_iter_values(any.set_indices_u32());
        let mut columns: Vec<(String, ArrayRef, bool)> = Vec::new();
        for word in 0..self.capture.words as usize {
            let mut bits = vec![0_i64; rows.len()];
            for (bit, flag) in flags.iter().filter(|(bit, _)| bit / 64 == word) {
                for (bits, row) in bits.iter_mut().zip(rows.values()) {
                    *bits |= i64::from(flag.value(*row as usize)) << (bit % 64);
                }
            }
            columns.push((word_name(word), Arc::new(Int64Array::from(bits)), true));
        }
        for (name, index) in &self.capture.columns {
            columns.push((name.clone(), formulas.get(*index)?.take(&rows)?, true));
        }
        Ok(Some(RecordBatch::try_from_iter_with_nullable(columns)?))
    }
}

fn empty_report() -> FailureFile {
    FailureFile { least_order: i64::MAX, greatest_order: i64::MIN, ..Default::default() }
}

pub(super) async fn read(url: &str) -> Result<Vec<RecordBatch>> {
    let location = Location::from_url(url)?;
    let mut content = Buffer::from(location.store()?.get(location.path()).await?.bytes().await?);
    let (mut decoder, mut batches) = (StreamDecoder::new(), Vec::new());
    while let Some(batch) = decoder.decode(&mut content)? {
        batches.push(batch);
    }
    decoder.finish()?;
    Ok(batches)
}

/// [`read`], with small batches joined. Shuffles and sorts take time for each pair of batches.
pub(super) async fn read_coalesced(url: &str, rows: usize) -> Result<Vec<RecordBatch>> {
    let stored = read(url).await?;
    let Some(first) = stored.first() else { return Ok(stored) };
    let mut coalescer = BatchCoalescer::new(first.schema(), rows);
    stored.into_iter().try_for_each(|batch| coalescer.push_batch(batch))?;
    coalescer.finish_buffered_batch()?;
    Ok(std::iter::from_fn(|| coalescer.next_completed_batch()).collect())
}

/// Which rows fail a check of `mask`.
pub(super) fn fails_any(batch: &RecordBatch, mask: &[u64]) -> Result<BooleanArray> {
    let rows = batch.num_rows();
    let mut any = BooleanBuffer::new_unset(rows);
    for (word, mask) in words(batch, mask.len())?.into_iter().zip(mask) {
        any = &any | &BooleanBuffer::collect_bool(rows, |row| word.value(row) as u64 & mask != 0);
    }
    Ok(BooleanArray::new(any, None))
}
