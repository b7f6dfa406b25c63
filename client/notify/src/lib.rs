//! Tells people and services what a run did.
//!
//! A [`Notifier`] words and delivers the events of spark-expectations' rules, and sends their stats
//! to Kafka. A [`LoadMail`] is the `notify` terminator. Every text is masked before it is escaped
//! for its channel, and a channel that fails does not keep the others from being tried.

mod load_mail;
mod mail;
mod message;
mod rules;
mod settings;
pub mod shares;
mod stores;
mod template;
mod webhook;

use std::time::Duration;

use lhe_acon::{Key, key_table};
pub use load_mail::{KEYS as LOAD_MAIL_KEYS, LoadEnd, LoadMail};
pub use rules::{Findings, Notices, Notifier, Outbox, RowRule, Run};

/// A message that may have arrived is not sent again.
const PATIENCE: lhe_http::Patience =
    lhe_http::Patience { timeout: Duration::from_secs(10), attempts: 3, repeats_unanswered: false };

/// Why something was not delivered or fetched, not yet masked.
type Attempt<T = ()> = Result<T, String>;

/// The keys of `stats_streaming_options`.
pub fn streaming_keys() -> Vec<Key> {
    [rules::keys::STREAMING, stores::KEYS].concat()
}

/// The keys of `user_conf` that a [`Notifier`] reads.
pub fn user_conf_keys() -> Vec<Key> {
    [rules::keys::NOTIFICATIONS, &streaming_keys()].concat()
}

/// The text of `docs/reference/notifications.md`.
pub fn reference() -> String {
    use rules::keys;
    let sections = [
        ("`user_conf`", key_table(keys::NOTIFICATIONS)),
        ("`stats_streaming_options`", key_table(keys::STREAMING)),
        ("Secret stores", key_table(stores::KEYS)),
        ("The map of the SMTP password", key_table(keys::SMTP_CREDENTIALS)),
        ("The `notify` terminator", key_table(load_mail::KEYS)),
    ];
    let sections = sections.map(|(title, table)| format!("\n## {title}\n\n{table}")).concat();
    format!(
        "# Notification keys\n\nGenerated from the code. [Notifications](../notifications.md) \
         explains them. The keys of secret stores go in `stats_streaming_options` and in the map \
         of the SMTP password.\n{sections}"
    )
}
