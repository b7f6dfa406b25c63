//! Text that is checked and then written would be parsed twice. Staged as Parquet it is parsed
//! once, and its encoding is not wasted, because the output copies the staged columns.

use datafusion::error::Result;
use lhe_acon::{DqSpec, DqType, Format, OutputSpec, WriteType};
use lhe_cluster::Session;
use lhe_operators::scan::text_bytes;
use lhe_sql::Frame;

const SETTING: &str = "lhe.parseOnce.minBytes";

/// Below this, another job costs more than another parse.
const SMALLEST_BYTES: i64 = 16 << 20;

/// Compressed text can grow as Parquet, and the target may lie on the same disk.
const ROOM_PER_BYTE: u64 = 4;

/// Whether an output takes all rows of `check`, in a form that staged columns can be copied to.
pub(crate) fn is_copied(check: &DqSpec, outputs: &[OutputSpec]) -> bool {
    let keeps_rows = check.dq_type != Some(DqType::SparkExpectations);
    outputs.iter().any(|output| {
        (output.input_id == check.input_id || (keeps_rows && output.input_id == check.spec_id))
            && matches!(output.data_format, Format::Delta | Format::Parquet)
            && output.write_type != WriteType::Merge
            && output.partitions.is_empty()
    })
}

/// The staged `frame`, if it is text of a size at which that pays and there is room for it.
pub(crate) async fn stage(session: &Session, frame: &Frame) -> Result<Option<Frame>> {
    let smallest = session.conf(SETTING).and_then(|bytes| bytes.trim().parse().ok());
    let smallest = u64::try_from(smallest.unwrap_or(SMALLEST_BYTES)).ok();
    let Some((bytes, smallest)) = text_bytes(frame.plan()).zip(smallest) else { return Ok(None) };
    if bytes < smallest
        || frame.file_layout().is_some()
        || !session.can_stage(bytes.saturating_mul(ROOM_PER_BYTE)).await?
    {
        return Ok(None);
    }
    let staged = lhe_tables::stage(session, frame.clone()).await?;
    frame.with_plan(staged.plan().clone()).map(Some)
}
