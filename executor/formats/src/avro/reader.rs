//! Reads Avro files. Columns are matched by name; a damaged file is an error in every mode.

use std::collections::BTreeMap;

use arrow::{
    array::{AsArray, RecordBatch},
    datatypes::{DataType, Fields},
};
use datafusion::{common::exec_err, error::Result};
use lhe_functions::{
    avro::{AvroDecoder, Matching},
    types,
};

use super::container::{Block, Blocks, Header, damaged};
use crate::{Batches, Decoded, File, Options, Piece, Reader, Request, read::MOST_VALUES_IN_BATCH};

#[derive(Debug)]
pub(crate) struct AvroReader {
    matching: Matching,
    most_block_bytes: u64,
}

impl AvroReader {
    pub(crate) fn new(options: &mut Options) -> Self {
        options.only("ignoreExtension", &["true"]);
        options.without_effect("mode", "a damaged Avro file always fails the run");
        options.without_effect(
            "mergeSchema",
            "as in Spark, the schema is that of the first Avro file",
        );
        options.without_effect("compression", "a reader takes the codec from each file");
        // Writers end a block at some 64 KiB, unless one record is longer.
        let most_block_bytes = options.number("maxBlockBytes").unwrap_or(128 << 20);
        if !(1 << 20..=1 << 30).contains(&most_block_bytes) {
            let message = "`maxBlockBytes` must be from 1048576 to 1073741824";
            options.error("maxBlockBytes", message.into());
        }
        Self { matching: Matching::from_options(options), most_block_bytes }
    }
}

impl Reader for AvroReader {
    fn splits(&self, _file_name: &str) -> bool {
        true
    }

    fn check_schema(&self, _fields: &Fields) -> Result<()> {
        Ok(())
    }

    fn read(&self, piece: &Piece, request: &Request) -> Result<Batches> {
        if piece.range.is_empty() {
            return Ok(Box::new(std::iter::empty()));
        }
        let blocks = Blocks::new(piece, self.most_block_bytes)?;
        let wanted = DataType::Struct(request.schema.project(&request.projection)?.fields);
        let matching = Matching {
            legacy_calendar: blocks.header.has_legacy_calendar,
            ..self.matching.clone()
        };
        let decoder = AvroDecoder::new(&blocks.header.schema, &wanted, &matching)?;
        let mut rows = Rows {
            blocks,
            decoder,
            block: Block::default(),
            read: 0,
            position: 0,
            positions_per_byte: positions_per_byte(&*piece.file),
            batch_rows: request.batch_rows,
        };
        Ok(Box::new(std::iter::from_fn(move || rows.next_batch().transpose())))
    }

    fn place(&self, file: &dyn File, position: u64) -> Result<String> {
        Ok(format!("the record near byte {}", position / positions_per_byte(file)))
    }

    fn head(&self, piece: &Piece) -> Result<Option<Fields>> {
        let data_type = match &self.matching.evolved_schema {
            Some(schema) => schema.spark_type(),
            None if piece.file.size() == 0 => return Ok(None),
            None => Header::read(&*piece.file)?.schema.spark_type(),
        };
        match data_type {
            DataType::Struct(fields) => Ok(Some(fields)),
            other => {
                exec_err!("its Avro schema is {}, but rows must be records", types::name(&other))
            }
        }
    }

    fn infers(&self) -> bool {
        false
    }

    fn infer(&self, _piece: &Piece, known: Fields) -> Result<Fields> {
        Ok(known)
    }

    fn merge(&self, earlier: Fields, _later: Fields) -> Result<Fields> {
        Ok(earlier)
    }

    fn finish(&self, known: Fields) -> Result<Fields> {
        Ok(known)
    }
}

/// Rows are numbered from their block's offset times this, as compression packs many into one byte.
fn positions_per_byte(file: &dyn File) -> u64 {
    ((1 << 40) / file.size().max(1)).max(1)
}

const MOST_BYTES_IN_BATCH: usize = 8 << 20;

struct Rows {
    blocks: Blocks,
    decoder: AvroDecoder,
    /// Its count of records goes down as they are read.
    block: Block,
    /// Bytes of `block`.
    read: usize,
    position: u64,
    positions_per_byte: u64,
    batch_rows: usize,
}

impl Rows {
    fn next_batch(&mut self) -> Result<Option<Decoded>> {
        let (mut positions, mut bytes) = (Vec::new(), 0);
        while positions.len() < self.batch_rows
            && bytes < MOST_BYTES_IN_BATCH
            && self.decoder.values() < MOST_VALUES_IN_BATCH
        {
            let mut rest = &self.block.bytes[self.read..];
            if self.block.records == 0 {
                if !rest.is_empty() {
                    return Err(damaged(self.block.offset, "it holds more than its records"));
                }
                let Some(block) = self.blocks.next()? else { break };
                if block.records > block.stored_bytes * self.positions_per_byte {
                    return Err(damaged(
                        block.offset,
                        "it claims too many records for a file of this size",
                    ));
                }
                (self.position, self.read, self.block) =
                    (block.offset * self.positions_per_byte, 0, block);
                continue;
            }
            let before = rest.len();
            self.decoder.decode(&mut rest).map_err(|cause| damaged(self.block.offset, cause))?;
            self.read += before - rest.len();
            bytes += before - rest.len();
            self.block.records -= 1;
            positions.push(self.position);
            self.position += 1;
        }
        if positions.is_empty() {
            return Ok(None);
        }
        let rows = self.decoder.finish()?;
        if rows.null_count() > 0 {
            return Err(damaged(self.block.offset, "it has null in place of a record"));
        }
        let batch = RecordBatch::from(rows.as_struct());
        Ok(Some(Decoded { batch, positions, malformed: Vec::new(), doubts: BTreeMap::new() }))
    }
}
