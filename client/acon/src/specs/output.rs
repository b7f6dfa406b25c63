//! An output spec.

use super::format::OUTPUT_FORMATS;
use super::{Format, INPUT_ID, MergeOptions, SPEC_ID, filled_text, is_spec, merge};
use crate::{Entry, FromNode, Key, Kind, Node, Options, Problems, Reader};

pub(crate) const KEYS: &[Key] = &[
    SPEC_ID,
    INPUT_ID,
    Key::with_default("data_format", Kind::OneOf(OUTPUT_FORMATS), "delta", "What to write."),
    Key::with_default(
        "write_type",
        Kind::OneOf(&[
            "append",
            "overwrite",
            "error",
            "errorifexists",
            "ignore",
            "merge",
            "complete",
            "update",
        ]),
        "error",
        "What to do when the target exists. `complete` and `update` are for streams.",
    ),
    Key::optional(
        "db_table",
        Kind::Text,
        "A table of the catalog. It is created if missing: at `location`, if that is set.",
    ),
    Key::optional("location", Kind::Text, "A folder, as a path or URI."),
    Key::optional("partitions", Kind::TextList, "The partition columns."),
    Key::optional("options", Kind::Map, "The options of Spark's writer for the format."),
    Key::optional("merge_opts", Kind::Record(merge::KEYS), "For `write_type: merge`."),
    Key::optional(
        "streaming_available_now",
        Kind::Bool,
        "Process what exists, then stop. The default trigger.",
    ),
    Key::optional("streaming_once", Kind::Bool, "The same, in one micro-batch."),
    Key::optional(
        "streaming_processing_time",
        Kind::Text,
        "Run a micro-batch at this interval, such as `2 seconds`.",
    ),
    Key::optional(
        "streaming_continuous",
        Kind::Text,
        "Run continuously, with a checkpoint at this interval.",
    ),
    Key::with_default("streaming_await_termination", Kind::Bool, "true", "Wait for the stream."),
    Key::optional(
        "streaming_await_termination_timeout",
        Kind::Integer,
        "Wait at most so many seconds.",
    ),
    Key::with_default(
        "with_batch_id",
        Kind::Bool,
        "false",
        "On a stream, adds the micro-batch's number as `lhe_batch_id`.",
    ),
    Key::optional("sharepoint_opts", Kind::Map, "Belongs to a format that is not supported."),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum WriteType {
    Append,
    Overwrite,
    /// Fail if the target exists.
    #[default]
    Error,
    /// Write nothing if the target exists.
    Ignore,
    Merge,
    Complete,
    Update,
}

const WRITE_TYPES: &[(&str, WriteType)] = &[
    ("append", WriteType::Append),
    ("overwrite", WriteType::Overwrite),
    ("error", WriteType::Error),
    ("errorifexists", WriteType::Error),
    ("ignore", WriteType::Ignore),
    ("merge", WriteType::Merge),
    ("complete", WriteType::Complete),
    ("update", WriteType::Update),
];

impl WriteType {
    pub fn name(self) -> &'static str {
        WRITE_TYPES.iter().find(|(_, write_type)| *write_type == self).map_or("", |(name, _)| name)
    }
}

/// When a stream runs its micro-batches. Intervals are as written, such as `2 seconds`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Trigger {
    #[default]
    AvailableNow,
    Once,
    ProcessingTime(String),
    Continuous(String),
}

#[derive(Clone, Debug, Default)]
pub struct StreamingOptions {
    pub trigger: Trigger,
    pub await_termination: bool,
    pub await_termination_seconds: Option<u64>,
    pub with_batch_id: bool,
}

/// A valid spec has `db_table` or `location` if its format has a location, and `merge_opts` if and
/// only if it merges.
#[derive(Clone, Debug)]
pub struct OutputSpec {
    pub spec_id: String,
    pub input_id: String,
    pub data_format: Format,
    pub write_type: WriteType,
    pub db_table: Option<String>,
    pub location: Option<String>,
    pub partitions: Vec<String>,
    pub options: Options,
    pub merge_opts: Option<MergeOptions>,
    pub streaming: StreamingOptions,
    /// The spec as written, for places.
    pub node: Node,
}

impl OutputSpec {
    /// An output that no ACON spells out, such as a result sink. It has no target yet.
    pub fn new(spec_id: &str, data_format: Format, write_type: WriteType) -> Self {
        Self {
            spec_id: spec_id.to_owned(),
            input_id: String::new(),
            data_format,
            write_type,
            db_table: None,
            location: None,
            partitions: Vec::new(),
            options: Options::default(),
            merge_opts: None,
            streaming: StreamingOptions::default(),
            node: Node::default(),
        }
    }

    fn read_target(&mut self, reader: &mut Reader) {
        let format = self.data_format;
        let reason = format!("on a `{format}` output");
        reader.without_effect(&["sharepoint_opts"], &reason);
        if !format.has_location() {
            reader.without_effect(&["db_table", "location", "partitions"], &reason);
            return;
        }
        if !reader.has("db_table") {
            reader.require::<Node>("location", &format!("a `{format}` output without `db_table`"));
        }
        self.db_table = filled_text(reader, "db_table");
        self.location = filled_text(reader, "location");
        self.partitions = reader.value("partitions");
    }

    fn read_merge(&mut self, reader: &mut Reader) {
        if self.write_type != WriteType::Merge {
            reader.without_effect(&["merge_opts"], "without `write_type: merge`");
            return;
        }
        self.merge_opts = reader.require("merge_opts", "a merge");
        if self.data_format != Format::Delta {
            let message = format!("a merge needs the format `delta`, not `{}`", self.data_format);
            reader.problems.error(reader.place_of("data_format"), message);
        }
    }
}

impl FromNode for OutputSpec {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        const WHAT: &str = "an output spec";
        if !is_spec(node, WHAT, problems) {
            return None;
        }
        let mut reader = Reader::lenient(node, WHAT, KEYS, problems);
        let format = Format::read_output(&reader.value::<Node>("data_format"), reader.problems);
        let write_type = reader.choose("write_type", WRITE_TYPES);
        let spec_id = filled_text(&mut reader, "spec_id").unwrap_or_default();
        let mut spec = Self {
            input_id: filled_text(&mut reader, "input_id").unwrap_or_default(),
            streaming: read_streaming(&mut reader),
            node: node.clone(),
            // Nothing is asked of a `noop`, so an unknown format causes no further problems.
            ..Self::new(&spec_id, format.unwrap_or(Format::Noop), write_type.unwrap_or_default())
        };
        if format.is_some() {
            spec.options = reader.value("options");
            spec.read_target(&mut reader);
            if write_type.is_some() {
                spec.read_merge(&mut reader);
            }
        }
        Some(spec)
    }
}

/// Warns of the keys of streams, for an output that reads none.
pub(super) fn warn_of_streaming_keys(spec: &OutputSpec, problems: &mut Problems) {
    let is_for_streams =
        |entry: &&Entry| entry.key.starts_with("streaming_") || entry.key == "with_batch_id";
    for entry in spec.node.entries().iter().filter(is_for_streams) {
        problems.warning(
            &entry.key_place,
            format!("`{}` has no effect without a streaming input", entry.key),
        );
    }
}

fn read_streaming(reader: &mut Reader) -> StreamingOptions {
    let triggers = [
        (
            "streaming_available_now",
            reader.value::<bool>("streaming_available_now").then_some(Trigger::AvailableNow),
        ),
        ("streaming_once", reader.value::<bool>("streaming_once").then_some(Trigger::Once)),
        (
            "streaming_processing_time",
            reader.get("streaming_processing_time").map(Trigger::ProcessingTime),
        ),
        ("streaming_continuous", reader.get("streaming_continuous").map(Trigger::Continuous)),
    ];
    let mut set = triggers.into_iter().filter_map(|(key, trigger)| Some((key, trigger?)));
    // With the default trigger switched off and no other, Spark runs one batch after another.
    let is_endless = reader.has("streaming_available_now");
    let fallback = if is_endless {
        Trigger::ProcessingTime("0 seconds".into())
    } else {
        Trigger::AvailableNow
    };
    let (winner, trigger) = set.next().unwrap_or(("", fallback));
    set.for_each(|(key, _)| reader.without_effect(&[key], &format!("beside `{winner}`")));
    StreamingOptions {
        trigger,
        await_termination: reader.value("streaming_await_termination"),
        await_termination_seconds: reader.get("streaming_await_termination_timeout"),
        with_batch_id: reader.value("with_batch_id"),
    }
}
