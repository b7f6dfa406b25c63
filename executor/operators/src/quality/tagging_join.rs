//! The broadcast form of the tagging join: rows stay where they are read, and look up their key.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, Int64Array, RecordBatch, UInt32Array},
    compute::{filter_record_batch, take_arrays},
    datatypes::SchemaRef,
};
use datafusion::{
    common::hash_utils::{RandomState, create_hashes},
    error::Result,
    execution::{
        SendableRecordBatchStream,
        memory_pool::{MemoryConsumer, MemoryReservation},
    },
};
use futures::TryStreamExt;
use hashbrown::HashTable;
use lhe_functions::quality::{canonical, encode_keys};
use prost::Message;
use tokio::sync::OnceCell;

use super::{batches, failure_files, named, word_name, words};
use crate::{Operator, OperatorContext, Passage, wire};

#[derive(Debug)]
pub struct TaggingJoin {
    message: lhe_proto::TaggingJoin,
    schema: SchemaRef,
}

impl TaggingJoin {
    pub(crate) const KIND: &str = "TaggingJoin";

    pub fn new(message: lhe_proto::TaggingJoin) -> Result<Self> {
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message })
    }

    async fn load(&self, context: &OperatorContext) -> Result<Failures> {
        let lhe_proto::TaggingJoin { files, mask, failure_key, .. } = &self.message;
        let mut failures = Failures {
            table: HashTable::new(),
            keys: Vec::new(),
            key_starts: vec![0],
            words: vec![Vec::new(); mask.len()],
            reservation: MemoryConsumer::new(Self::KIND).register(context.task.memory_pool()),
        };
        for url in files {
            for batch in failure_files::read(url).await? {
                let batch = filter_record_batch(&batch, &failure_files::fails_any(&batch, mask)?)?;
                failures.add(&batch, failure_key, mask)?;
            }
        }
        Ok(failures)
    }
}

impl Operator for TaggingJoin {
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
        format!("null-safe left join, broadcast from {} files", self.message.files.len())
    }

    fn passage(&self) -> Option<Passage> {
        let makes = (0..self.message.mask.len()).map(word_name).collect();
        Some(Passage { reads: self.message.input_key.clone(), makes })
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.schema.clone();
        // Owned by the stream, so that the memory is returned when the partition ends.
        let shared = Arc::new((self, context, OnceCell::new()));
        let joined = input.and_then(move |batch| {
            let shared = shared.clone();
            async move {
                let (this, context, failures) = shared.as_ref();
                let failures = failures.get_or_try_init(|| this.load(context)).await?;
                let mut columns = batch.columns().to_vec();
                columns.extend(failures.look_up(&batch, &this.message.input_key)?);
                Ok(RecordBatch::try_new(this.schema.clone(), columns)?)
            }
        });
        batches(&schema, joined)
    }
}

/// Each failing key once, with the checks that any of its rows fail.
struct Failures {
    /// The hash and number of each key.
    table: HashTable<(u64, usize)>,
    keys: Vec<u8>,
    key_starts: Vec<usize>,
    words: Vec<Vec<i64>>,
    reservation: MemoryReservation,
}

impl Failures {
    fn add(&mut self, batch: &RecordBatch, key: &[String], mask: &[u64]) -> Result<()> {
        let (key, hashes) = hashed(batch, key)?;
        let (key, words) = (encode_keys(&key)?, words(batch, mask.len())?);
        for (row, hash) in hashes.into_iter().enumerate() {
            let number = self.find(hash, key.value(row)).unwrap_or_else(|| {
                let number = self.table.len();
                self.table.insert_unique(hash, (hash, number), |(hash, _)| *hash);
                self.keys.extend_from_slice(key.value(row));
                self.key_starts.push(self.keys.len());
                self.words.iter_mut().for_each(|word| word.push(0));
                number
            });
            for ((known, word), mask) in self.words.iter_mut().zip(&words).zip(mask) {
                known[number] |= word.value(row) & *mask as i64;
            }
        }
        let lists = self.key_starts.capacity() * 8 * (1 + mask.len());
        self.reservation.try_resize(self.table.allocation_size() + self.keys.capacity() + lists)
    }

    fn find(&self, hash: u64, key: &[u8]) -> Option<usize> {
        let is_key = |(known, number): &(u64, usize)| {
            *known == hash
                && self.keys[self.key_starts[*number]..self.key_starts[number + 1]] == *key
        };
        self.table.find(hash, is_key).map(|(_, number)| *number)
    }

    /// Most rows pass, so only those whose hash is known have their key encoded.
    fn look_up(&self, batch: &RecordBatch, key: &[String]) -> Result<Vec<ArrayRef>> {
        let (key, hashes) = hashed(batch, key)?;
        let is_known = |hash: u64| self.table.find(hash, |(known, _)| *known == hash).is_some();
        let candidates =
            (0..).zip(&hashes).filter(|(_, hash)| is_known(**hash)).map(|(row, _)| row);
        let candidates = UInt32Array::from(candidates.collect::<Vec<u32>>());
        let keys = encode_keys(&take_arrays(&key, &candidates, None)?)?;
        let mut words = vec![vec![0; batch.num_rows()]; self.words.len()];
        for at in 0..keys.len() {
            let row = candidates.value(at) as usize;
            if let Some(number) = self.find(hashes[row], keys.value(at)) {
                words
                    .iter_mut()
                    .zip(&self.words)
                    .for_each(|(word, known)| word[row] = known[number]);
            }
        }
        Ok(words.into_iter().map(|word| Arc::new(Int64Array::from(word)) as _).collect())
    }
}

fn hashed(batch: &RecordBatch, key: &[String]) -> Result<(Vec<ArrayRef>, Vec<u64>)> {
    let key = key.iter().map(|name| canonical(named(batch, name)?)).collect::<Result<Vec<_>>>()?;
    let mut hashes = vec![0; batch.num_rows()];
    create_hashes(&key, &RandomState::default(), &mut hashes)?;
    Ok((key, hashes))
}
