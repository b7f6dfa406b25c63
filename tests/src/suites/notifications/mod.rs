//! Mail, webhooks, stats to Kafka and secret stores, against servers on loopback.

pub(super) mod events;
pub(super) mod secrets;
pub(super) mod stats;
pub(super) mod terminator;

use serde_json::{Value, json};

use crate::harness::{
    cluster::Mode,
    scratch::Scratch,
    services::{PASSWORD, ROUTING_KEY, Services, ZOOM_TOKEN},
};

/// A folder with the ids 0 to 9 in `in`, whose `amount` is their id.
fn set_up(mode: Mode) -> (Scratch, Services) {
    let scratch = Scratch::new(mode.scheduler());
    super::write_input(&scratch, 2, 5);
    (scratch, Services::start())
}

/// `base` with the entries of `changes`.
fn with(mut base: Value, changes: Value) -> Value {
    base.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    base
}

/// The load `acon`, followed by a `notify` for each of `mails`.
fn notifying(acon: Value, mails: &[Value]) -> Value {
    let specs = mails.iter().map(|args| json!({"function": "notify", "args": args}));
    with(acon, json!({"terminate_specs": specs.collect::<Value>()}))
}

/// The keys of `settings` below `spark.expectations.notifications.`.
fn conf(settings: Value) -> Value {
    let entries = settings.as_object().unwrap().clone().into_iter();
    entries.map(|(key, value)| (format!("spark.expectations.notifications.{key}"), value)).collect()
}

fn by_mail(services: &Services) -> Value {
    conf(json!({
        "email.enabled": true, "email.smtp.host": "127.0.0.1", "email.smtp.port": services.port("smtp"),
        "email.from": "dq@example.com", "email.to.other.mail.com": "ops@example.com, owner@example.com",
        "email.smtp.server.auth": true, "email.smtp.password": PASSWORD,
    }))
}

/// `fault` goes before the route of each webhook.
fn all_channels(services: &Services, fault: &str) -> Value {
    let url = |route| services.https(&format!("{fault}/{route}"));
    let webhooks = conf(json!({
        "slack.enabled": true, "slack.webhook.url": url("slack/pl4nted-slack-hook"),
        "teams.enabled": true, "teams.webhook.url": url("teams/pl4nted-teams-hook"),
        "zoom.enabled": true, "zoom.webhook.url": url("zoom/pl4nted-zoom-hook"), "zoom.token": ZOOM_TOKEN,
        "pagerduty.enabled": true, "pagerduty.webhook.url": url("pagerduty/v2/enqueue"),
        "pagerduty.integration.key": ROUTING_KEY,
    }));
    with(by_mail(services), webhooks)
}

fn rule(name: &str, expectation: &str, action: &str) -> Value {
    json!({"rule_type": "row_dq", "rule": name, "expectation": expectation, "action_if_failed": action})
}

/// Copies to `out` the rows of `in` that `rules` keep.
fn ruled(rules: &[Value], user_conf: Value) -> Value {
    let mut acon = super::copy_to("out");
    acon["output_specs"][0]["input_id"] = json!("kept");
    let mut spec = json!({
        "spec_id": "kept", "input_id": "in", "dq_type": "spark_expectations", "product_id": "shop",
        "target_table": "shop.orders", "rules": rules, "user_conf": user_conf,
        "stats_location": "stats", "error_location": "errors",
    });
    if user_conf["spark.expectations.agg.dq.detailed.stats"] == true {
        spec["detailed_stats_location"] = json!("detailed");
    }
    with(acon, json!({"dq_specs": [spec]}))
}

fn titles(texts: &[String]) -> Vec<&str> {
    texts.iter().map(|text| text.lines().next().unwrap()).collect()
}
