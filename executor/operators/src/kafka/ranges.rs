//! Deals a batch's offsets out to tasks, evenly however they lie in the partitions.

use lhe_kafka::OffsetRange;
use lhe_proto::KafkaRange;

/// Fewer offsets than this are not worth another connection to the same partition.
const FEWEST_OFFSETS: u64 = 50_000;
const MOST_TASKS: u64 = 4096;

/// What decides the number of tasks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Spread {
    pub cores: u64,
    /// Spark's `minPartitions`.
    pub fewest_tasks: Option<u64>,
    /// Spark's `maxRecordsPerPartition`.
    pub most_offsets: Option<u64>,
}

pub(super) fn size(ranges: &[OffsetRange]) -> u64 {
    ranges.iter().map(|range| (range.until - range.from).unsigned_abs()).sum()
}

/// The work of each task. No range may be empty. The reading order follows `ranges`.
pub(super) fn deal(ranges: &[OffsetRange], spread: Spread) -> Vec<Vec<KafkaRange>> {
    let total = size(ranges);
    let useful = (total / FEWEST_OFFSETS).max(ranges.len() as u64).min(spread.cores);
    let needed = spread.most_offsets.map(|most| total.div_ceil(most.max(1)));
    let count = needed.max(spread.fewest_tasks).unwrap_or(1).max(useful).clamp(1, MOST_TASKS);
    let count = count.min(total);
    let end_of = |task: usize| (u128::from(total) * (task as u128 + 1) / u128::from(count)) as i64;
    let (mut tasks, mut task, mut order) = (vec![Vec::new(); count as usize], 0, 0);
    for OffsetRange { partition, from, until } in ranges {
        let mut from = *from;
        while from < *until {
            let taken = (until - from).min(end_of(task) - order);
            let (topic, partition) = (partition.topic.clone(), partition.number);
            tasks[task].push(KafkaRange { topic, partition, from, until: from + taken, order });
            (from, order) = (from + taken, order + taken);
            task += usize::from(order == end_of(task));
        }
    }
    tasks
}

#[cfg(test)]
mod tests {
    use lhe_kafka::Partition;
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn each_offset_is_dealt_once_and_in_order(
            spans in prop::collection::vec((0..50_i64, 1..40_i64), 0..6),
            cores in 1..9_u64,
            fewest_tasks in prop::option::of(1..30_u64),
            most_offsets in prop::option::of(1..30_u64),
        ) {
            let range = |(number, &(from, length))| {
                let partition = Partition { topic: "t".into(), number };
                OffsetRange { partition, from, until: from + length }
            };
            let ranges: Vec<_> = (0..).zip(&spans).map(range).collect();
            let tasks = deal(&ranges, Spread { cores, fewest_tasks, most_offsets });

            let dealt = tasks.iter().flatten().flat_map(|one| {
                (one.from..one.until).map(|at| (one.order + at - one.from, (one.partition, at)))
            });
            let all = ranges.iter().flat_map(|one| (one.from..one.until).map(|at| (one.partition.number, at)));
            prop_assert_eq!(dealt.collect::<Vec<_>>(), (0..).zip(all).collect::<Vec<_>>());
            prop_assert!(tasks.len() as u64 >= fewest_tasks.unwrap_or(0).min(size(&ranges)));
            for task in &tasks {
                let offsets: i64 = task.iter().map(|one| one.until - one.from).sum();
                prop_assert!((1..=most_offsets.unwrap_or(u64::MAX)).contains(&(offsets as u64)));
            }
        }
    }
}
