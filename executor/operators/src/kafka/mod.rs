//! Reading and writing Kafka topics, and decoding the values that a schema registry describes.

mod columns;
mod ranges;
mod read;
mod registered_avro;
mod write;

use datafusion::error::DataFusionError;
use lhe_formats::Options;
use lhe_kafka::{Role, Settings};

pub use columns::{ORDER_COLUMN, headers_type};
pub use ranges::Spread;
pub use read::ReadKafka;
pub use registered_avro::DecodeRegisteredAvro;
pub use write::{SENDER_COLUMN, WriteKafka};

/// The client's settings, and Spark's own options, which also hold the problems of the former.
pub fn split_options(role: Role, pairs: Vec<(String, String)>) -> (Settings, Options) {
    let (of_client, of_spark): (Vec<_>, Vec<_>) =
        pairs.into_iter().partition(|(name, _)| name.to_ascii_lowercase().starts_with("kafka."));
    let (settings, remarks) = Settings::read(role, of_client);
    let mut options = Options::new(of_spark);
    for remark in remarks {
        match remark.is_error {
            true => options.error(&remark.option, format!("{}; {}", remark.message, remark.help)),
            false => options.warn(&remark.option, format!("{}: {}", remark.message, remark.help)),
        }
    }
    (settings, options)
}

/// The client's error as ours. The client has retried already, so Ballista is not to.
pub fn failed(error: lhe_kafka::Error) -> DataFusionError {
    DataFusionError::Execution(error.to_string())
}
