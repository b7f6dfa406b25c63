//! The bytes of a Parquet file: fetched ahead from an object store, page by page from a disk.

use std::{
    io::{BufReader, Cursor, Read},
    ops::Range,
    sync::Arc,
};

use bytes::Bytes;
use datafusion::error::Result;
use lhe_formats::File;
use parquet::{
    errors::ParquetError,
    file::reader::{ChunkReader, Length},
};

/// Enough for most page headers.
const HEADER_BYTES: usize = 512;

#[derive(Clone)]
pub(super) struct Chunks {
    file: Arc<dyn File>,
    fetched: Vec<(u64, Bytes)>,
}

impl Chunks {
    /// `ranges` are those that will be read.
    pub(super) fn new(file: Arc<dyn File>, ranges: &[Range<u64>]) -> Result<Self> {
        let fetched = file.prefetch(ranges)?.unwrap_or_default();
        Ok(Self { file, fetched: ranges.iter().map(|range| range.start).zip(fetched).collect() })
    }

    fn fetched_from(&self, start: u64) -> Option<Bytes> {
        self.fetched.iter().find_map(|(first, bytes)| {
            let at = start.checked_sub(*first)? as usize;
            (at < bytes.len()).then(|| bytes.slice(at..))
        })
    }
}

impl Length for Chunks {
    fn len(&self) -> u64 {
        self.file.size()
    }
}

impl ChunkReader for Chunks {
    type T = Box<dyn Read + Send>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(match self.fetched_from(start) {
            Some(bytes) => Box::new(Cursor::new(bytes)),
            None => Box::new(BufReader::with_capacity(HEADER_BYTES, self.file.read_from(start)?)),
        })
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        if let Some(bytes) = self.fetched_from(start).filter(|bytes| bytes.len() >= length) {
            return Ok(bytes.slice(..length));
        }
        if start.saturating_add(length as u64) > self.len() {
            return Err(ParquetError::EOF("the file ends too early".into()));
        }
        let mut bytes = vec![0; length];
        self.file.read_from(start)?.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
