//! A Kafka client on librdkafka that takes Spark's `kafka.*` options.
//!
//! [`Settings`] are read from the options. With them a [`Producer`] sends records, [`Offsets`] says
//! where partitions begin and end, and a [`Reader`] reads between two offsets. Their calls block,
//! for a bounded time: from async code, use `spawn_blocking`. A [`SchemaRegistry`] has the schemas
//! of Avro values.

mod connection;
mod oauth;
mod offsets;
mod producer;
mod reader;
mod registry;
mod settings;

use std::fmt;

pub use offsets::{Offsets, Position};
pub use producer::{Producer, Record};
pub use reader::{Cursor, OffsetRange, Reader, Received, Step};
pub use registry::{SchemaRegistry, SchemaTexts};
pub use settings::{Remark, Role, Settings};

/// One line for the user, which holds no secret.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Partition {
    pub topic: String,
    pub number: i32,
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "partition {} of the topic `{}`", self.number, self.topic)
    }
}

/// Fails unless Kafka allows `name` for a topic.
pub fn check_topic_name(name: &str) -> Result<()> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    if (1..250).contains(&name.len()) && name.bytes().all(is_allowed) && name != "." && name != ".."
    {
        return Ok(());
    }
    let shown: String = name.chars().take(80).flat_map(char::escape_debug).collect();
    Err(Error(format!(
        "`{shown}` is not a topic's name, which has 1 to 249 letters, digits, `.`, `_` and `-`"
    )))
}
