//! The stats of a run as one record in Kafka.

use lhe_acon::{Entry, Node, Reader, Secrets, Value as NodeValue};
use lhe_kafka::{Producer, Role, Settings};
use serde_json::{Map, Value};

use super::keys;
use crate::{
    Attempt,
    settings::{checked, needed},
    stores::{Address, Store},
};

/// Of Spark's Kafka options.
const KAFKA_PREFIX: &str = "kafka.";
const METADATA: &str = "se_job_metadata";
const NEEDED_BY: &str = "sending the stats to Kafka";

pub(super) enum StatsStream {
    /// Nothing comes from a store.
    Direct {
        settings: Settings,
        topic: String,
    },
    OAuth(Box<Stored>),
}

pub(super) struct Stored {
    store: Store,
    /// The brokers and the topic.
    destination: [Source; 2],
    token_url: Address,
    client_id: Address,
    client_secret: Address,
}

enum Source {
    Given(String),
    Stored(Address),
}

impl StatsStream {
    /// From `options`, or without them from `user_conf`. None if it is off, or beside an error.
    pub(super) fn read(user_conf: &mut Reader, options: &Node) -> Option<Self> {
        let known = crate::streaming_keys();
        let names: Vec<_> = known.iter().map(|key| key.name).collect();
        let is_empty = matches!(&options.value, NodeValue::Map(entries) if entries.is_empty());
        if options.is_null() || is_empty {
            return Self::read_from(user_conf, &names, &[]);
        }
        user_conf.without_effect(&names, "beside `stats_streaming_options`");
        let is_of_kafka = |entry: &Entry| entry.key.starts_with(KAFKA_PREFIX);
        let (of_kafka, others) =
            options.entries().iter().cloned().partition::<Vec<_>, _>(is_of_kafka);
        let mut own = options.clone();
        if let NodeValue::Map(entries) = &mut own.value {
            *entries = others;
        }
        let what = "`stats_streaming_options`";
        let reader = &mut Reader::lenient(&own, what, &known, user_conf.problems);
        Self::read_from(reader, &names, &of_kafka)
    }

    fn read_from(reader: &mut Reader, names: &[&str], of_kafka: &[Entry]) -> Option<Self> {
        let mut given = names.iter().filter(|name| reader.has(name)).peekable();
        let is_wanted = given.peek().is_some() || !of_kafka.is_empty();
        let of_brokers = [keys::STREAM, keys::CUSTOM_CONFIG, keys::BROKERS, keys::TOPIC];
        let names_store = given.any(|name| !of_brokers.contains(name));
        if !is_wanted || !reader.value::<bool>(keys::STREAM) {
            return None;
        }
        let is_custom = reader.value::<bool>(keys::CUSTOM_CONFIG);
        if is_custom && !names_store {
            return Self::read_direct(reader, of_kafka);
        }
        for entry in of_kafka {
            let message = format!("`{}` needs `{}`, and no store", entry.key, keys::CUSTOM_CONFIG);
            reader.problems.error(&entry.key_place, message);
        }
        if !is_custom {
            let reason = format!("without `{}`", keys::CUSTOM_CONFIG);
            reader.without_effect(&[keys::BROKERS, keys::TOPIC], &reason);
        }
        Stored::read(reader, is_custom).map(|stored| Self::OAuth(Box::new(stored)))
    }

    fn read_direct(reader: &mut Reader, of_kafka: &[Entry]) -> Option<Self> {
        let (brokers, topic) = (needed(reader, keys::BROKERS, NEEDED_BY), read_topic(reader));
        let mut options = vec![("kafka.bootstrap.servers", brokers?)];
        for Entry { key, node, .. } in of_kafka {
            options.extend(node.read(reader.problems).map(|value| (key.as_str(), value)));
        }
        let (settings, remarks) = Settings::read(Role::Producer, options);
        for remark in remarks {
            let entry =
                of_kafka.iter().find(|entry| entry.key.eq_ignore_ascii_case(&remark.option));
            let place = entry.map_or(reader.place_of(keys::BROKERS), |entry| &entry.node.place);
            match remark.is_error {
                true => reader.problems.error(place, remark.message).help(remark.help),
                false => reader.problems.warning(place, remark.message).help(remark.help),
            }
        }
        Some(Self::Direct { settings, topic: topic? })
    }

    /// The error names the topic and the brokers, if it got as far as knowing them.
    pub(super) async fn send(&self, stats: &Map<String, Value>, secrets: &Secrets) -> Attempt {
        let mut record = stats.clone();
        if let Some(metadata) = record.get_mut(METADATA) {
            *metadata = secrets.mask_json(as_object(metadata));
        }
        let send = async {
            let (settings, topic) = match self {
                Self::Direct { settings, topic } => (settings.clone(), topic.clone()),
                Self::OAuth(stored) => stored.fetch(secrets).await?,
            };
            let record = Value::from(record).to_string();
            let send = move || Producer::send_one(&settings, &topic, record.as_bytes());
            let sent =
                tokio::task::spawn_blocking(send).await.map_err(|error| error.to_string())?;
            sent.map_err(|error| error.to_string())
        };
        send.await.map_err(|cause| format!("the stats did not reach Kafka: {cause}"))
    }
}

impl Stored {
    fn read(reader: &mut Reader, is_custom: bool) -> Option<Self> {
        let store = Store::read(reader)?;
        let [brokers, topic, token_url, client_id, client_secret] = match store {
            Store::Databricks { .. } => keys::IN_DATABRICKS,
            Store::Cerberus { .. } => keys::IN_CERBERUS,
        };
        let address = |reader: &mut Reader, key| {
            needed(reader, key, NEEDED_BY).map(|name| Address { name, entry: None })
        };
        let [brokers, topic] = match is_custom {
            true => [needed(reader, keys::BROKERS, NEEDED_BY), read_topic(reader)]
                .map(|text| text.map(Source::Given)),
            false => [brokers, topic].map(|key| address(reader, key).map(Source::Stored)),
        };
        let [token_url, client_id, client_secret] =
            [token_url, client_id, client_secret].map(|key| address(reader, key));
        Some(Self {
            store,
            destination: [brokers?, topic?],
            token_url: token_url?,
            client_id: client_id?,
            client_secret: client_secret?,
        })
    }

    /// The settings and the topic.
    async fn fetch(&self, secrets: &Secrets) -> Attempt<(Settings, String)> {
        let access = self.store.log_in(secrets).await?;
        let value = async |source: &Source| match source {
            Source::Given(text) => Ok(text.clone()),
            Source::Stored(address) => access.setting(address).await,
        };
        let [brokers, topic] = &self.destination;
        let (brokers, topic) = (value(brokers).await?, value(topic).await?.trim().to_owned());
        let token_url = access.setting(&self.token_url).await?;
        let client_id = access.setting(&self.client_id).await?;
        let client_secret = access.secret(&self.client_secret, secrets).await?;
        // Not quoted: what is no topic's name may be a secret under the wrong key.
        lhe_kafka::check_topic_name(&topic).map_err(|_| "the stored topic is no topic's name")?;
        let settings = Settings::with_oauth(&brokers, &token_url, &client_id, &client_secret);
        Ok((settings.map_err(|error| error.to_string())?, topic))
    }
}

fn read_topic(reader: &mut Reader) -> Option<String> {
    let topic = needed(reader, keys::TOPIC, NEEDED_BY)?;
    let name = lhe_kafka::check_topic_name(&topic).map_err(|error| error.to_string());
    checked(reader, keys::TOPIC, name).map(|()| topic)
}

/// What JSON text stands for. Anything else stays as it is.
pub(super) fn as_object(value: &Value) -> Value {
    let parsed = value.as_str().and_then(|text| serde_json::from_str(text).ok());
    parsed.unwrap_or_else(|| value.clone())
}
