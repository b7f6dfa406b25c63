//! The bytes that a reader is given.

use std::{
    io::{self, Cursor, Read},
    ops::Range,
    sync::Arc,
};

use bytes::Bytes;

/// A file in any storage.
pub trait File: Send + Sync {
    /// The last part of its path, whose ending tells the compression.
    fn name(&self) -> &str;

    fn size(&self) -> u64;

    /// The bytes from `offset` on, unbuffered. In an object store each call is a request.
    fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send>>;

    /// Several ranges at once, or `None` if reading them a little at a time is as fast.
    fn prefetch(&self, _ranges: &[Range<u64>]) -> io::Result<Option<Vec<Bytes>>> {
        Ok(None)
    }
}

/// The records of a file that start within a range of its bytes.
#[derive(Clone)]
pub struct Piece {
    pub file: Arc<dyn File>,
    pub range: Range<u64>,
}

impl Piece {
    pub fn whole(file: Arc<dyn File>) -> Self {
        Self { range: 0..file.size(), file }
    }

    /// All of a file that is held in memory.
    pub fn in_memory(name: &str, bytes: impl Into<Bytes>) -> Self {
        Self::whole(Arc::new(MemoryFile { name: name.into(), bytes: bytes.into() }))
    }
}

struct MemoryFile {
    name: String,
    bytes: Bytes,
}

impl File for MemoryFile {
    fn name(&self) -> &str {
        &self.name
    }

    fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    fn read_from(&self, offset: u64) -> io::Result<Box<dyn Read + Send>> {
        let mut cursor = Cursor::new(self.bytes.clone());
        cursor.set_position(offset);
        Ok(Box::new(cursor))
    }
}
