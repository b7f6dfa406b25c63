//! Turns the Java client's properties, as Spark's `kafka.*` options give them, into librdkafka's.

mod jaas;
mod login;
mod properties;
mod stores;
#[cfg(test)]
mod tests;

use std::{collections::BTreeMap, fmt, time::Duration};

use rdkafka::{ClientConfig, config::RDKafkaLogLevel};
use secrecy::{ExposeSecret, SecretString};

use crate::{Error, Result, oauth};

const PREFIX: &str = "kafka.";
const BROKERS: &str = "bootstrap.servers";
/// Properties with this prefix are ours, and are kept from librdkafka.
const OWN: &str = "lhe.";
const PATIENCE: &str = "lhe.patience.ms";
const DEFAULT_PATIENCE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Consumer,
    Producer,
}

/// What is wrong with an option, or why it has no effect.
#[derive(Clone, Debug)]
pub struct Remark {
    /// The option's name, with `kafka.` and in lower case.
    pub option: String,
    pub is_error: bool,
    pub message: String,
    pub help: String,
}

/// How to reach a cluster. It holds the content of key and trust stores, so it needs no files.
#[derive(Clone, Default)]
pub struct Settings {
    properties: BTreeMap<String, SecretString>,
}

impl Settings {
    /// Reads the options whose names start with `kafka.`, in any case, and the stores that they
    /// name. The settings are of no use if a remark is an error.
    pub fn read<K: AsRef<str>, V: AsRef<str>>(
        role: Role,
        options: impl IntoIterator<Item = (K, V)>,
    ) -> (Self, Vec<Remark>) {
        let unread = options.into_iter().filter_map(|(name, value)| {
            let name = name.as_ref().to_ascii_lowercase().strip_prefix(PREFIX)?.to_owned();
            Some((name, value.as_ref().trim().to_owned()))
        });
        let mut translation =
            Translation { unread: unread.collect(), settings: Self::default(), remarks: vec![] };
        login::translate(&mut translation);
        properties::translate(&mut translation, role);
        (translation.settings, translation.remarks)
    }

    /// For a producer: TLS with the system's authorities, and a login by OAuth's client credentials
    /// grant.
    pub fn with_oauth(
        brokers: &str,
        token_url: &str,
        client_id: &str,
        client_secret: &SecretString,
    ) -> Result<Self> {
        Self::for_producer(&[
            ("kafka.bootstrap.servers", brokers),
            ("kafka.security.protocol", "SASL_SSL"),
            ("kafka.sasl.mechanism", "OAUTHBEARER"),
            ("kafka.sasl.oauthbearer.token.endpoint.url", token_url),
            ("kafka.sasl.oauthbearer.client.credentials.client.id", client_id),
            (
                "kafka.sasl.oauthbearer.client.credentials.client.secret",
                client_secret.expose_secret(),
            ),
        ])
    }

    fn for_producer(options: &[(&str, &str)]) -> Result<Self> {
        let (settings, remarks) = Self::read(Role::Producer, options.iter().copied());
        match remarks.into_iter().find(|remark| remark.is_error) {
            Some(Remark { message, help, .. }) => Err(Error(format!("{message}; {help}"))),
            None => Ok(settings),
        }
    }

    /// The secrets in the clear, for a plan on its way to executors.
    pub fn to_wire(&self) -> BTreeMap<String, String> {
        let exposed = |(name, value): (&String, &SecretString)| {
            (name.clone(), value.expose_secret().to_owned())
        };
        self.properties.iter().map(exposed).collect()
    }

    pub fn from_wire(properties: BTreeMap<String, String>) -> Self {
        Self {
            properties: properties.into_iter().map(|(name, text)| (name, text.into())).collect(),
        }
    }

    pub fn brokers(&self) -> &str {
        self.get(BROKERS).unwrap_or_default()
    }

    /// How long a question to the brokers may take, with all its attempts.
    pub(crate) fn patience(&self) -> Duration {
        self.number(PATIENCE).map_or(DEFAULT_PATIENCE, Duration::from_millis)
    }

    pub(crate) fn number(&self, name: &str) -> Option<u64> {
        self.get(name)?.parse().ok()
    }

    pub(crate) fn get(&self, name: &str) -> Option<&str> {
        self.properties.get(name).map(ExposeSecret::expose_secret)
    }

    /// librdkafka's configuration: `defaults`, and over them the user's choices.
    pub(crate) fn config(&self, defaults: &[(&str, &str)]) -> ClientConfig {
        let mut config = ClientConfig::new();
        // Info is the level at which librdkafka says why a connection ended.
        config.set_log_level(RDKafkaLogLevel::Info);
        let common = [("client.id", "lhe"), ("enable.metrics.push", "false")];
        let chosen = self.properties.iter().map(|(name, value)| (&**name, value.expose_secret()));
        for (name, value) in common.iter().chain(defaults).copied().chain(chosen) {
            if !name.starts_with(OWN) {
                config.set(name, value);
            }
        }
        config
    }

    /// What a server said, on one line and without our secrets, which it may have echoed.
    pub(crate) fn masked(&self, text: &str) -> String {
        let secrets = ["sasl.password", oauth::CLIENT_SECRET].map(|name| self.get(name));
        let secrets = secrets.into_iter().flatten().filter(|secret| !secret.is_empty());
        let text = secrets.fold(text.to_owned(), |text, secret| text.replace(secret, "***"));
        text.split_whitespace().collect::<Vec<_>>().join(" ")
    }
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings").field("brokers", &self.brokers()).finish_non_exhaustive()
    }
}

/// Each step takes the Java properties that it knows out of `unread`.
struct Translation {
    unread: BTreeMap<String, String>,
    settings: Settings,
    remarks: Vec<Remark>,
}

impl Translation {
    fn take(&mut self, name: &str) -> Option<String> {
        self.unread.remove(name)
    }

    /// Sets one of librdkafka's properties, or of ours.
    fn set(&mut self, name: &str, value: &str) {
        self.settings.properties.insert(name.into(), value.into());
    }

    /// `fault` continues "`kafka.NAME` …".
    fn refuse(&mut self, name: &str, fault: &str, help: &str) {
        let option = format!("{PREFIX}{name}");
        let message = format!("`{option}` {fault}");
        self.remarks.push(Remark { option, is_error: true, message, help: help.into() });
    }

    fn without_effect(&mut self, name: &str, reason: &str) {
        let option = format!("{PREFIX}{name}");
        let message = format!("`{option}` has no effect");
        self.remarks.push(Remark { option, is_error: false, message, help: reason.into() });
    }

    /// Takes the unread properties that start with `prefix`, none of which has an effect.
    fn pass_over(&mut self, prefix: &str, reason: &str) {
        let names = self.unread.keys().filter(|name| name.starts_with(prefix));
        for name in names.cloned().collect::<Vec<_>>() {
            self.take(&name);
            self.without_effect(&name, reason);
        }
    }
}
