//! Sends records, and waits until the brokers have them.

use std::{
    collections::HashMap,
    time::{Duration, Instant},
};

use rdkafka::{
    client::Client,
    error::{KafkaError, RDKafkaErrorCode as Code},
    message::{Header, OwnedHeaders},
    producer::{BaseProducer, BaseRecord, Producer as _},
};

use crate::{
    Error, Result, Settings,
    connection::{Connection, Watcher, explain},
};

const DELIVERY_TIMEOUT: &str = "delivery.timeout.ms";
const LARGEST_RECORD: &str = "message.max.bytes";
/// What librdkafka allows for the lengths and times in a record, and in each of its headers.
const RECORD_OVERHEAD: usize = 36;
const HEADER_OVERHEAD: usize = 10;
/// Java's defaults where librdkafka's differ, and bounds on memory and time.
const DEFAULTS: &[(&str, &str)] = &[
    ("partitioner", "murmur2_random"),
    (LARGEST_RECORD, "1048576"),
    ("queue.buffering.max.kbytes", "32768"),
    (DELIVERY_TIMEOUT, "120000"),
];
const WAIT: Duration = Duration::from_millis(5);
const RECORDS_BETWEEN_CHECKS: u64 = 256;

#[derive(Clone, Copy, Default)]
pub struct Record<'a> {
    pub topic: &'a str,
    /// If none, the key's hash decides, as in the Java client.
    pub partition: Option<i32>,
    pub key: Option<&'a [u8]>,
    pub value: Option<&'a [u8]>,
    pub headers: &'a [(&'a str, Option<&'a [u8]>)],
}

/// Dropping it abandons the records that [`Producer::flush`] has not waited for.
pub struct Producer {
    client: BaseProducer<Watcher>,
    /// How many each topic has that was reached.
    partitions: HashMap<String, usize>,
    largest_record: usize,
    sent: u64,
}

impl Connection for BaseProducer<Watcher> {
    fn handle(&self) -> &Client<Watcher> {
        self.client()
    }

    fn serve_events(&self) {
        self.poll(WAIT);
    }
}

impl Producer {
    pub fn new(settings: &Settings) -> Result<Self> {
        Ok(Self {
            client: Connection::open(settings, DEFAULTS)?,
            partitions: HashMap::new(),
            largest_record: settings.number(LARGEST_RECORD).unwrap_or(1 << 20) as usize,
            sent: 0,
        })
    }

    /// Sends one record without a key, and waits for the brokers.
    pub fn send_one(settings: &Settings, topic: &str, value: &[u8]) -> Result<()> {
        let mut producer = Self::new(settings)?;
        producer.send(Record { topic, value: Some(value), ..Record::default() })?;
        producer.flush()
    }

    /// Fails unless the brokers answer, take the login, and have the record's topic and partition,
    /// and the record is not too large. Brokers may create a topic when asked for it.
    pub fn check(&mut self, record: Record<'_>) -> Result<()> {
        let Record { topic, partition, key, value, headers } = record;
        let partitions = match self.partitions.get(topic) {
            Some(known) => *known,
            None => {
                let found = self.client.partitions_of("write to", topic)?.len();
                *self.partitions.entry(topic.into()).or_insert(found)
            }
        };
        let length = |bytes: Option<&[u8]>| bytes.map_or(0, <[u8]>::len);
        let headers =
            headers.iter().map(|(name, value)| HEADER_OVERHEAD + name.len() + length(*value));
        let size = RECORD_OVERHEAD + length(key) + length(value) + headers.sum::<usize>();
        let cause = match partition {
            Some(number) if !usize::try_from(number).is_ok_and(|number| number < partitions) => {
                format!("it has no partition {number}, only 0 to {}", partitions - 1)
            }
            _ if size > self.largest_record => format!(
                "a record has {size} bytes, and `kafka.max.request.size` is {}; raise it, and the \
                 topic's `max.message.bytes`",
                self.largest_record
            ),
            _ => return Ok(()),
        };
        Err(self.client.watcher().failure(&format!("write to the topic `{topic}`"), &cause))
    }

    /// Queues a record, and waits while the queue is full. The error may be an earlier record's.
    pub fn send(&mut self, record: Record<'_>) -> Result<()> {
        self.check(record)?;
        let add = |all: OwnedHeaders, &(key, value)| all.insert::<[u8]>(Header { key, value });
        let mut outgoing = BaseRecord {
            topic: record.topic,
            partition: record.partition,
            key: record.key,
            payload: record.value,
            timestamp: None,
            headers: (!record.headers.is_empty())
                .then(|| record.headers.iter().fold(OwnedHeaders::new(), add)),
            delivery_opaque: (),
        };
        while let Err((error, returned)) = self.client.send(outgoing) {
            // A record that does not fit the empty queue never will.
            if error.rdkafka_error_code() != Some(Code::QueueFull) {
                return Err(self.undelivered(record.topic, &error));
            } else if self.client.in_flight_count() == 0 {
                return self
                    .client
                    .send(returned)
                    .map_err(|(error, _)| self.undelivered(record.topic, &error));
            }
            self.serve(WAIT)?;
            outgoing = returned;
        }
        self.sent += 1;
        if self.sent.is_multiple_of(RECORDS_BETWEEN_CHECKS) {
            self.serve(Duration::ZERO)?;
        }
        Ok(())
    }

    /// Waits until the brokers have acknowledged every record.
    pub fn flush(&mut self) -> Result<()> {
        // Each record times out by itself. This is for a request that hangs beyond that.
        let limit = self.delivery_timeout() + self.client.watcher().settings.patience();
        let start = Instant::now();
        while self.client.flush(Duration::ZERO).is_err() {
            self.serve(WAIT)?;
            if start.elapsed() > limit {
                let watcher = self.client.watcher();
                return Err(watcher.failure("deliver records", &watcher.silence(limit)));
            }
        }
        self.serve(Duration::ZERO)
    }

    /// Takes the brokers' answers, and fails if one is a refusal.
    fn serve(&self, wait: Duration) -> Result<()> {
        self.client.poll(wait);
        let watcher = self.client.watcher();
        let undelivered = watcher.seen().undelivered.clone();
        match (undelivered, watcher.refusal()) {
            (Some((topic, error)), _) => Err(self.undelivered(&topic, &error)),
            (None, Some(refusal)) => Err(watcher.failure("deliver records", &refusal)),
            (None, None) => Ok(()),
        }
    }

    fn undelivered(&self, topic: &str, error: &KafkaError) -> Error {
        let watcher = self.client.watcher();
        let cause = watcher.refusal().unwrap_or_else(|| match error.rdkafka_error_code() {
            Some(Code::MessageTimedOut) => watcher.silence(self.delivery_timeout()),
            Some(Code::QueueFull) => "a record is larger than `kafka.buffer.memory`".into(),
            _ => explain(error),
        });
        watcher.failure(&format!("write to the topic `{topic}`"), &cause)
    }

    fn delivery_timeout(&self) -> Duration {
        let chosen = self.client.watcher().settings.number(DELIVERY_TIMEOUT);
        Duration::from_millis(chosen.unwrap_or(120_000))
    }
}
