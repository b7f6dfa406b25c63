//! A function with arguments: a transformer or a terminator.

use super::is_spec;
use crate::{FromNode, Key, Kind, Node, Place, Problems, Reader, closest};

const FUNCTION: Key = Key::required("function", Kind::Text, "The name of the function.");
const ARGS: Key = Key::optional("args", Kind::Map, "Its arguments, by name.");
/// The only unknown keys that cannot be an argument that slipped out of `args`.
pub(crate) const REMARKS: &[&str] = &["comment", "description", "note"];

pub(crate) const TRANSFORMER_KEYS: &[Key] = &[FUNCTION, ARGS];
pub(crate) const TERMINATE_KEYS: &[Key] = &[
    FUNCTION,
    ARGS,
    Key::optional("input_id", Kind::Text, "The id of an output, as a remark; it has no effect."),
];

/// The crate that has the function checks its name and reads its arguments.
#[derive(Clone, Debug)]
pub struct Call {
    pub function: String,
    /// Null, at the place of the call, if there are none.
    pub args: Node,
    /// The place of the function's name.
    pub place: Place,
}

impl Call {
    fn read(node: &Node, what: &str, keys: &[Key], problems: &mut Problems) -> Option<Self> {
        if !is_spec(node, what, problems) {
            return None;
        }
        let mut reader = Reader::lenient(node, what, keys, problems);
        let is_stray = |name: &str| {
            closest(name, keys.iter().map(|key| key.name)).is_none()
                && !REMARKS.contains(&name.trim_start_matches('_'))
        };
        for entry in node.entries().iter().filter(|entry| is_stray(&entry.key)) {
            reader
                .problems
                .error(&entry.key_place, format!("unknown key `{}` in {what}", entry.key))
                .help("arguments belong under `args`");
        }
        let args = reader
            .get("args")
            .unwrap_or_else(|| Node { place: node.place.clone(), ..Node::default() });
        Some(Self {
            function: reader.get("function")?,
            args,
            place: node.place_of("function").clone(),
        })
    }
}

impl FromNode for Call {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        Self::read(node, "a transformer", TRANSFORMER_KEYS, problems)
    }
}

#[derive(Clone, Debug)]
pub struct TerminateSpec {
    pub call: Call,
}

impl FromNode for TerminateSpec {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        Some(Self { call: Call::read(node, "a terminate spec", TERMINATE_KEYS, problems)? })
    }
}
