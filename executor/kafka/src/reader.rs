//! Reads the records between two offsets of a partition.
//!
//! Offsets have gaps: compaction removes records, and transactions leave markers. So a range ends
//! when the consumer has passed its end, not when some number of records has come.

use std::{
    collections::{BTreeMap, BTreeSet},
    panic::{AssertUnwindSafe, catch_unwind},
    time::{Duration, Instant},
};

use rdkafka::{
    Message, Offset, Timestamp, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, RDKafkaErrorCode as Code},
    message::{BorrowedMessage, Headers},
};

use crate::{
    Error, Offsets, Partition, Position, Result, Settings,
    connection::{Connection, Watcher, explain},
    offsets::ISOLATION,
};

const DEFAULTS: &[(&str, &str)] = &[
    ISOLATION,
    // librdkafka assigns partitions only to a member of a group. It never joins it.
    ("group.id", "spark-kafka-source-lhe"),
    ("enable.auto.commit", "false"),
    ("enable.auto.offset.store", "false"),
    ("enable.partition.eof", "true"),
    ("auto.offset.reset", "error"),
    ("check.crcs", "true"),
    ("queued.max.messages.kbytes", "16384"),
    ("queued.min.messages", "50000"),
    ("fetch.queue.backoff.ms", "5"),
    // All records of a range exist, and a waiting fetch would hold up the next range.
    ("fetch.wait.max.ms", "20"),
];
const POLL: Duration = Duration::from_millis(100);

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OffsetRange {
    pub partition: Partition,
    pub from: i64,
    /// The first offset that is not read.
    pub until: i64,
}

pub enum Step<'a> {
    Record(Received<'a>),
    /// Nothing yet. The caller may give up here.
    Waiting,
    /// The brokers no longer have these offsets. Reading goes on after them.
    Lost(OffsetRange),
    End,
}

pub struct Received<'a>(BorrowedMessage<'a>);

pub struct Reader {
    client: BaseConsumer<Watcher>,
    /// How long the brokers may send nothing.
    timeout: Duration,
}

/// How far a [`Reader`] has come in its range.
pub struct Cursor<'a> {
    reader: &'a Reader,
    rest: OffsetRange,
    idle_since: Option<Instant>,
}

impl Reader {
    /// Connects, and looks up the topics that will be read: librdkafka would wait a second for each.
    pub fn new(settings: &Settings, topics: &BTreeSet<&str>, timeout: Duration) -> Result<Self> {
        let client: BaseConsumer<Watcher> = Connection::open(settings, DEFAULTS)?;
        topics.iter().try_for_each(|topic| client.partitions_of("read", topic).map(drop))?;
        Ok(Self { client, timeout })
    }

    pub fn start(&mut self, range: OffsetRange) -> Result<Cursor<'_>> {
        let cursor = Cursor { reader: self, rest: range, idle_since: None };
        cursor.assign()?;
        Ok(cursor)
    }
}

impl<'a> Cursor<'a> {
    pub fn step(&mut self) -> Result<Step<'a>> {
        if self.rest.from >= self.rest.until {
            return Ok(Step::End);
        }
        let client = &self.reader.client;
        let Partition { topic, number } = &self.rest.partition;
        match client.poll(POLL) {
            // What was fetched ahead for the range before must never count for this one.
            Some(Ok(record)) if record.partition() != *number || record.topic() != topic => {}
            Some(Err(KafkaError::PartitionEOF(other))) if other != *number => {}
            Some(Ok(record)) if record.offset() >= self.rest.until => return Ok(Step::End),
            Some(Ok(record)) if record.offset() >= self.rest.from => {
                (self.rest.from, self.idle_since) = (record.offset() + 1, None);
                return Ok(Step::Record(Received(record)));
            }
            // An end before ours is that of a broker that lags, so reading goes on.
            Some(Err(KafkaError::PartitionEOF(_))) => {
                let end = client.watcher().seen().end_of_partition.take();
                if end.is_some_and(|end| end >= self.rest.until) {
                    return Ok(Step::End);
                }
            }
            Some(Err(error)) => match error.rdkafka_error_code() {
                Some(Code::AutoOffsetReset | Code::OffsetOutOfRange | Code::LogTruncation) => {
                    if let Some(lost) = self.skip_what_is_gone()? {
                        return Ok(Step::Lost(lost));
                    }
                }
                Some(code) if passes(code) => {}
                // librdkafka would go on after records that it cannot decode.
                _ => return Err(self.failure(&explain(&error))),
            },
            Some(Ok(_)) | None => {}
        }
        if let Some(refusal) = client.watcher().refusal() {
            return Err(self.failure(&refusal));
        }
        if self.idle_since.get_or_insert_with(Instant::now).elapsed() > self.reader.timeout {
            return Err(self.failure(&client.watcher().silence(self.reader.timeout)));
        }
        Ok(Step::Waiting)
    }

    fn assign(&self) -> Result<()> {
        let OffsetRange { partition, from, .. } = &self.rest;
        let mut list = TopicPartitionList::new();
        list.add_partition_offset(&partition.topic, partition.number, Offset::Offset(*from))
            .and_then(|()| self.reader.client.assign(&list))
            .map_err(|error| self.failure(&explain(&error)))
    }

    /// After the brokers have refused an offset: finds what they still have, and goes there.
    fn skip_what_is_gone(&mut self) -> Result<Option<OffsetRange>> {
        let offsets = Offsets::new(&self.reader.client.watcher().settings)?;
        let OffsetRange { partition, from, until } = self.rest.clone();
        let find = |position| {
            let found = offsets.find(&BTreeMap::from([(partition.clone(), position)]))?;
            Ok(found.into_values().next().unwrap_or_default())
        };
        let (earliest, latest) = (find(Position::Earliest)?, find(Position::Latest)?);
        self.rest.from = if latest <= from { until } else { earliest.clamp(from, until) };
        self.assign()?;
        let until = self.rest.from;
        Ok((until > from).then_some(OffsetRange { partition, from, until }))
    }

    fn failure(&self, cause: &str) -> Error {
        let doing = format!("read offset {} of {}", self.rest.from, self.rest.partition);
        self.reader.client.watcher().failure(&doing, cause)
    }
}

/// Whether an error is about a connection, which librdkafka makes again, or about the unused group.
fn passes(code: Code) -> bool {
    use Code::*;
    matches!(
        code,
        BrokerTransportFailure
            | AllBrokersDown
            | Resolve
            | OperationTimedOut
            | SSL
            | Authentication
            | GroupAuthorizationFailed
            | CoordinatorNotAvailable
            | NotCoordinator
    )
}

/// A name, and a value unless that is null.
type NameAndValue<'a> = (&'a str, Option<&'a [u8]>);

impl Received<'_> {
    pub fn offset(&self) -> i64 {
        self.0.offset()
    }

    pub fn key(&self) -> Option<&[u8]> {
        self.0.key()
    }

    pub fn value(&self) -> Option<&[u8]> {
        self.0.payload()
    }

    /// Milliseconds since 1970 and Kafka's number for their meaning; -1 and -1 if there is no time.
    pub fn timestamp(&self) -> (i64, i32) {
        match self.0.timestamp() {
            Timestamp::NotAvailable => (-1, -1),
            Timestamp::CreateTime(millis) => (millis, 0),
            Timestamp::LogAppendTime(millis) => (millis, 1),
        }
    }

    pub fn headers(&self) -> Result<Vec<NameAndValue<'_>>> {
        let all = self.0.headers().into_iter().flat_map(Headers::iter);
        // The binding panics on a name that is not UTF-8.
        catch_unwind(AssertUnwindSafe(|| all.map(|header| (header.key, header.value)).collect()))
            .map_err(|_| {
                Error(format!(
                    "a header's name at offset {} of the topic `{}` is not UTF-8; turn off \
                     `includeHeaders`",
                    self.0.offset(),
                    self.0.topic()
                ))
            })
    }
}
