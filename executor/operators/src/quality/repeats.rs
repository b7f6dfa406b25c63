//! Finds the hashes that more than one row has, without moving rows or sorting keys.
//!
//! [`PackHashes`] deals hashes to buckets and packs many into each row. After a shuffle of those few
//! rows, [`RepeatedHashes`] looks at one bucket at a time. Where no hash repeats, no key does.
//! Otherwise [`KeepHashes`] narrows the rows to those that need an exact comparison.

use std::sync::Arc;

use arrow::{
    array::{ArrayBuilder, BinaryBuilder, BooleanArray, Int64Array, RecordBatch, UInt32Builder},
    compute::{SortOptions, filter_record_batch},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    common::cast::{as_binary_array, as_int64_array, as_uint32_array},
    error::Result,
    execution::SendableRecordBatchStream,
};
use foldhash::{HashMap, HashSet};
use futures::StreamExt;
use prost::Message;

use super::{batches, named, with_next};
use crate::{Operator, OperatorContext, SortKey, wire};

/// The `Int64` column of hashes that [`PackHashes`] and [`KeepHashes`] read.
pub const HASH: &str = "__lhe_hash";
const BUCKET: &str = "bucket";
const PACK: &str = "pack";

/// A shuffle makes batches by their number of rows, so rows must stay small.
const PACK_BYTES: usize = 1024;
const PACKS_IN_A_BATCH: usize = 1024;

/// So that the table of one bucket fits a processor's cache.
const HASHES_IN_A_BUCKET: u64 = 1 << 15;
/// Each takes up to [`PACK_BYTES`] in every task.
const MOST_BUCKETS: u64 = 1 << 14;

#[derive(Debug)]
pub struct PackHashes(pub lhe_proto::PackHashes);

impl PackHashes {
    pub(crate) const KIND: &str = "PackHashes";

    fn buckets(&self) -> u64 {
        (self.0.rows / HASHES_IN_A_BUCKET).clamp(1, MOST_BUCKETS)
    }
}

impl Operator for PackHashes {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.0.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        let bucket = Field::new(BUCKET, DataType::UInt32, false);
        Arc::new(Schema::new(vec![bucket, Field::new(PACK, DataType::Binary, false)]))
    }

    fn describe(&self) -> String {
        format!("into {} buckets", self.buckets())
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let (schema, count) = (self.schema(), self.buckets());
        let mut open = vec![Vec::<u8>::new(); count as usize];
        let (mut buckets, mut packs) = (UInt32Builder::new(), BinaryBuilder::new());
        let output = with_next(input).map(move |step| {
            let (batch, next) = step?;
            let mut close = |bucket: usize, pack: &mut Vec<u8>| {
                buckets.append_value(bucket as u32);
                packs.append_value(&pack);
                pack.clear();
            };
            for hash in as_int64_array(named(&batch, HASH)?)?.values() {
                let bucket = (((hash.cast_unsigned() >> 32) * count) >> 32) as usize;
                let pack = &mut open[bucket];
                pack.extend_from_slice(&hash.to_le_bytes());
                if pack.len() >= PACK_BYTES {
                    close(bucket, pack);
                }
            }
            if next.is_none() {
                let filled = open.iter_mut().enumerate().filter(|(_, pack)| !pack.is_empty());
                filled.for_each(|(bucket, pack)| close(bucket, pack));
            } else if buckets.len() < PACKS_IN_A_BATCH {
                return Ok(RecordBatch::new_empty(schema.clone()));
            }
            let (buckets, packs) = (Arc::new(buckets.finish()), Arc::new(packs.finish()));
            Ok(RecordBatch::try_new(schema.clone(), vec![buckets, packs])?)
        });
        batches(&self.schema(), output)
    }
}

/// Gives once each hash that its input, that of [`PackHashes`], holds more than once.
#[derive(Debug)]
pub struct RepeatedHashes;

impl RepeatedHashes {
    pub(crate) const KIND: &str = "RepeatedHashes";
}

impl Operator for RepeatedHashes {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(vec![Field::new(HASH, DataType::Int64, false)]))
    }

    fn describe(&self) -> String {
        "by bucket".to_owned()
    }

    fn partition_by(&self) -> Vec<String> {
        vec![BUCKET.to_owned()]
    }

    fn sort_by(&self) -> Vec<SortKey> {
        vec![SortKey { column: BUCKET.to_owned(), options: SortOptions::default() }]
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let (schema, mut current) = (self.schema(), None);
        // Whether each hash of the current bucket has been given already.
        let mut seen = HashMap::<i64, bool>::default();
        let output = input.map(move |batch| {
            let (batch, mut repeated) = (batch?, Vec::new());
            let buckets = as_uint32_array(named(&batch, BUCKET)?)?.values();
            for (bucket, pack) in buckets.iter().zip(as_binary_array(named(&batch, PACK)?)?) {
                if current.replace(*bucket) != Some(*bucket) {
                    seen.clear();
                }
                let hashes = pack.unwrap_or_default().as_chunks().0.iter();
                for hash in hashes.copied().map(i64::from_le_bytes) {
                    let known = seen.entry(hash).and_modify(|is_given| {
                        repeated.extend((!std::mem::replace(is_given, true)).then_some(hash));
                    });
                    known.or_insert(false);
                }
            }
            Ok(RecordBatch::try_new(schema.clone(), vec![Arc::new(Int64Array::from(repeated))])?)
        });
        batches(&self.schema(), output)
    }
}

#[derive(Debug)]
pub struct KeepHashes {
    message: lhe_proto::KeepHashes,
    schema: SchemaRef,
}

impl KeepHashes {
    pub(crate) const KIND: &str = "KeepHashes";

    pub fn new(message: lhe_proto::KeepHashes) -> Result<Self> {
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message })
    }
}

impl Operator for KeepHashes {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.message.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn describe(&self) -> String {
        format!("{} that repeat", self.message.hashes.len())
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let (schema, wanted) = (self.schema(), HashSet::from_iter(self.message.hashes.clone()));
        let output = input.map(move |batch| {
            let batch = batch?;
            let hashes = as_int64_array(named(&batch, HASH)?)?;
            let is_wanted = BooleanArray::from_unary(hashes, |hash| wanted.contains(&hash));
            let (_, kept, _) = filter_record_batch(&batch, &is_wanted)?.into_parts();
            Ok(RecordBatch::try_new(schema.clone(), kept)?)
        });
        batches(&self.schema, output)
    }
}
