//! The layout of an Avro file: a header, then blocks of records, each ended by the file's marker.
//!
//! A block belongs to the piece in which the marker before it starts.

use std::{
    collections::HashMap,
    io::{self, BufRead, BufReader, Cursor, Read},
};

use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_functions::avro::{AvroSchema, MAX_EMPTY_ITEMS};

use super::codec::{CODECS, Codec, too_large};
use crate::{File, Piece};

pub(super) const MAGIC: &[u8] = b"Obj\x01";
pub(super) const MARKER_BYTES: usize = 16;
/// A schema takes many times the memory of its text.
const LONGEST_HEADER: u64 = 4 << 20;

pub(super) struct Header {
    pub schema: AvroSchema,
    /// Written by Spark 2, or by a later Spark that was told to keep its calendar.
    pub has_legacy_calendar: bool,
    codec: Codec,
    marker: [u8; MARKER_BYTES],
    /// Where the header's own marker starts.
    marker_offset: u64,
}

impl Header {
    pub(super) fn read(file: &dyn File) -> Result<Self> {
        let mut input = Input::new(file.read_from(0)?, 0);
        if file.size() < 4 || input.bytes(4)? != MAGIC {
            return exec_err!(
                "it is not an Avro file; correct `data_format`, or leave it out with `pathGlobFilter`"
            );
        }
        let mut metadata = HashMap::new();
        while let count @ (..=-1 | 1..) = input.long()? {
            if count < 0 {
                input.long()?;
            }
            for _ in 0..count.unsigned_abs() {
                let mut text = || match input
                    .sized_bytes(LONGEST_HEADER.saturating_sub(input.offset))?
                {
                    Some(bytes) if input.offset <= LONGEST_HEADER => {
                        Ok(String::from_utf8_lossy(&bytes).into_owned())
                    }
                    _ => exec_err!(
                        "its Avro header is longer than {LONGEST_HEADER} bytes; it is damaged, or \
                             its schema is too large"
                    ),
                };
                metadata.insert(text()?, text()?);
            }
        }
        let (marker_offset, marker) = (input.offset, input.marker()?);
        let name = metadata.get("avro.codec").map_or("null", String::as_str);
        let Some((_, codec)) = CODECS.into_iter().find(|(known, _)| *known == name) else {
            return exec_err!("its Avro codec `{name}` is not supported");
        };
        let is_spark_2 = metadata
            .get("org.apache.spark.version")
            .is_some_and(|version| version.starts_with("2."));
        Ok(Self {
            schema: AvroSchema::parse(metadata.get("avro.schema").map_or("", String::as_str))?,
            has_legacy_calendar: is_spark_2
                || metadata.contains_key("org.apache.spark.legacyDateTime"),
            codec,
            marker,
            marker_offset,
        })
    }
}

#[derive(Default)]
pub(super) struct Block {
    /// Of its first byte, in the file.
    pub offset: u64,
    pub stored_bytes: u64,
    pub records: u64,
    pub bytes: Vec<u8>,
}

/// The blocks of a piece.
pub(super) struct Blocks {
    pub header: Header,
    /// Just after a marker.
    input: Input,
    end: u64,
    most_bytes: u64,
}

impl Blocks {
    pub(super) fn new(piece: &Piece, most_bytes: u64) -> Result<Self> {
        let header = Header::read(&*piece.file)?;
        let mut offset = piece.range.start.max(header.marker_offset);
        let (mut bytes, mut pending) = (piece.file.read_from(offset)?, Vec::new());
        let start = loop {
            let read = (&mut bytes).take(64 << 10).read_to_end(&mut pending)?;
            match memchr::memmem::find(&pending, &header.marker) {
                Some(at) => break at + MARKER_BYTES,
                None if read == 0 || offset >= piece.range.end => {
                    return Ok(Self {
                        header,
                        input: Input::new(Box::new(io::empty()), offset),
                        end: 0,
                        most_bytes,
                    });
                }
                None => {
                    offset +=
                        pending.drain(..pending.len().saturating_sub(MARKER_BYTES)).len() as u64
                }
            }
        };
        let rest = Box::new(Cursor::new(pending.split_off(start)).chain(bytes));
        Ok(Self {
            header,
            input: Input::new(rest, offset + start as u64),
            end: piece.range.end,
            most_bytes,
        })
    }

    pub(super) fn next(&mut self) -> Result<Option<Block>> {
        let offset = self.input.offset;
        if offset >= self.end + MARKER_BYTES as u64 || self.input.bytes.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let (records, stored) = (self.input.long()?, self.input.sized_bytes(self.most_bytes)?);
        let stored = stored.ok_or_else(|| damaged(offset, &too_large(self.most_bytes)))?;
        if self.input.marker()? != self.header.marker || records < 0 {
            return Err(damaged(offset, "it does not end with the file's marker"));
        }
        let bytes = self
            .header
            .codec
            .decompress(stored, self.most_bytes)
            .map_err(|error| damaged(offset, &error.message()))?;
        if records as u64 > bytes.len() as u64 + MAX_EMPTY_ITEMS {
            return Err(damaged(offset, "it claims more records than it holds"));
        }
        Ok(Some(Block {
            offset,
            stored_bytes: self.input.offset - offset,
            records: records as u64,
            bytes,
        }))
    }
}

pub(super) fn damaged(offset: u64, cause: &str) -> datafusion::error::DataFusionError {
    exec_datafusion_err!("the Avro block at byte {offset} cannot be read: {cause}")
}

struct Input {
    bytes: BufReader<Box<dyn Read + Send>>,
    offset: u64,
}

impl Input {
    fn new(bytes: Box<dyn Read + Send>, offset: u64) -> Self {
        Self { bytes: BufReader::with_capacity(64 << 10, bytes), offset }
    }

    fn bytes(&mut self, size: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(size.min(1 << 20) as usize);
        self.offset += (&mut self.bytes).take(size).read_to_end(&mut bytes)? as u64;
        if (bytes.len() as u64) < size {
            return exec_err!(
                "the Avro file is cut short at byte {}; was it still being written?",
                self.offset
            );
        }
        Ok(bytes)
    }

    fn long(&mut self) -> Result<i64> {
        let mut encoded = self.bytes(1)?;
        while encoded.len() < 10 && encoded[encoded.len() - 1] >= 0x80 {
            encoded.extend(self.bytes(1)?);
        }
        lhe_functions::avro::decode_long(&encoded).map_err(|cause| damaged(self.offset, cause))
    }

    /// `None` if there are more than `most`.
    fn sized_bytes(&mut self, most: u64) -> Result<Option<Vec<u8>>> {
        match u64::try_from(self.long()?) {
            Ok(size) => (size <= most).then(|| self.bytes(size)).transpose(),
            Err(_) => Err(damaged(self.offset, "its length is negative")),
        }
    }

    fn marker(&mut self) -> Result<[u8; MARKER_BYTES]> {
        Ok(self.bytes(MARKER_BYTES as u64)?.try_into().unwrap_or_default())
    }
}
