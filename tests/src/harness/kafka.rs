//! A Kafka broker on loopback: librdkafka's mock cluster, which speaks the real protocol.
//!
//! It creates a topic when a producer asks for it, and keeps the last 5 MiB of each partition.

mod front;
mod log;
mod registry;
mod sasl;
mod server;

use std::time::Duration;

use rdkafka::{
    ClientConfig, Message, Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    error::KafkaError,
    message::Headers,
    mocking::MockCluster,
    producer::DefaultProducerContext,
};

pub(crate) use front::Front;
pub(crate) use log::{sized, varint};
pub(crate) use registry::Registry;

use super::cluster::eventually;

/// The one login that a [`Front`] takes, also as OAuth's client id and secret.
pub(crate) const USER: &str = "loader";
pub(crate) const PASSWORD: &str = "k4fka pa55;word";

const PATIENCE: Duration = Duration::from_secs(120);

pub(crate) struct Broker {
    pub(crate) mock: MockCluster<'static, DefaultProducerContext>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Record {
    pub(crate) partition: i32,
    pub(crate) key: Option<Vec<u8>>,
    pub(crate) value: Option<Vec<u8>>,
    pub(crate) headers: Vec<(String, Option<Vec<u8>>)>,
}

impl Broker {
    pub(crate) fn start() -> Self {
        Self { mock: MockCluster::new(1).unwrap() }
    }

    /// Without TLS or login.
    pub(crate) fn address(&self) -> String {
        self.mock.bootstrap_servers()
    }

    /// Another address of this broker, which demands TLS and a login.
    pub(crate) fn secured(&self) -> Front {
        Front::start(self.address())
    }

    pub(crate) fn create_topic(&self, topic: &str, partitions: i32) {
        self.mock.create_topic(topic, partitions, 1).unwrap();
    }

    /// Closes all connections and takes no more.
    pub(crate) fn stop(&self) {
        self.mock.broker_down(1).unwrap();
    }

    fn config(&self) -> ClientConfig {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", self.address());
        config
    }

    /// All records of a topic, partition by partition.
    pub(crate) fn records(&self, topic: &str) -> Vec<Record> {
        let mut config = self.config();
        config.set("group.id", "tests").set("enable.auto.commit", "false");
        config.set("enable.partition.eof", "true").set("fetch.wait.max.ms", "10");
        let consumer: BaseConsumer = config.create().unwrap();
        let metadata = consumer.fetch_metadata(Some(topic), PATIENCE).unwrap();
        let mut partitions = TopicPartitionList::new();
        for partition in metadata.topics()[0].partitions() {
            partitions.add_partition_offset(topic, partition.id(), Offset::Beginning).unwrap();
        }
        consumer.assign(&partitions).unwrap();
        let (mut records, mut ended) = (Vec::new(), std::collections::HashSet::new());
        eventually("the end of a topic", || {
            while let Some(event) = consumer.poll(Duration::from_millis(10)) {
                match event {
                    Err(KafkaError::PartitionEOF(partition)) => drop(ended.insert(partition)),
                    other => records.push(Record::of(&other.unwrap())),
                }
            }
            (ended.len() == partitions.count()).then_some(())
        });
        records.sort_by_key(|record| record.partition);
        records
    }
}

impl Record {
    fn of(message: &impl Message) -> Self {
        let headers = message.headers().into_iter().flat_map(Headers::iter);
        Self {
            partition: message.partition(),
            key: message.key().map(Vec::from),
            value: message.payload().map(Vec::from),
            headers: headers.map(|one| (one.key.into(), one.value.map(Vec::from))).collect(),
        }
    }

    /// The value.
    pub(crate) fn text(&self) -> &str {
        str::from_utf8(self.value.as_ref().expect("a value")).unwrap()
    }
}
