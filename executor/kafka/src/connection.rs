//! What every client shares: the causes of failures, and questions with a deadline.
//!
//! librdkafka retries for ever, and its calls end in "timed out" whatever went wrong. The cause
//! arrives separately, as an event, and a [`Watcher`] keeps it.

use std::{
    sync::{Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use rdkafka::{
    ClientContext,
    client::{Client, OAuthToken},
    config::{FromClientConfigAndContext, RDKafkaLogLevel},
    consumer::ConsumerContext,
    error::{KafkaError, KafkaResult, RDKafkaErrorCode as Code},
    message::Message,
    producer::{DeliveryResult, ProducerContext},
};

use crate::{Error, Result, Settings, check_topic_name, oauth};

const FIRST_ATTEMPT: Duration = Duration::from_millis(250);
const PAUSE: Duration = Duration::from_millis(100);
/// How long a topic may be unknown: brokers take a moment to hear of a new one.
const TOPIC_GRACE: Duration = Duration::from_secs(2);

pub(crate) struct Watcher {
    pub(crate) settings: Settings,
    seen: Mutex<Seen>,
}

#[derive(Default)]
pub(crate) struct Seen {
    /// The latest trouble with a connection.
    trouble: Option<String>,
    /// Trouble that waiting does not end, such as a wrong password.
    refusal: Option<String>,
    /// The offset at which a fetch last found the end of its partition.
    pub(crate) end_of_partition: Option<i64>,
    /// The topic of the first record that was not delivered, and why.
    pub(crate) undelivered: Option<(String, KafkaError)>,
}

impl Watcher {
    pub(crate) fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note(&self, cause: &str, is_final: bool) {
        let mut seen = self.seen();
        if is_final {
            seen.refusal.get_or_insert_with(|| cause.into());
        } else {
            seen.trouble = Some(cause.into());
        }
    }

    pub(crate) fn refusal(&self) -> Option<String> {
        self.seen().refusal.clone()
    }

    /// Says that `waited` was not enough, and what stood in the way.
    pub(crate) fn silence(&self, waited: Duration) -> String {
        let trouble = self.seen().trouble.clone().map(|cause| format!(": {cause}"));
        format!("no answer within {waited:?}{}", trouble.unwrap_or_default())
    }

    /// `doing` continues "cannot …".
    pub(crate) fn failure(&self, doing: &str, cause: &str) -> Error {
        failure(&self.settings, doing, cause)
    }
}

fn failure(settings: &Settings, doing: &str, cause: &str) -> Error {
    let brokers = settings.brokers();
    Error(format!("cannot {doing} at the Kafka brokers {brokers}: {}", settings.masked(cause)))
}

impl ClientContext for Watcher {
    const ENABLE_REFRESH_OAUTH_TOKEN: bool = true;

    fn log(&self, _: RDKafkaLogLevel, facility: &str, message: &str) {
        tracing::debug!("librdkafka: {facility} {}", self.settings.masked(message));
        if facility == "FAIL" {
            // The message starts with the thread's name.
            self.note(plain(message.split_once("]: ").map_or(message, |(_, rest)| rest)), false);
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        match error.rdkafka_error_code() {
            // The binding drops the event's offset, so it is taken from the text.
            Some(Code::PartitionEOF) => {
                let rest = reason.split_once("at offset ").map(|(_, rest)| rest);
                self.seen().end_of_partition =
                    rest.and_then(|rest| rest.split(' ').next()?.parse().ok());
            }
            // These follow an event that says more.
            Some(Code::AllBrokersDown) => {}
            Some(Code::Authentication) if reason.starts_with("Failed to acquire") => {}
            Some(Code::Authentication) => {
                let is_cut_off =
                    ["transport failure", "imed out"].iter().any(|sign| reason.contains(sign));
                self.note(&format!("the login failed: {}", plain(reason)), !is_cut_off);
            }
            Some(Code::SSL) if reason.contains("certificate verify failed") => {
                let cause = "a broker's certificate is not trusted, or is for another host; give \
                             its authority in `kafka.ssl.truststore.location`";
                self.note(cause, true);
            }
            code => self.note(plain(reason), code == Some(Code::Fatal)),
        }
    }

    fn generate_oauth_token(
        &self,
        _: Option<&str>,
    ) -> std::result::Result<OAuthToken, Box<dyn std::error::Error>> {
        oauth::fetch(&self.settings).map_err(|failure| {
            self.note(&failure.cause, failure.is_final);
            "no token".into()
        })
    }
}

/// Without librdkafka's closing remark on its own state.
fn plain(reason: &str) -> &str {
    reason.rsplit_once(" (after ").map_or(reason, |(cause, _)| cause)
}

impl ConsumerContext for Watcher {}

impl ProducerContext for Watcher {
    type DeliveryOpaque = ();

    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        if let Err((error, record)) = result {
            self.seen().undelivered.get_or_insert_with(|| (record.topic().into(), error.clone()));
        }
    }
}

/// A producer or a consumer. It connects when it is first used.
pub(crate) trait Connection: FromClientConfigAndContext<Watcher> {
    fn handle(&self) -> &Client<Watcher>;

    /// Hands the waiting events to the watcher.
    fn serve_events(&self);

    fn watcher(&self) -> &Watcher {
        self.handle().context()
    }

    fn open(settings: &Settings, defaults: &[(&str, &str)]) -> Result<Self> {
        let watcher = Watcher { settings: settings.clone(), seen: Mutex::default() };
        settings.config(defaults).create_with_context(watcher).map_err(|error| {
            let cause = match error {
                // Its own text would show the value.
                KafkaError::ClientConfig(_, reason, ..) => reason,
                other => other.to_string(),
            };
            failure(settings, "start a client", &cause)
        })
    }

    /// Repeats `attempt`, which is given its time limit, until it succeeds or patience ends.
    fn ask<T>(
        &self,
        doing: &str,
        mut attempt: impl FnMut(Duration) -> KafkaResult<T>,
    ) -> Result<T> {
        let (watcher, start) = (self.watcher(), Instant::now());
        let patience = watcher.settings.patience();
        let (mut limit, mut unknown_since) = (FIRST_ATTEMPT, None);
        self.serve_events();
        let cause = loop {
            let error = match attempt(limit) {
                Ok(answer) => return Ok(answer),
                Err(error) => error,
            };
            self.serve_events();
            if let Some(refusal) = watcher.refusal() {
                break refusal;
            }
            let left = patience.saturating_sub(start.elapsed());
            match error.rdkafka_error_code() {
                Some(
                    Code::OperationTimedOut | Code::BrokerTransportFailure | Code::AllBrokersDown,
                ) => {
                    if left.is_zero() {
                        break watcher.silence(patience);
                    }
                    limit = (limit * 2).min(left).max(FIRST_ATTEMPT);
                }
                Some(Code::UnknownTopicOrPartition | Code::UnknownTopic)
                    if unknown_since.get_or_insert_with(Instant::now).elapsed() > TOPIC_GRACE =>
                {
                    break explain(&error);
                }
                Some(Code::TopicAuthorizationFailed | Code::InvalidTopic) => break explain(&error),
                _ if left.is_zero() => break explain(&error),
                _ => {}
            }
            std::thread::sleep(PAUSE);
        };
        Err(watcher.failure(doing, &cause))
    }

    /// The numbers of a topic's partitions. `verb` continues "cannot …" and precedes the topic.
    fn partitions_of(&self, verb: &str, topic: &str) -> Result<Vec<i32>> {
        check_topic_name(topic)?;
        self.ask(&format!("{verb} the topic `{topic}`"), |limit| {
            let metadata = self.handle().fetch_metadata(Some(topic), limit)?;
            let found = metadata.topics().first();
            match (found.and_then(|topic| topic.error()), found.map(|topic| topic.partitions())) {
                (Some(error), _) => Err(KafkaError::MetadataFetch(error.into())),
                (None, None | Some([])) => Err(KafkaError::MetadataFetch(Code::UnknownTopic)),
                (None, Some(partitions)) => Ok(partitions.iter().map(|one| one.id()).collect()),
            }
        })
    }
}

/// An error code in the user's terms.
pub(crate) fn explain(error: &KafkaError) -> String {
    match error.rdkafka_error_code() {
        Some(Code::UnknownTopicOrPartition | Code::UnknownTopic) => {
            "the topic does not exist; create it, or check its name".into()
        }
        Some(Code::BadMessage | Code::BadCompression) => "the records there are damaged".into(),
        Some(Code::UnknownPartition) => "the topic has no such partition".into(),
        Some(Code::TopicAuthorizationFailed) => {
            "this login has no permission for the topic; check the brokers' ACLs".into()
        }
        Some(Code::MessageSizeTooLarge) => "a record is too large; raise `kafka.max.request.size` \
                                            and the topic's `max.message.bytes`"
            .into(),
        Some(code) => code.to_string(),
        None => error.to_string(),
    }
}
