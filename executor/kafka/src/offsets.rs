//! Asks the brokers which partitions there are, and where they begin and end.

use std::{collections::BTreeMap, time::Duration};

use rdkafka::{
    Offset, TopicPartitionList,
    client::Client,
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code},
};

use crate::{
    Partition, Result, Settings,
    connection::{Connection, Watcher},
};

/// Java's default. It decides where a partition ends while a transaction is open.
pub(crate) const ISOLATION: (&str, &str) = ("isolation.level", "read_uncommitted");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    Earliest,
    /// The offset after the last record.
    Latest,
    /// The first record at or after these milliseconds since 1970.
    Time(i64),
}

pub struct Offsets {
    client: BaseConsumer<Watcher>,
}

impl Connection for BaseConsumer<Watcher> {
    fn handle(&self) -> &Client<Watcher> {
        self.client()
    }

    /// Only for a consumer without partitions, whose records this would lose.
    fn serve_events(&self) {
        while self.poll(Duration::from_millis(1)).is_some() {}
    }
}

impl Offsets {
    pub fn new(settings: &Settings) -> Result<Self> {
        Ok(Self { client: Connection::open(settings, &[ISOLATION])? })
    }

    /// Fails if the topic does not exist.
    pub fn partitions_of(&self, topic: &str) -> Result<Vec<Partition>> {
        let numbers = self.client.partitions_of("read", topic)?;
        Ok(numbers.into_iter().map(|number| Partition { topic: topic.into(), number }).collect())
    }

    /// The names of the topics that this login may see.
    pub fn topics(&self) -> Result<Vec<String>> {
        let all =
            self.client.ask("list the topics", |limit| self.client.fetch_metadata(None, limit))?;
        Ok(all.topics().iter().map(|topic| topic.name().into()).collect())
    }

    /// The offset of each position. A time after a partition's last record has none.
    pub fn find(&self, wanted: &BTreeMap<Partition, Position>) -> Result<BTreeMap<Partition, i64>> {
        let Some(first) = wanted.keys().next() else { return Ok(BTreeMap::new()) };
        let doing = format!("find the offsets of the topic `{}`", first.topic);
        self.client.ask(&doing, |limit| self.try_find(wanted, limit))
    }

    fn try_find(
        &self,
        wanted: &BTreeMap<Partition, Position>,
        limit: Duration,
    ) -> KafkaResult<BTreeMap<Partition, i64>> {
        let mut question = TopicPartitionList::with_capacity(wanted.len());
        for (partition, position) in wanted {
            question.add_partition(&partition.topic, partition.number).set_offset(
                match position {
                    Position::Earliest => Offset::Beginning,
                    Position::Latest => Offset::End,
                    Position::Time(millis) => Offset::Offset(*millis),
                },
            )?;
        }
        let mut found = BTreeMap::new();
        for answer in self.client.offsets_for_times(question, limit)?.elements() {
            answer.error()?;
            let partition = Partition { topic: answer.topic().into(), number: answer.partition() };
            match (answer.offset(), wanted.get(&partition)) {
                (Offset::Offset(offset), _) => drop(found.insert(partition, offset)),
                (_, Some(Position::Time(_))) => {}
                _ => return Err(KafkaError::OffsetFetch(Code::LeaderNotAvailable)),
            }
        }
        Ok(found)
    }
}
