//! spark-expectations' keys for notifications and Kafka.

use lhe_acon::{
    Key,
    Kind::{self, Any, Bool, Integer, Map, Number, Text},
};

macro_rules! names {
    ($prefix:literal: $($constant:ident = $name:literal,)*) => {
        $(pub(super) const $constant: &str = concat!($prefix, $name);)*
    };
}

names! { "spark.expectations.notifications.":
    ON_START = "on.start",
    ON_COMPLETION = "on.completion",
    ON_FAIL = "on.fail",
    ON_THRESHOLD = "on.error.drop.exceeds.threshold.breach",
    ON_IGNORED = "on.rules.action.if.failed.set.ignore",
    THRESHOLD = "error.drop.threshold",
    MIN_PRIORITY = "slack.min.priority",
    EMAIL = "email.enabled",
    SMTP_HOST = "email.smtp.host",
    SMTP_PORT = "email.smtp.port",
    FROM = "email.from",
    TO = "email.to.other.mail.com",
    SUBJECT = "email.subject",
    SMTP_AUTH = "email.smtp.server.auth",
    SMTP_USER = "smtp.user.name",
    SMTP_PASSWORD = "email.smtp.password",
    SMTP_MAP = "smtp.creds.dict",
    CERBERUS_PASSWORD = "cerberus.smtp.password",
    DATABRICKS_PASSWORD = "dbx.smtp.password",
    USE_CUSTOM_BODY = "email.custom.body.enable",
    CUSTOM_BODY = "email.custom.body",
    USE_BASIC_TEMPLATE = "email.templated.basic.body.enable",
    BASIC_TEMPLATE = "email.default.basic.template",
    USE_CUSTOM_TEMPLATE = "email.templated.custom.email.enable",
    CUSTOM_TEMPLATE = "email.custom.template",
    OBSERVABILITY = "observability.enabled",
    SEND_REPORT = "alert.flag.disable",
    SLACK = "slack.enabled",
    SLACK_URL = "slack.webhook.url",
    TEAMS = "teams.enabled",
    TEAMS_URL = "teams.webhook.url",
    ZOOM = "zoom.enabled",
    ZOOM_URL = "zoom.webhook.url",
    ZOOM_TOKEN = "zoom.token",
    PAGERDUTY = "pagerduty.enabled",
    PAGERDUTY_URL = "pagerduty.webhook.url",
    PAGERDUTY_KEY = "pagerduty.integration.key",
}
pub(super) const REPORT_TEMPLATE: &str =
    "spark.expectations.dq.obs.default.detailed.email.template";

names! { "se.streaming.":
    STREAM = "enable",
    CUSTOM_CONFIG = "stats.kafka.custom.config.enable",
    BROKERS = "stats.kafka.bootstrap.server",
    TOPIC = "stats.topic.name",
    DATABRICKS_BROKERS = "dbx.kafka.server.url",
    DATABRICKS_TOPIC = "dbx.topic.name",
    DATABRICKS_TOKEN_URL = "dbx.secret.token.url",
    DATABRICKS_CLIENT_ID = "dbx.secret.app.name",
    DATABRICKS_CLIENT_SECRET = "dbx.secret.token",
    CERBERUS_BROKERS = "cerberus.kafka.server.url",
    CERBERUS_TOPIC = "cerberus.token.name",
    CERBERUS_TOKEN_URL = "cbs.secret.token.url",
    CERBERUS_CLIENT_ID = "cbs.secret.app.name",
    CERBERUS_CLIENT_SECRET = "cerberus.secret.token",
}

/// The keys that say where the brokers, the topic, the token URL, the client id and its secret are.
pub(super) const IN_DATABRICKS: [&str; 5] = [
    DATABRICKS_BROKERS,
    DATABRICKS_TOPIC,
    DATABRICKS_TOKEN_URL,
    DATABRICKS_CLIENT_ID,
    DATABRICKS_CLIENT_SECRET,
];
pub(super) const IN_CERBERUS: [&str; 5] = [
    CERBERUS_BROKERS,
    CERBERUS_TOPIC,
    CERBERUS_TOKEN_URL,
    CERBERUS_CLIENT_ID,
    CERBERUS_CLIENT_SECRET,
];

const fn off(name: &'static str, about: &'static str) -> Key {
    Key::with_default(name, Bool, "false", about)
}

const fn on(name: &'static str, about: &'static str) -> Key {
    Key::with_default(name, Bool, "true", about)
}

const fn text(name: &'static str, about: &'static str) -> Key {
    Key::optional(name, Text, about)
}

const fn text_or(name: &'static str, default: &'static str, about: &'static str) -> Key {
    Key::with_default(name, Text, default, about)
}

const fn without_effect(name: &'static str) -> Key {
    Key::optional(name, Any, "Accepted, and without effect.")
}

pub(super) const PRIORITIES: &[&str] = &["low", "medium", "high"];

pub(crate) const NOTIFICATIONS: &[Key] = &[
    off(ON_START, "Tell of the start."),
    on(ON_COMPLETION, "Tell of the completion."),
    on(ON_FAIL, "Tell of a failure."),
    off(ON_THRESHOLD, "Tell when the dropped rows reach the threshold."),
    off(ON_IGNORED, "Tell of `ignore` rules that failed."),
    Key::with_default(THRESHOLD, Number, "100", "The threshold of those two, in percent."),
    Key::with_default(
        MIN_PRIORITY,
        Kind::OneOf(PRIORITIES),
        "low",
        "The least priority of a row rule whose failure is told, on every channel.",
    ),
    off(EMAIL, "Send mail."),
    text(SMTP_HOST, "The SMTP server, which must offer STARTTLS."),
    Key::with_default(SMTP_PORT, Integer, "25", "Its port."),
    text(FROM, "The sender."),
    text(TO, "The recipients, separated by commas."),
    text_or(SUBJECT, "spark-expectations-testing", "The subject of every mail."),
    off(SMTP_AUTH, "Log in."),
    text(SMTP_USER, "The login. If unset, the sender."),
    text(SMTP_PASSWORD, "Its password."),
    Key::optional(SMTP_MAP, Map, "Where the password is in a secret store, if it is not given."),
    off(USE_CUSTOM_BODY, "Mail chosen stats in place of the completion and failure texts."),
    text(CUSTOM_BODY, "Each `'name': {}` in it chooses a column of the stats."),
    off(USE_CUSTOM_TEMPLATE, "Mail the chosen stats as HTML."),
    text(CUSTOM_TEMPLATE, "Jinja for them. If unset, a built-in template."),
    off(USE_BASIC_TEMPLATE, "Mail the other messages as HTML."),
    text(BASIC_TEMPLATE, "Jinja for them. If unset, a built-in template."),
    off(OBSERVABILITY, "Make a report of the detailed stats."),
    off(SEND_REPORT, "Mail that report. Despite the name, true sends it."),
    text(REPORT_TEMPLATE, "Jinja for each of its tables. If unset, a built-in template."),
    off(SLACK, "Post to Slack."),
    text(SLACK_URL, "Its webhook."),
    off(TEAMS, "Post to Teams."),
    text(TEAMS_URL, "Its webhook."),
    off(ZOOM, "Post to Zoom."),
    text(ZOOM_URL, "Its webhook."),
    text(ZOOM_TOKEN, "Its bearer token."),
    off(PAGERDUTY, "Trigger PagerDuty."),
    text(PAGERDUTY_URL, "Its events API, usually `https://events.pagerduty.com/v2/enqueue`."),
    text(PAGERDUTY_KEY, "The routing key."),
    without_effect("spark.expectations.is.serverless"),
    without_effect("spark.expectations.user.defined.custom.dataframe"),
    without_effect("spark.expectations.notifications.enable.custom.dataframe"),
    without_effect("spark.expectations.dq.obs.mode.of.communication"),
    without_effect("spark.expectations.notifications.service.account.email"),
    without_effect("spark.expectations.notifications.service.account.password"),
];

pub(crate) const SMTP_CREDENTIALS: &[Key] = &[
    text(DATABRICKS_PASSWORD, "The password's key in the Databricks scope."),
    text(CERBERUS_PASSWORD, "The password's entry at the Cerberus path."),
];

pub(crate) const STREAMING: &[Key] = &[
    on(STREAM, "Send the stats to Kafka. With no `se.streaming.` key at all, nothing is sent."),
    off(CUSTOM_CONFIG, "Take the brokers and the topic from the next two keys, not from a store."),
    text_or(BROKERS, "localhost:9092", "The brokers."),
    text_or(TOPIC, "dq-sparkexpectations-stats", "The topic."),
    text_or(DATABRICKS_BROKERS, "se_streaming_server_url_secret_key", "The key of the brokers."),
    text_or(DATABRICKS_TOPIC, "se_streaming_topic_name", "The key of the topic."),
    text_or(
        DATABRICKS_TOKEN_URL,
        "se_streaming_auth_secret_token_url_key",
        "The key of OAuth's token URL.",
    ),
    text_or(
        DATABRICKS_CLIENT_ID,
        "se_streaming_auth_secret_appid_key",
        "The key of the client id.",
    ),
    text_or(
        DATABRICKS_CLIENT_SECRET,
        "se_streaming_auth_secret_token_key",
        "The key of the client secret.",
    ),
    text(CERBERUS_BROKERS, "The path of the brokers."),
    text(CERBERUS_TOPIC, "The path of the topic."),
    text(CERBERUS_TOKEN_URL, "The path of OAuth's token URL."),
    text(CERBERUS_CLIENT_ID, "The path of the client id."),
    text(CERBERUS_CLIENT_SECRET, "The path of the client secret."),
];
