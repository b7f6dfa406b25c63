//! Slack, Teams, Zoom and PagerDuty.

use lhe_acon::Secrets;
use lhe_functions::format::shortened;
use reqwest::Url;
use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};

use crate::{Attempt, PATIENCE, message::INDENT};

/// PagerDuty's limits, in characters.
const LONGEST_SUMMARY: usize = 1024;
const LONGEST_DEDUP_KEY: usize = 255;

#[derive(Clone)]
pub(crate) enum Service {
    Slack,
    Teams,
    Zoom { token: SecretString },
    PagerDuty { routing_key: SecretString },
}

#[derive(Clone)]
pub(crate) struct Webhook {
    pub(crate) service: Service,
    url: SecretString,
}

impl Service {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Slack => "Slack",
            Self::Teams => "Teams",
            Self::Zoom { .. } => "Zoom",
            Self::PagerDuty { .. } => "PagerDuty",
        }
    }

    fn accepted_statuses(&self) -> &'static [u16] {
        match self {
            Self::Slack | Self::Zoom { .. } => &[200],
            // The webhooks of Teams' workflows answer 202.
            Self::Teams => &[200, 202],
            Self::PagerDuty { .. } => &[202],
        }
    }

    fn payload(&self, text: &str, incident: &str) -> Value {
        match self {
            Self::Slack => json!({"text": without_markup(text)}),
            Self::Teams => card(&without_markup(text).replace("](", "]\\(")),
            Self::Zoom { .. } => card(text),
            Self::PagerDuty { routing_key } => {
                let summary = shortened(text, LONGEST_SUMMARY - 1);
                let mut payload = json!({"summary": summary, "source": "Spark Expectations", "severity": "error"});
                if summary != text {
                    payload["custom_details"] = json!({"message": text});
                }
                json!({
                    "routing_key": routing_key.expose_secret(),
                    "event_action": "trigger",
                    "dedup_key": shortened(incident, LONGEST_DEDUP_KEY - 1),
                    "payload": payload,
                })
            }
        }
    }
}

impl Webhook {
    pub(crate) fn new(service: Service, url: &Url, secrets: &Secrets) -> Self {
        if !matches!(service, Service::PagerDuty { .. }) {
            lhe_http::private_parts(url).for_each(|part| secrets.add(part));
        }
        Self { service, url: secrets.keep(url.to_string()) }
    }

    /// PagerDuty joins the messages of one `incident`.
    pub(crate) async fn send(&self, text: &str, incident: &str) -> Attempt {
        let payload = self.service.payload(text, incident);
        let request = |http: &reqwest::Client| {
            let request = http.post(self.url.expose_secret()).json(&payload);
            match &self.service {
                Service::Zoom { token } => request.bearer_auth(token.expose_secret()),
                _ => request,
            }
        };
        let client = lhe_http::Client::new(PATIENCE)?;
        client.send(self.service.accepted_statuses(), request).await.map(drop)
    }
}

/// Slack would read `<!channel>` as a call to everybody, and Teams shows HTML.
fn without_markup(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// A card's text is Markdown, in which only a blank line ends a line and an indent starts code.
fn card(text: &str) -> Value {
    let text = text.replace(&format!("\n{INDENT}"), "\n").replace('\n', "\n\n");
    json!({"title": "SE Notification", "themeColor": "008000", "text": text})
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_message_fits_pagerduty_and_is_kept_whole_in_the_details() {
        let text = "é".repeat(2000);
        let event = Service::PagerDuty { routing_key: "key".into() }.payload(&text, &text);
        let length = |value: &Value| value.as_str().unwrap().chars().count();
        assert_eq!(length(&event["payload"]["summary"]), LONGEST_SUMMARY);
        assert_eq!(length(&event["dedup_key"]), LONGEST_DEDUP_KEY);
        assert_eq!(event["payload"]["custom_details"]["message"], text);
    }
}
