//! An offset for each partition, in the JSON that Spark uses: `{"orders": {"0": 23, "1": 7}}`.

use std::collections::BTreeMap;

use lhe_kafka::Partition;
use serde::Deserialize;
use serde_json::{Value, json};

pub(super) type Positions = BTreeMap<Partition, i64>;

/// `None` if it has another shape, or a number below `least`.
pub(super) fn from_json(json: &Value, least: i64) -> Option<Positions> {
    let mut positions = Positions::new();
    for (topic, offsets) in BTreeMap::<String, BTreeMap<String, i64>>::deserialize(json).ok()? {
        for (number, offset) in offsets {
            let partition = Partition { topic: topic.clone(), number: number.parse().ok()? };
            positions.insert(partition, Some(offset).filter(|offset| *offset >= least)?);
        }
    }
    Some(positions)
}

pub(super) fn to_json(positions: &Positions) -> Value {
    let mut topics = BTreeMap::<_, BTreeMap<_, _>>::new();
    for (Partition { topic, number }, offset) in positions {
        topics.entry(topic).or_default().insert(number, offset);
    }
    json!(topics)
}

/// Shares `limit` among backlogs by their sizes, as Spark does. Each gets at least one offset, so
/// that a small partition does not wait for ever.
pub(super) fn share(backlog: i64, all_backlogs: i64, limit: u64) -> i64 {
    let share = i128::from(limit) * i128::from(backlog) / i128::from(all_backlogs.max(1));
    share.max(1).min(backlog.into()) as i64
}
