//! The part of a DQ spec that all its types share.

use super::{INPUT_ID, SPEC_ID, Scope, filled_text, is_spec};
use crate::{FromNode, Key, Kind, Node, Problems, Reader};

pub(crate) const KEYS: &[Key] = &[
    SPEC_ID,
    INPUT_ID,
    Key::required(
        "dq_type",
        Kind::OneOf(&["validator", "prisma", "assistant", "spark_expectations", "sparkdq"]),
        "The kind of rules. It decides which other keys the spec takes.",
    ),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DqType {
    Validator,
    Prisma,
    Assistant,
    SparkExpectations,
    SparkDq,
}

const TYPES: &[(&str, DqType)] = &[
    ("validator", DqType::Validator),
    ("prisma", DqType::Prisma),
    ("assistant", DqType::Assistant),
    ("spark_expectations", DqType::SparkExpectations),
    ("sparkdq", DqType::SparkDq),
];

#[derive(Clone, Debug)]
pub struct DqSpec {
    pub spec_id: String,
    pub input_id: String,
    /// `None` only beside an error.
    pub dq_type: Option<DqType>,
    /// A map of all other keys, not yet checked.
    pub settings: Node,
    /// The ids that the settings may name.
    pub scope: Scope,
    /// The spec as written, for places.
    pub node: Node,
}

impl DqSpec {
    /// The ids of the parts of its result, such as `checked.pass`.
    pub fn part_ids(&self) -> Vec<String> {
        let parts: &[&str] = match self.dq_type {
            Some(DqType::SparkDq) | None => &["pass", "fail", "warn"],
            Some(_) => &["pass", "fail"],
        };
        parts.iter().map(|part| format!("{}.{part}", self.spec_id)).collect()
    }

    /// The ids of the results that it reads.
    pub fn read_ids(&self) -> impl Iterator<Item = &str> {
        let references = self.settings.get("reference_datasets").map_or(&[][..], Node::entries);
        let references = references.iter().filter_map(|entry| entry.node.scalar_text());
        references.chain([self.input_id.as_str()])
    }
}

impl FromNode for DqSpec {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        const WHAT: &str = "a DQ spec";
        is_spec(node, WHAT, problems).then(|| {
            let [shared, settings] = node.split_off(KEYS);
            let mut reader = Reader::new(&shared, WHAT, KEYS, problems);
            Self {
                spec_id: filled_text(&mut reader, "spec_id").unwrap_or_default(),
                input_id: filled_text(&mut reader, "input_id").unwrap_or_default(),
                dq_type: reader.choose("dq_type", TYPES),
                settings,
                scope: Scope::default(),
                node: node.clone(),
            }
        })
    }
}
