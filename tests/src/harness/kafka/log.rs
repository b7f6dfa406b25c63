//! Fills a partition through Kafka's own protocol, so that a test can choose the offsets.

use std::{io::Write, net::TcpStream};

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use super::{
    Broker, PATIENCE, Record,
    front::{framed, read_frame},
};

/// 2024-01-02 03:04:05.678 UTC. A record is as many milliseconds later as its place in its batch.
const FIRST_MILLIS: i64 = 1_704_164_645_678;

impl Broker {
    /// Appends records with these values and no keys.
    pub(crate) fn append(
        &self,
        topic: &str,
        partition: i32,
        values: impl IntoIterator<Item: ToString>,
    ) {
        let record = |text: String| Some(Record { value: Some(text.into()), ..Record::default() });
        let records: Vec<_> = values.into_iter().map(|value| record(value.to_string())).collect();
        records.chunks(100).for_each(|batch| self.append_batch(topic, partition, batch));
    }

    /// Appends one batch. `None` is an offset whose record compaction has removed.
    pub(crate) fn append_batch(&self, topic: &str, partition: i32, records: &[Option<Record>]) {
        let request = [
            // Produce, version 3, a correlation id, no client id, no transaction, all replicas.
            &[0, 0, 0, 3, 0, 0, 0, 1, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff][..],
            &60_000_i32.to_be_bytes(),
            &1_i32.to_be_bytes(),
            &(topic.len() as i16).to_be_bytes(),
            topic.as_bytes(),
            &1_i32.to_be_bytes(),
            &partition.to_be_bytes(),
            &framed(&batch(records)),
        ];
        let mut broker = TcpStream::connect(self.address()).unwrap();
        broker.write_all(&framed(&request.concat())).unwrap();
        let error_at = 18 + topic.len();
        assert_eq!(read_frame(&mut broker).unwrap()[error_at..error_at + 2], [0, 0]);
    }

    /// Sends values to partition 0 in a transaction, and gives the producer that can end it.
    pub(crate) fn begin(&self, topic: &str, values: &[&str]) -> Transaction {
        let producer: BaseProducer =
            self.config().set("transactional.id", values[0]).create().unwrap();
        producer.init_transactions(PATIENCE).unwrap();
        producer.begin_transaction().unwrap();
        for value in values {
            producer.send(BaseRecord::<(), _>::to(topic).partition(0).payload(*value)).unwrap();
        }
        producer.flush(PATIENCE).unwrap();
        Transaction(producer)
    }
}

pub(crate) struct Transaction(BaseProducer);

impl Transaction {
    pub(crate) fn commit(self) {
        self.0.commit_transaction(PATIENCE).unwrap();
    }

    pub(crate) fn abort(self) {
        self.0.abort_transaction(PATIENCE).unwrap();
    }
}

/// In version 2 of the format. The mock takes the count for the number of offsets.
fn batch(records: &[Option<Record>]) -> Vec<u8> {
    let count = records.len() as i32;
    let mut checked = [
        &[0, 0][..],
        &(count - 1).to_be_bytes(),
        &FIRST_MILLIS.to_be_bytes(),
        &(FIRST_MILLIS + i64::from(count)).to_be_bytes(),
        // No producer, epoch or sequence.
        &[0xff; 14],
        &count.to_be_bytes(),
    ]
    .concat();
    for (place, record) in (0..).zip(records).filter_map(|(at, one)| Some((at, one.as_ref()?))) {
        let mut body = [vec![0], varint(place), varint(place)].concat();
        body.extend([sized(record.key.as_deref()), sized(record.value.as_deref())].concat());
        body.extend(varint(record.headers.len() as i64));
        for (name, value) in &record.headers {
            body.extend([sized(Some(name.as_bytes())), sized(value.as_deref())].concat());
        }
        checked.extend(sized(Some(&body)));
    }
    let after_length = [&[0, 0, 0, 0, 2][..], &crc32c(&checked).to_be_bytes(), &checked].concat();
    [vec![0; 8], framed(&after_length)].concat()
}

/// Zigzag, as in Kafka's records and in Avro.
pub(crate) fn varint(number: i64) -> Vec<u8> {
    let (mut rest, mut bytes) = (((number << 1) ^ (number >> 63)) as u64, Vec::new());
    while rest >= 0x80 {
        bytes.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    bytes.push(rest as u8);
    bytes
}

/// Bytes after their length, which is -1 for null.
pub(crate) fn sized(bytes: Option<&[u8]>) -> Vec<u8> {
    [&varint(bytes.map_or(-1, |bytes| bytes.len() as i64)), bytes.unwrap_or_default()].concat()
}

fn crc32c(bytes: &[u8]) -> u32 {
    let of_byte = |byte| (0..8).fold(byte, |crc: u32, _| (crc >> 1) ^ (0x82f6_3b78 * (crc & 1)));
    let table: Vec<u32> = (0..256).map(of_byte).collect();
    !bytes.iter().fold(!0, |crc, byte| (crc >> 8) ^ table[usize::from(crc as u8 ^ byte)])
}
