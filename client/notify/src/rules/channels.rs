//! The channels of a spec, and what each has failed to deliver.

use lhe_acon::Reader;

use super::{Facts, events::Event, keys, mailer::Mailer};
use crate::{
    Attempt, settings,
    webhook::{Service, Webhook},
};

/// After so many failures in a row, only the last message of a run is still tried. Otherwise a
/// silent server would cost its time-out once for each rule.
const MOST_FAILURES_IN_A_ROW: usize = 2;

#[derive(Clone)]
pub(super) enum Channel {
    Mail(Box<Mailer>),
    Webhook(Webhook),
}

impl Channel {
    /// Those that are on.
    pub(super) fn read_all(reader: &mut Reader) -> Vec<Self> {
        let secret = |reader: &mut Reader, key, needed_by| {
            let text = settings::needed(reader, key, needed_by).unwrap_or_default();
            reader.problems.secrets().keep(text.trim().to_owned())
        };
        let mut services = Vec::new();
        if reader.value(keys::SLACK) {
            services.push((Service::Slack, keys::SLACK_URL));
        }
        if reader.value(keys::TEAMS) {
            services.push((Service::Teams, keys::TEAMS_URL));
        }
        if reader.value(keys::ZOOM) {
            let token = secret(reader, keys::ZOOM_TOKEN, "Zoom");
            services.push((Service::Zoom { token }, keys::ZOOM_URL));
        }
        if reader.value(keys::PAGERDUTY) {
            let routing_key = secret(reader, keys::PAGERDUTY_KEY, "PagerDuty");
            services.push((Service::PagerDuty { routing_key }, keys::PAGERDUTY_URL));
        }
        let mail = Mailer::read(reader).map(|mailer| Self::Mail(Box::new(mailer)));
        let webhooks = services.into_iter().filter_map(|(service, key)| {
            let url = settings::url(reader, key, service.name())?;
            Some(Self::Webhook(Webhook::new(service, &url, reader.problems.secrets())))
        });
        mail.into_iter().chain(webhooks).collect()
    }

    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Mail(_) => "mail",
            Self::Webhook(webhook) => webhook.service.name(),
        }
    }

    fn takes(&self, event: &Event) -> bool {
        let pages =
            matches!(self, Self::Webhook(Webhook { service: Service::PagerDuty { .. }, .. }));
        !pages || event.kind.is_incident()
    }

    async fn send(&mut self, event: &Event, facts: Facts<'_>) -> Attempt {
        match self {
            Self::Mail(mailer) => mailer.send(event, facts).await,
            Self::Webhook(webhook) => {
                let (product, table) = (&facts.run.product_id, &facts.run.table_name);
                let incident = format!("spark_expectations_{product}_{table}_failure");
                webhook.send(&event.message.to_string(), &facts.secrets.mask(&incident)).await
            }
        }
    }
}

/// A channel during one run.
pub(super) struct Line {
    channel: Channel,
    /// The names of the messages that failed or were not tried.
    missed: Vec<&'static str>,
    first_cause: Option<String>,
    failures_in_a_row: usize,
}

impl Line {
    pub(super) fn new(channel: Channel) -> Self {
        Self { channel, missed: Vec::new(), first_cause: None, failures_in_a_row: 0 }
    }

    pub(super) async fn send(&mut self, events: &[Event], facts: Facts<'_>) {
        for event in events {
            if !self.channel.takes(event) {
                continue;
            }
            if self.failures_in_a_row >= MOST_FAILURES_IN_A_ROW && !event.kind.is_last() {
                self.missed.push(event.kind.name());
                continue;
            }
            let sent = self.channel.send(event, facts).await;
            self.record(event.kind.name(), sent);
        }
        if let Channel::Mail(mailer) = &mut self.channel
            && let Some(sent) = mailer.send_report(facts).await
        {
            self.record("report", sent);
        }
    }

    fn record(&mut self, message: &'static str, sent: Attempt) {
        match sent {
            Ok(()) => self.failures_in_a_row = 0,
            Err(cause) => {
                self.failures_in_a_row += 1;
                self.missed.push(message);
                self.first_cause.get_or_insert(cause);
            }
        }
    }

    pub(super) fn complaint(&self) -> Option<String> {
        let (channel, cause) = (self.channel.name(), self.first_cause.as_ref()?);
        let mut missed = self.missed.clone();
        missed.dedup();
        Some(format!("notifying by {channel} failed ({}): {cause}", missed.join(", ")))
    }
}
