//! The one scan for files of every format, Delta's among them.
//!
//! A [`FileScan`] is a pinned list of files. The scheduler prunes it, cuts it into pieces and deals
//! those out to partitions; on executors, one operator reads the pieces and another infers their
//! schema.

mod bad_records;
mod deletion_vector;
mod infer;
mod layout;
mod malformed;
mod parquet;
mod partition_values;
mod pieces;
mod prune;
mod read_files;
mod scanned_group;
mod stored_file;
mod table;
mod tally;
#[cfg(test)]
mod tests;
mod text_size;

use std::sync::Arc;

use datafusion::error::Result;
use lhe_formats::{Options, Reader};
use lhe_functions::Settings;
use lhe_proto::ScanSource;

pub(crate) use self::parquet::StoredChunk;
pub use deletion_vector::deletion_vector_path;
pub(crate) use infer::InferSchema;
pub use infer::{Inference, infer_schema};
pub use partition_values::parse_partition_values;
pub use prune::FileStatistics;
pub(crate) use prune::prune_files;
pub(crate) use read_files::ReadFiles;
pub(crate) use scanned_group::{Decoding, ScannedGroup};
pub(crate) use stored_file::StoredFile;
pub use stored_file::version_of;
pub use table::{FileScan, reads_folder};
pub(crate) use tally::Tallies;
pub use tally::{Finding, TALLY_PREFIX, Tally};
pub use text_size::text_bytes;

/// The low bits of the order column, which hold a row's position in its file.
pub const POSITION_BITS: u32 = 40;

/// The reader of any format. Problems with its options are left in `options`.
pub fn reader(format: &str, options: &mut Options, settings: &Settings) -> Result<Arc<dyn Reader>> {
    match format {
        "parquet" => Ok(Arc::new(parquet::ParquetReader::new(options))),
        _ => lhe_formats::reader(format, options, settings),
    }
}

fn settings_of(source: &ScanSource) -> Result<Settings> {
    source.settings.as_ref().map_or_else(|| Ok(Settings::default()), Settings::from_proto)
}

fn reader_of(source: &ScanSource) -> Result<Arc<dyn Reader>> {
    let mut options = Options::new(&source.options);
    let reader = reader(&source.format, &mut options, &settings_of(source)?)?;
    options.check()?;
    Ok(reader)
}
