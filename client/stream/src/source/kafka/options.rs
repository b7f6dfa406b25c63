//! Spark's options for reading Kafka.

use std::{collections::BTreeMap, num::NonZeroU64};

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use fancy_regex::Regex;
use lhe_acon::InputSpec;
use lhe_functions::options::Options;
use lhe_kafka::{Partition, Position, Role, Settings, check_topic_name};
use lhe_operators::kafka::{Spread, failed, split_options};

use super::positions::{self, Positions};

pub(super) enum Subscription {
    Topics(Vec<String>),
    Pattern(Regex),
    Partitions(Vec<Partition>),
}

/// Where a new checkpoint starts.
pub(super) enum Start {
    All(Position),
    /// Offsets, of which -1 is the latest and -2 the earliest.
    Offsets(Positions),
    Times(Positions),
}

pub(super) struct KafkaOptions {
    pub(super) settings: Settings,
    pub(super) subscription: Subscription,
    /// `None` unless the user chose.
    pub(super) start: Option<Start>,
    /// Whether a partition without a record at or after its starting time starts at its end.
    pub(super) forgives_late_times: bool,
    pub(super) most_per_batch: Option<u64>,
    pub(super) fails_on_data_loss: bool,
    pub(super) includes_headers: bool,
    pub(super) timeout_ms: u64,
    pub(super) spread: Spread,
}

impl KafkaOptions {
    /// Problems are left in the second result.
    pub(super) fn read(spec: &InputSpec) -> (Self, Options) {
        let mut pairs = spec.options.pairs();
        // No group is joined, but ACLs may allow only certain names.
        if let (Some(prefix), None) =
            (spec.options.get("groupIdPrefix"), spec.options.get("kafka.group.id"))
        {
            pairs.push(("kafka.group.id".into(), format!("{prefix}-lhe")));
        }
        let (settings, mut options) = split_options(Role::Consumer, pairs);
        options.text("groupIdPrefix");
        for key in ["endingOffsets", "endingOffsetsByTimestamp", "endingTimestamp"] {
            options.only(key, &[]);
        }
        for key in ["minOffsetsPerTrigger", "maxTriggerDelay"] {
            options.without_effect(key, "a micro-batch starts as soon as there is a record");
        }
        for key in ["fetchOffset.numRetries", "fetchOffset.retryIntervalMs"] {
            options.without_effect(key, "lhe retries until `kafka.default.api.timeout.ms` is over");
        }
        let mut count = |key| options.number(key).map(NonZeroU64::get);
        let (fewest_tasks, most_offsets) =
            (count("minPartitions"), count("maxRecordsPerPartition"));
        let strategies = [("error", false), ("latest", true)];
        let read = Self {
            settings,
            most_per_batch: count("maxOffsetsPerTrigger"),
            timeout_ms: count("kafkaConsumer.pollTimeoutMs").unwrap_or(120_000),
            spread: Spread { fewest_tasks, most_offsets, ..Spread::default() },
            subscription: subscription(spec, &mut options),
            start: start(&mut options),
            forgives_late_times: options
                .choice("startingOffsetsByTimestampStrategy", &strategies)
                .unwrap_or(false),
            fails_on_data_loss: options.flag("failOnDataLoss").unwrap_or(true),
            includes_headers: options.flag("includeHeaders").unwrap_or(false),
        };
        (read, options)
    }
}

fn subscription(spec: &InputSpec, options: &mut Options) -> Subscription {
    let keys = ["subscribe", "subscribePattern", "assign"];
    let given: Vec<_> = keys.into_iter().filter(|key| spec.options.node(key).is_some()).collect();
    if given.len() != 1 {
        let message =
            "a `kafka` input needs exactly one of `subscribe`, `subscribePattern` and `assign`";
        options.error(given.last().unwrap_or(&"subscribe"), message.into());
    }
    let topics = options.parsed("subscribe", |list| {
        let names = list.split(',').map(str::trim).filter(|name| !name.is_empty());
        checked(names.map(str::to_owned).collect(), |name| name)
    });
    let pattern = options.parsed("subscribePattern", |pattern| {
        let pattern = pattern.trim();
        let whole = Regex::new(pattern).and_then(|_| Regex::new(&format!("^(?:{pattern})$")));
        whole.map_err(|error| plan_datafusion_err!("it is not a regular expression: {error}"))
    });
    let partitions = options.parsed("assign", |json| {
        let Ok(topics) = serde_json::from_str::<BTreeMap<String, Vec<i32>>>(json) else {
            return plan_err!(r#"give JSON such as {{"orders": [0, 1]}}"#);
        };
        let partitions = topics.into_iter().flat_map(|(topic, numbers)| {
            numbers.into_iter().map(move |number| Partition { topic: topic.clone(), number })
        });
        checked(partitions.collect(), |partition| &partition.topic)
    });
    let chosen = pattern.map(Subscription::Pattern).or(partitions.map(Subscription::Partitions));
    chosen.unwrap_or(Subscription::Topics(topics.unwrap_or_default()))
}

fn checked<T>(items: Vec<T>, topic: impl Fn(&T) -> &String) -> Result<Vec<T>> {
    if items.is_empty() {
        return plan_err!("it names nothing to read");
    }
    items.iter().try_for_each(|item| check_topic_name(topic(item))).map_err(failed)?;
    Ok(items)
}

fn start(options: &mut Options) -> Option<Start> {
    let by_partition = |json: &str, least: i64, expected: &str| {
        let read =
            serde_json::from_str(json).ok().and_then(|json| positions::from_json(&json, least));
        read.ok_or_else(|| plan_datafusion_err!("give {expected}"))
    };
    let time = options.parsed("startingTimestamp", |text| match text.trim().parse() {
        Ok(millis @ 0..) => Ok(Start::All(Position::Time(millis))),
        _ => plan_err!("give milliseconds since 1970, not {text:?}"),
    });
    let times = options.parsed("startingOffsetsByTimestamp", |json| {
        by_partition(json, 0, r#"JSON such as {"orders": {"0": 1700000000000}}"#).map(Start::Times)
    });
    let offsets = options.parsed("startingOffsets", |text| match &*text.trim().to_lowercase() {
        "earliest" => Ok(Start::All(Position::Earliest)),
        "latest" => Ok(Start::All(Position::Latest)),
        _ => by_partition(
            text,
            -2,
            r#"earliest, latest, or JSON such as {"orders": {"0": 23, "1": -2}}"#,
        )
        .map(Start::Offsets),
    });
    let all = [
        ("startingTimestamp", time),
        ("startingOffsetsByTimestamp", times),
        ("startingOffsets", offsets),
    ];
    let mut given = all.into_iter().filter_map(|(key, start)| Some((key, start?)));
    let (winner, start) = given.next()?;
    given.for_each(|(key, _)| options.without_effect(key, &format!("`{winner}` is set too")));
    Some(start)
}
