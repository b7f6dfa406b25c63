//! The ACON as a whole: its specs, and the ids by which they refer to each other.

pub(crate) mod call;
pub(crate) mod dq;
pub(crate) mod exec_env;
pub(crate) mod format;
pub(crate) mod input;
mod merge;
pub(crate) mod output;
mod scope;
pub(crate) mod transform;

pub use call::{Call, TerminateSpec};
pub use dq::{DqSpec, DqType};
pub use exec_env::ExecEnv;
pub use format::Format;
pub use input::{InputSpec, JdbcArgs, ReadType, SchemaSource};
pub use merge::MergeOptions;
pub use output::{OutputSpec, StreamingOptions, Trigger, WriteType};
pub use scope::Scope;
pub use transform::TransformSpec;

pub(crate) use exec_env::{FIXED_SETTINGS, TUNING_PREFIXES};
pub(crate) use format::REFUSED_FORMATS;

use crate::{Key, Kind, Node, Placed, Problems, Reader, Value};

const EXEC_ENV: Key =
    Key::optional("exec_env", Kind::Record(exec_env::KEYS), "Settings, under Spark's names.");

const CUSTOM_EXPECTATIONS: Key = Key::optional(
    "custom_expectations",
    Kind::TextList,
    "Files or folders that define [custom expectations](../custom-expectations.md).",
);

pub(crate) const LOAD_KEYS: &[Key] = &[
    Key::required("input_specs", Kind::Records(input::KEYS), "What to read."),
    Key::optional("transform_specs", Kind::Records(transform::KEYS), "How to change it."),
    Key::optional("dq_specs", Kind::Records(dq::KEYS), "What to check, after all transforms."),
    Key::required("output_specs", Kind::Records(output::KEYS), "What to write, after all checks."),
    Key::optional(
        "terminate_specs",
        Kind::Records(call::TERMINATE_KEYS),
        "What to do after all writes.",
    ),
    CUSTOM_EXPECTATIONS,
    EXEC_ENV,
];

pub(crate) const VALIDATION_KEYS: &[Key] = &[
    Key::required("input_spec", Kind::Record(input::KEYS), "What to read."),
    Key::required("dq_spec", Kind::Record(dq::KEYS), "What to check."),
    Key::with_default(
        "restore_prev_version",
        Kind::Bool,
        "false",
        "When the check fails, restore the input, a Delta table, to its previous version.",
    ),
    CUSTOM_EXPECTATIONS,
    EXEC_ENV,
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum AconKind {
    #[default]
    Load,
    /// A validation at rest: one input, one DQ spec and nothing else.
    Validation { restore_prev_version: bool },
}

/// Beside errors this is a best effort: specs may be missing, and required strings empty.
#[derive(Clone, Debug, Default)]
pub struct Acon {
    pub kind: AconKind,
    pub input_specs: Vec<InputSpec>,
    pub transform_specs: Vec<TransformSpec>,
    pub dq_specs: Vec<DqSpec>,
    pub output_specs: Vec<OutputSpec>,
    pub terminate_specs: Vec<TerminateSpec>,
    pub custom_expectations: Vec<Placed<String>>,
    pub exec_env: ExecEnv,
    /// The ACON as written, for places.
    pub node: Node,
}

impl Acon {
    pub(crate) fn read(root: &Node, problems: &mut Problems) -> Self {
        let Value::Map(entries) = &root.value else {
            root.mismatch::<()>(
                "an ACON, which is a map with `input_specs` and `output_specs`",
                problems,
            );
            return Self::default();
        };
        // `$schema` is for editors, and `x-…` is the usual home of YAML anchors.
        let entries =
            entries.iter().filter(|entry| entry.key != "$schema" && !entry.key.starts_with("x-"));
        let node =
            Node { value: Value::Map(entries.cloned().collect()), place: root.place.clone() };
        let has = |key| node.get(key).is_some();
        let is_validation =
            !has("input_specs") && !has("output_specs") && (has("input_spec") || has("dq_spec"));
        let mut acon = if is_validation {
            Self::validation(&node, problems)
        } else {
            Self::load(&node, problems)
        };
        acon.node = node;
        acon
    }

    fn load(node: &Node, problems: &mut Problems) -> Self {
        let mut reader = Reader::lenient(node, "a load", LOAD_KEYS, problems);
        refuse_other_kind(&mut reader, "restore_prev_version", "a validation");
        let mut acon = Self {
            input_specs: reader.value("input_specs"),
            transform_specs: reader.value("transform_specs"),
            dq_specs: reader.value("dq_specs"),
            output_specs: reader.value("output_specs"),
            terminate_specs: reader.value("terminate_specs"),
            custom_expectations: reader.value("custom_expectations"),
            exec_env: reader.value("exec_env"),
            ..Self::default()
        };
        if let Some(outputs) =
            node.get("output_specs").filter(|outputs| outputs.value == Value::List(Vec::new()))
        {
            problems.warning(&outputs.place, "`output_specs` is empty, so nothing is written");
        }
        if acon.input_specs.iter().all(|input| input.read_type == ReadType::Batch) {
            acon.output_specs
                .iter()
                .for_each(|spec| output::warn_of_streaming_keys(spec, problems));
        }
        scope::link(&mut acon, problems);
        acon
    }

    fn validation(node: &Node, problems: &mut Problems) -> Self {
        let mut reader = Reader::lenient(node, "a validation", VALIDATION_KEYS, problems);
        refuse_other_kind(&mut reader, "transform_specs", "a load");
        refuse_other_kind(&mut reader, "terminate_specs", "a load");
        let mut acon = Self {
            kind: AconKind::Validation {
                restore_prev_version: reader.value("restore_prev_version"),
            },
            input_specs: Vec::from_iter(reader.get("input_spec")),
            dq_specs: Vec::from_iter(reader.get("dq_spec")),
            custom_expectations: reader.value("custom_expectations"),
            exec_env: reader.value("exec_env"),
            ..Self::default()
        };
        if let ([input], [check]) = (acon.input_specs.as_slice(), acon.dq_specs.as_mut_slice())
            && check.input_id != input.spec_id
            && !check.input_id.is_empty()
        {
            let message = format!(
                "no spec is called `{}`; the input `{}` is checked",
                check.input_id, input.spec_id
            );
            problems.warning(check.node.place_of("input_id"), message);
            check.input_id.clone_from(&input.spec_id);
        }
        scope::link(&mut acon, problems);
        acon
    }
}

/// Passing over such a key would leave out work that its author counts on.
fn refuse_other_kind(reader: &mut Reader, key: &str, owner: &str) {
    if let Some(node) =
        reader.node(key).filter(|node| node.value == Value::Bool(true) || !node.items().is_empty())
    {
        reader.problems.error(&node.place, format!("`{key}` works only in {owner}"));
    }
}

/// Whether `node` is a map; reports it if not.
fn is_spec(node: &Node, what: &str, problems: &mut Problems) -> bool {
    matches!(node.value, Value::Map(_))
        || node.mismatch::<()>(&format!("a map for {what}"), problems).is_some()
}

/// A name or location. An empty one mostly comes from an empty variable, and would mean the working folder.
fn filled_text(reader: &mut Reader, key: &str) -> Option<String> {
    let text: String = reader.get(key)?;
    if text.trim().is_empty() {
        reader.problems.error(reader.place_of(key), format!("`{key}` is empty"));
    }
    Some(text)
}

const SPEC_ID: Key =
    Key::required("spec_id", Kind::Text, "The name by which later specs refer to this one.");
const INPUT_ID: Key = Key::required(
    "input_id",
    Kind::Text,
    "The `spec_id` of an earlier spec, whose rows this one takes.",
);
