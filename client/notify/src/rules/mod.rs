//! The notifications of a `spark_expectations` spec.

mod channels;
mod events;
pub(crate) mod keys;
mod mailer;
mod outbox;
mod outcome;
mod report;
mod stats_stream;

use std::{fmt, sync::Arc};

use lhe_acon::{Key, Node, Problems, Reader, Secrets};
pub use outbox::Outbox;
pub use outcome::{Findings, RowRule, Run};

use self::{
    channels::{Channel, Line},
    events::{Event, Events, KafkaStatus, Switches},
    outcome::Outcome,
    stats_stream::StatsStream,
};

/// What a spec's `user_conf` and `stats_streaming_options` ask for. Cheap to clone.
#[derive(Clone)]
pub struct Notifier(Arc<Settings>);

struct Settings {
    switches: Switches,
    channels: Vec<Channel>,
    stream: Option<StatsStream>,
    secrets: Secrets,
}

/// One run of the rules that has been announced. It goes into an [`Outbox`].
pub struct Notices {
    notifier: Notifier,
    run: Run,
    lines: Vec<Line>,
}

impl Notifier {
    /// Either node may be null. `others` are the keys of `user_conf` that the caller reads.
    pub fn read(
        user_conf: &Node,
        stats_streaming_options: &Node,
        others: &[Key],
        problems: &mut Problems,
    ) -> Self {
        let secrets = problems.secrets().clone();
        let known = [&crate::user_conf_keys(), others].concat();
        let reader = &mut Reader::lenient(user_conf, "`user_conf`", &known, problems);
        let (switches, channels) = (Switches::read(reader), Channel::read_all(reader));
        let stream = StatsStream::read(reader, stats_streaming_options);
        Self(Arc::new(Settings { switches, channels, stream, secrets }))
    }

    /// Whether it mails a report, which is made from the detailed stats.
    pub fn mails_report(&self) -> bool {
        let reports =
            |channel: &Channel| matches!(channel, Channel::Mail(mailer) if mailer.has_report());
        self.0.channels.iter().any(reports)
    }

    /// Tells of the start. If that fails, the run goes on and [`Outbox::send`] reports it.
    pub async fn start(&self, run: Run) -> Notices {
        let mut notices = Notices::new(self, run);
        let kafka =
            if self.0.stream.is_some() { KafkaStatus::Pending } else { KafkaStatus::Disabled };
        let events = Vec::from_iter(notices.events(&kafka).at_start());
        notices.send(&events, &Outcome::default(), &kafka).await;
        notices
    }
}

impl fmt::Debug for Notifier {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(self.0.channels.iter().map(Channel::name)).finish()
    }
}

impl Notices {
    fn new(notifier: &Notifier, run: Run) -> Self {
        let lines = notifier.0.channels.iter().cloned().map(Line::new).collect();
        Self { notifier: notifier.clone(), run, lines }
    }

    /// Sends the stats to Kafka, then every event that is due. Gives what was not delivered.
    async fn finish(mut self, outcome: &Outcome) -> Vec<String> {
        let Settings { stream, secrets, .. } = &*self.notifier.0;
        let kafka = match stream {
            None => KafkaStatus::Disabled,
            Some(_) if outcome.findings.stats.is_empty() => KafkaStatus::Skipped,
            Some(stream) => (stream.send(&outcome.findings.stats, secrets).await)
                .map_or_else(KafkaStatus::Failed, |()| KafkaStatus::Success),
        };
        let events = self.events(&kafka).at_end(outcome);
        self.send(&events, outcome, &kafka).await;
        let undelivered = self.lines.iter().filter_map(Line::complaint);
        kafka.error().map(str::to_owned).into_iter().chain(undelivered).collect()
    }

    fn events<'a>(&'a self, kafka: &'a KafkaStatus) -> Events<'a> {
        let Settings { switches, secrets, .. } = &*self.notifier.0;
        Events { switches, secrets, run: &self.run, kafka }
    }

    /// Each channel gets the events in order, and none waits for another.
    async fn send(&mut self, events: &[Event], outcome: &Outcome, kafka: &KafkaStatus) {
        let facts = Facts { run: &self.run, outcome, kafka, secrets: &self.notifier.0.secrets };
        futures::future::join_all(self.lines.iter_mut().map(|line| line.send(events, facts))).await;
    }
}

/// What a channel may need beside a message.
#[derive(Clone, Copy)]
struct Facts<'a> {
    run: &'a Run,
    outcome: &'a Outcome,
    kafka: &'a KafkaStatus,
    secrets: &'a Secrets,
}
