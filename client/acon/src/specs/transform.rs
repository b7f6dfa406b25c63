//! A transform spec.

use super::call::TRANSFORMER_KEYS;
use super::{Call, INPUT_ID, SPEC_ID, Scope, filled_text, is_spec};
use crate::{FromNode, Key, Kind, Node, Problems, Reader};

pub(crate) const KEYS: &[Key] = &[
    SPEC_ID,
    INPUT_ID,
    Key::required(
        "transformers",
        Kind::Records(TRANSFORMER_KEYS),
        "The [transformers](transformers.md) to apply, in order.",
    ),
    Key::with_default(
        "force_streaming_foreach_batch_processing",
        Kind::Bool,
        "false",
        "On a stream, apply all of them to each micro-batch alone.",
    ),
];

#[derive(Clone, Debug)]
pub struct TransformSpec {
    pub spec_id: String,
    pub input_id: String,
    pub transformers: Vec<Call>,
    pub force_streaming_foreach_batch_processing: bool,
    /// The ids that the transformers' arguments may name.
    pub scope: Scope,
    /// The spec as written, for places.
    pub node: Node,
}

impl FromNode for TransformSpec {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        const WHAT: &str = "a transform spec";
        is_spec(node, WHAT, problems).then(|| {
            let mut reader = Reader::lenient(node, WHAT, KEYS, problems);
            Self {
                spec_id: filled_text(&mut reader, "spec_id").unwrap_or_default(),
                input_id: filled_text(&mut reader, "input_id").unwrap_or_default(),
                transformers: reader.value("transformers"),
                force_streaming_foreach_batch_processing: reader
                    .value("force_streaming_foreach_batch_processing"),
                scope: Scope::default(),
                node: node.clone(),
            }
        })
    }
}
