//! The tagging join for keys that do not repeat: a row finds its failures by its reading order.
//!
//! No column of the rows is read, and a task loads only the files that reach into its rows.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, Int64Array, RecordBatch},
    datatypes::SchemaRef,
};
use datafusion::{
    common::cast::as_int64_array,
    error::Result,
    execution::{
        SendableRecordBatchStream,
        memory_pool::{MemoryConsumer, MemoryReservation},
    },
};
use futures::{TryStreamExt, stream};
use prost::Message;

use super::{FAILURE_ORDER, batches, failure_files, named, word_name, words};
use crate::{Operator, OperatorContext, Passage, wire};

/// Above this, files that a batch has no use for are dropped. Rows that a shuffle has mixed may
/// come back to a file, so that is not done at once.
const KEPT_BYTES: usize = 16 << 20;

#[derive(Debug)]
pub struct TaggingByOrder {
    message: lhe_proto::TaggingByOrder,
    schema: SchemaRef,
}

impl TaggingByOrder {
    pub(crate) const KIND: &str = "TaggingByOrder";

    pub fn new(message: lhe_proto::TaggingByOrder) -> Result<Self> {
        Ok(Self { schema: wire::decode_schema(&message.schema)?, message })
    }
}

impl Operator for TaggingByOrder {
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
        format!("left join on the reading order, from {} files", self.message.files.len())
    }

    fn passage(&self) -> Option<Passage> {
        let makes = (0..self.message.mask.len()).map(word_name).collect();
        Some(Passage { reads: vec![self.message.order.clone()], makes })
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let partition = Partition {
            loaded: self.message.files.iter().map(|_| None).collect(),
            reservation: MemoryConsumer::new(Self::KIND).register(context.task.memory_pool()),
            operator: self.clone(),
        };
        let joined = stream::try_unfold((input, partition), async |(mut input, mut partition)| {
            let Some(batch) = input.try_next().await? else { return Ok(None) };
            Ok(Some((partition.join(&batch).await?, (input, partition))))
        });
        batches(&self.schema, joined)
    }
}

struct Partition {
    operator: Arc<TaggingByOrder>,
    /// One for each of the operator's files.
    loaded: Vec<Option<Failures>>,
    reservation: MemoryReservation,
}

impl Partition {
    async fn join(&mut self, batch: &RecordBatch) -> Result<RecordBatch> {
        let TaggingByOrder { message, schema } = self.operator.as_ref();
        let rows = Rows::new(as_int64_array(named(batch, &message.order)?)?.values());
        let mut words = vec![vec![0; batch.num_rows()]; message.mask.len()];
        for (file, slot) in message.files.iter().zip(&mut self.loaded) {
            if rows.has_any_within(file.least_order, file.greatest_order) {
                let failures = match slot {
                    Some(failures) => failures,
                    none => {
                        let failures = Failures::load(&file.url, &message.mask).await?;
                        self.reservation.try_grow(failures.bytes())?;
                        none.insert(failures)
                    }
                };
                failures.mark(&rows, &mut words);
            } else if let Some(unused) = slot.take_if(|_| self.reservation.size() > KEPT_BYTES) {
                self.reservation.shrink(unused.bytes());
            }
        }
        let words = words.into_iter().map(|word| Arc::new(Int64Array::from(word)) as ArrayRef);
        let columns = batch.columns().iter().cloned().chain(words).collect();
        Ok(RecordBatch::try_new(schema.clone(), columns)?)
    }
}

/// Reading orders, rising, each with the place where it came from.
struct Rows(Vec<(i64, usize)>);

impl Rows {
    fn new(orders: &[i64]) -> Self {
        let mut rows: Vec<_> = orders.iter().copied().zip(0..).collect();
        rows.sort_unstable();
        Self(rows)
    }

    fn has_any_within(&self, least: i64, greatest: i64) -> bool {
        skip_below(&self.0, least).first().is_some_and(|(order, _)| *order <= greatest)
    }
}

/// The rows of one file.
struct Failures {
    rows: Rows,
    words: Vec<Vec<i64>>,
}

impl Failures {
    async fn load(url: &str, mask: &[u64]) -> Result<Self> {
        let (mut orders, mut masked) = (Vec::new(), vec![Vec::new(); mask.len()]);
        for batch in failure_files::read(url).await? {
            orders.extend_from_slice(as_int64_array(named(&batch, FAILURE_ORDER)?)?.values());
            for ((masked, word), mask) in
                masked.iter_mut().zip(words(&batch, mask.len())?).zip(mask)
            {
                masked.extend(word.values().iter().map(|bits| bits & *mask as i64));
            }
        }
        Ok(Self { rows: Rows::new(&orders), words: masked })
    }

    fn bytes(&self) -> usize {
        let words: usize = self.words.iter().map(Vec::capacity).sum();
        size_of_val(&self.rows.0[..]) + words * size_of::<i64>()
    }

    /// Adds to `words` the bits of those of `rows` that are in this file.
    fn mark(&self, rows: &Rows, words: &mut [Vec<i64>]) {
        let (mut rows, mut failures) = (&rows.0[..], &self.rows.0[..]);
        while let ([(order, row), ..], [(failed, place), later @ ..]) = (rows, failures) {
            if order < failed {
                rows = skip_below(rows, *failed);
            } else if failed < order {
                failures = skip_below(failures, *order);
            } else {
                words.iter_mut().zip(&self.words).for_each(|(word, own)| word[*row] |= own[*place]);
                failures = later;
            }
        }
    }
}

/// Gallops, so that a short step costs little and a long one no more than a search.
fn skip_below(rows: &[(i64, usize)], least: i64) -> &[(i64, usize)] {
    let mut end = 1;
    while rows.get(end).is_some_and(|(order, _)| *order < least) {
        end *= 2;
    }
    &rows[rows[..end.min(rows.len())].partition_point(|(order, _)| *order < least)..]
}

#[cfg(test)]
mod tests {
    use proptest::{collection::vec, prelude::*, sample::subsequence, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn each_row_gets_the_bits_of_its_own_failures_in_any_order(
            orders in subsequence(Vec::from_iter(0..200_i64), 0..80).prop_shuffle(),
            failed in vec((0..200_i64, any::<i64>()), 0..150),
        ) {
            let (failed_orders, bits): (Vec<_>, Vec<_>) = failed.iter().copied().unzip();
            let failures = Failures { rows: Rows::new(&failed_orders), words: vec![bits] };
            let mut words = [vec![0; orders.len()]];
            failures.mark(&Rows::new(&orders), &mut words);
            for (order, word) in orders.iter().zip(&words[0]) {
                let own = failed.iter().filter(|(failed, _)| failed == order);
                prop_assert_eq!(*word, own.fold(0, |all, (_, bits)| all | bits));
            }
        }
    }

    #[test]
    fn a_file_is_needed_only_if_a_row_lies_within_its_bounds() {
        let rows = Rows::new(&[90, 10, 11]);
        let bounds = [(0, 9), (0, 10), (12, 89), (11, 11), (90, 95), (91, 95)];
        let needed = bounds.map(|(least, greatest)| rows.has_any_within(least, greatest));
        assert_eq!(needed, [false, true, false, true, true, false]);
    }
}
