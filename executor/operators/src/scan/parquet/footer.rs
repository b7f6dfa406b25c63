//! What a Parquet file says about itself.

use std::sync::Arc;

use arrow::datatypes::TimeUnit;
use datafusion::{common::exec_err, datasource::file_format::parquet::Int96Coercer, error::Result};
use lhe_formats::File;
use parquet::{
    arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions},
    file::reader::ChunkReader,
};

use super::{calendar::Calendar, chunks::Chunks};

/// Most footers arrive with one request of this size.
const TAIL_BYTES: u64 = 256 << 10;

pub(super) struct Footer {
    pub(super) metadata: ArrowReaderMetadata,
    pub(super) calendar: Calendar,
}

impl Footer {
    pub(super) fn read(file: &Arc<dyn File>) -> Result<Self> {
        let tail = file.size().saturating_sub(TAIL_BYTES)..file.size();
        let chunks = Chunks::new(file.clone(), &[tail])?;
        if file.size() < 12 || !chunks.get_bytes(file.size() - 4, 4)?.starts_with(b"PAR") {
            return exec_err!(
                "it is not a complete Parquet file; replace it, or leave it out with \
                 `pathGlobFilter`"
            );
        }
        // Like Spark, go by Parquet's own types and not by those of the Arrow program that wrote it.
        let options = ArrowReaderOptions::new().with_skip_arrow_metadata(true);
        let mut metadata = ArrowReaderMetadata::load(&chunks, options.clone())?;
        // In nanoseconds, INT96 would overflow outside the years 1677 to 2262.
        let unit = TimeUnit::Microsecond;
        let int96 = Int96Coercer::new(metadata.parquet_schema(), metadata.schema(), &unit);
        let coerced = int96.with_timezone(Some("UTC".into())).coerce();
        let calendar = Calendar::of(metadata.metadata().file_metadata(), coerced.is_some());
        if let Some(schema) = coerced {
            let options = options.with_schema(Arc::new(schema));
            metadata = ArrowReaderMetadata::try_new(metadata.metadata().clone(), options)?;
        }
        Ok(Self { metadata, calendar })
    }
}
