//! What becomes of each of the Java client's properties that is not about security.

use rdkafka::{ClientConfig, error::KafkaError};

use super::{BROKERS, PATIENCE, Role, Translation, login, stores};

#[derive(Clone, Copy)]
enum Fate {
    /// librdkafka has it under the same name.
    Same,
    Renamed(&'static str),
    /// A whole number, which librdkafka takes under this name and in this form.
    Number(&'static str, fn(i64) -> i64),
    /// With the reason.
    NoEffect(&'static str),
    /// With the way out.
    Refused(&'static str),
}

use Fate::{NoEffect, Number, Refused, Renamed, Same};

const NO_GROUP: Fate = NoEffect("partitions are assigned, and no consumer group is joined");
const BYTES: Fate = Refused("keys and values are bytes; convert them with a transformer");
const JAVA_CLASS: Fate = Refused("lhe runs no Java classes; remove it");
const WAIT: Fate = Number(PATIENCE, |ms| ms.clamp(0, i32::MAX.into()));

const COMMON: &[(&str, Fate)] = &[
    ("allow.auto.create.topics", Same),
    ("client.dns.lookup", Same),
    ("client.id", Same),
    ("connections.max.idle.ms", Number("connections.max.idle.ms", |ms| ms.max(0))),
    ("interceptor.classes", JAVA_CLASS),
    ("metadata.max.age.ms", Same),
    ("receive.buffer.bytes", Number("socket.receive.buffer.bytes", |bytes| bytes.max(0))),
    ("reconnect.backoff.max.ms", Same),
    ("reconnect.backoff.ms", Same),
    ("request.timeout.ms", Number("socket.timeout.ms", |ms| ms.clamp(1_000, 300_000))),
    ("retry.backoff.max.ms", Same),
    ("retry.backoff.ms", Same),
    ("send.buffer.bytes", Number("socket.send.buffer.bytes", |bytes| bytes.max(0))),
    ("socket.connection.setup.timeout.ms", Same),
    ("ssl.cipher.suites", Refused("set the ciphers in the file that OPENSSL_CONF names")),
    ("ssl.enabled.protocols", NoEffect("the newest version of TLS that the broker has is used")),
    ("ssl.engine.factory.class", JAVA_CLASS),
    ("ssl.protocol", NoEffect("the newest version of TLS that the broker has is used")),
];

const CONSUMER: &[(&str, Fate)] = &[
    ("auto.offset.reset", Refused("say where to begin with `startingOffsets`")),
    ("check.crcs", Same),
    ("client.rack", Same),
    ("default.api.timeout.ms", WAIT),
    ("enable.auto.commit", Refused("offsets are kept in the checkpoint; remove it")),
    ("fetch.max.bytes", Number("fetch.max.bytes", |bytes| bytes.clamp(1_000_000, 1 << 30))),
    ("fetch.max.wait.ms", Renamed("fetch.wait.max.ms")),
    ("fetch.min.bytes", Same),
    ("group.id", Same),
    ("heartbeat.interval.ms", NO_GROUP),
    ("isolation.level", Same),
    ("key.deserializer", BYTES),
    ("max.partition.fetch.bytes", Same),
    ("max.poll.interval.ms", NO_GROUP),
    ("max.poll.records", NoEffect("limit a batch with `maxOffsetsPerTrigger`")),
    ("partition.assignment.strategy", NO_GROUP),
    ("session.timeout.ms", NO_GROUP),
    ("value.deserializer", BYTES),
];

const PRODUCER: &[(&str, Fate)] = &[
    ("acks", Same),
    ("batch.size", Number("batch.size", |bytes| bytes.max(1))),
    ("buffer.memory", Number("queue.buffering.max.kbytes", |bytes| (bytes / 1024).max(1))),
    ("compression.type", Same),
    // librdkafka reads 0 as no limit.
    ("delivery.timeout.ms", Number("delivery.timeout.ms", |ms| ms.max(1))),
    ("enable.idempotence", Same),
    ("key.serializer", BYTES),
    ("linger.ms", Same),
    ("max.block.ms", WAIT),
    ("max.in.flight.requests.per.connection", Same),
    ("max.request.size", Renamed("message.max.bytes")),
    ("partitioner.class", Refused("give each row's partition in a column `partition`")),
    ("partitioner.ignore.keys", Refused("give each row's partition in a column `partition`")),
    ("retries", Same),
    ("transactional.id", Refused("tasks send side by side, outside transactions; remove it")),
    ("value.serializer", BYTES),
];

pub(super) fn translate(to: &mut Translation, role: Role) {
    let (own, others, other_use) = match role {
        Role::Consumer => (CONSUMER, PRODUCER, "it is for writing"),
        Role::Producer => (PRODUCER, CONSUMER, "it is for reading"),
    };
    brokers(to);
    let find = |table: &[(&str, Fate)], name: &str| {
        table.iter().find(|(known, _)| *known == name).map(|(_, fate)| *fate)
    };
    for (name, value) in std::mem::take(&mut to.unread) {
        let misplaced = || find(others, &name).map(|_| NoEffect(other_use));
        match find(own, &name).or(find(COMMON, &name)).or_else(misplaced) {
            Some(Same) => set_checked(to, &name, &name, &value),
            Some(Renamed(ours)) => set_checked(to, &name, ours, &value),
            Some(Number(ours, convert)) => match value.parse() {
                Ok(number) => set_checked(to, &name, ours, &convert(number).to_string()),
                Err(_) => to.refuse(&name, &format!("cannot be `{value}`"), "give a whole number"),
            },
            Some(NoEffect(reason)) => to.without_effect(&name, reason),
            Some(Refused(help)) => to.refuse(&name, "is not supported", help),
            None => unknown(to, &name, own),
        }
    }
    let nul = to.settings.to_wire().into_iter().find(|(_, value)| value.contains('\0'));
    if let Some((name, _)) = nul {
        to.refuse(&name, "holds a NUL character", "remove it");
    }
    if role == Role::Producer {
        idempotence(to);
    }
}

fn brokers(to: &mut Translation) {
    let list = to.take(BROKERS).unwrap_or_default();
    // Java allows `PROTOCOL://` before an address, and takes no notice of it.
    let addresses = list.split(',').filter_map(|entry| entry.trim().rsplit("://").next());
    let addresses: Vec<_> = addresses.filter(|address| !address.is_empty()).collect();
    let is_address = |address: &&str| {
        address.rsplit_once(':').is_some_and(|(host, port)| {
            let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-._%:[]".contains(c);
            !host.is_empty() && host.chars().all(is_allowed) && port.parse::<u16>().is_ok()
        })
    };
    let help = "give the brokers as HOST:PORT, with commas between them";
    if addresses.is_empty() {
        to.refuse(BROKERS, "is missing", help);
    } else if !addresses.iter().all(is_address) {
        to.refuse(BROKERS, "holds something that is not a broker's address", help);
    }
    to.set(BROKERS, &addresses.join(","));
}

/// Lets librdkafka judge the value.
fn set_checked(to: &mut Translation, name: &str, ours: &str, value: &str) {
    match ClientConfig::new().set(ours, value).create_native_config() {
        Err(KafkaError::ClientConfig(_, reason, ..)) if ours != PATIENCE => {
            to.refuse(name, &format!("cannot be `{value}`"), reason.trim());
        }
        _ => to.set(ours, value),
    }
}

fn unknown(to: &mut Translation, name: &str, own: &[(&str, Fate)]) {
    let tables = own.iter().chain(COMMON).map(|(known, _)| known);
    let mut known = tables.chain(login::NAMES).chain(stores::NAMES).chain(&[BROKERS]);
    match known.find(|known| (1..=2).contains(&strsim::damerau_levenshtein(name, known))) {
        Some(meant) => to.refuse(name, "is unknown", &format!("did you mean `kafka.{meant}`?")),
        None => to.without_effect(name, "lhe's Kafka client has no such setting"),
    }
}

/// As in Java, a retry repeats no record unless other settings rule that out.
fn idempotence(to: &mut Translation) {
    let number = |name| to.settings.get(name).and_then(|text| text.parse::<i64>().ok());
    let is_ruled_out = number("acks").is_some_and(|acks| acks >= 0)
        || number("retries") == Some(0)
        || number("max.in.flight.requests.per.connection").is_some_and(|most| most > 5);
    match to.settings.get("enable.idempotence") {
        None => to.set("enable.idempotence", &(!is_ruled_out).to_string()),
        Some(chosen) if is_ruled_out && chosen.eq_ignore_ascii_case("true") => {
            let help = "it needs `acks` all, some `retries` and at most 5 requests in flight";
            to.refuse("enable.idempotence", "conflicts with other options", help);
        }
        Some(_) => {}
    }
}
