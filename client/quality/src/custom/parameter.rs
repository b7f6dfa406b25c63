//! A parameter that a definition declares: its type, its default and its limits.

use arrow::datatypes::DataType;
use datafusion::{
    common::{DFSchema, ScalarValue, plan_err},
    error::Result,
    logical_expr::lit,
};
use itertools::Itertools;
use lhe_acon::{Entry, Key, Kind, Node, Placed, Presence, Problems, Reader};
use lhe_functions::{Settings, call, constant, types};
use lhe_operators::failure::message;
use serde_json::Value as Json;

use super::value::typed;
use crate::expectations::{
    Parameter,
    parameters::{self, Read},
};

const KEYS: &[Key] = &[
    Key::required(
        "type",
        Kind::Text,
        "A Spark type such as `int`, `date` or `array<string>`, or `column` or `columns`.",
    ),
    Key::optional("about", Kind::Text, "What it means."),
    Key::optional("default", Kind::Any, "Its value if none is given."),
    Key::optional(
        "required",
        Kind::Bool,
        "Whether it must be given; true unless it has a default.",
    ),
    Key::optional("min", Kind::Any, "The least value."),
    Key::optional("max", Kind::Any, "The greatest value."),
    Key::optional("one_of", Kind::List, "The only values."),
];

pub(super) struct Declared {
    pub(super) parameter: Parameter,
    /// `None` if the argument names a column, or several.
    pub(super) data_type: Option<DataType>,
    limits: Vec<Limit>,
}

struct Limit {
    /// The function that tests an argument, which it gets before the operands.
    function: &'static str,
    operands: Vec<Json>,
    /// Continues "must be".
    wording: String,
}

impl Declared {
    pub(super) fn read(entry: &Entry, problems: &mut Problems) -> Option<Self> {
        let mut reader = Reader::new(&entry.node, "a parameter", KEYS, problems);
        let spelled: Placed<String> = reader.get("type")?;
        let names_columns = matches!(spelled.as_str(), "column" | "columns");
        let data_type = (!names_columns).then(|| types::parse_type(&spelled)).transpose();
        let data_type = data_type
            .inspect_err(|error| _ = reader.problems.error(&spelled.place, message(error)))
            .ok()?;
        let limits = read_limits(&mut reader, data_type.as_ref())?;
        let default: Option<Json> = reader.get("default");
        let presence = match (&default, reader.get("required")) {
            (None, Some(false)) => Presence::Optional,
            (None, _) => Presence::Required,
            (Some(_), Some(true)) => {
                reader.problems.error(
                    reader.place_of("required"),
                    "a parameter with a default is not required",
                );
                return None;
            }
            (Some(default), _) => Presence::Default(lasting(default.to_string())),
        };
        let (kind, read) = match spelled.as_str() {
            "columns" => (Kind::TextList, parameters::names as Read),
            _ => shape(data_type.as_ref()),
        };
        let summary = [spelled.value]
            .into_iter()
            .chain(limits.iter().map(|limit| limit.wording.clone()))
            .join(", ");
        let about = format!("{} ({summary})", reader.value::<String>("about").trim());
        let key = Key {
            name: lasting(entry.key.clone()),
            kind,
            presence,
            about: lasting(about.trim().to_owned()),
        };
        let declared = Self { parameter: Parameter { key, read }, data_type, limits };
        if let Some(default) = reader.node("default") {
            let value = declared.value(&read(default, reader.problems)?, &Settings::default());
            value
                .inspect_err(|error| _ = reader.problems.error(&default.place, message(error)))
                .ok()?;
        }
        Some(declared)
    }

    pub(super) fn name(&self) -> &'static str {
        self.parameter.key.name
    }

    /// The argument as a constant, if it has the type and keeps the limits.
    pub(super) fn value(&self, argument: &Json, settings: &Settings) -> Result<ScalarValue> {
        let of_names = match self.parameter.key.kind {
            Kind::TextList => types::list(DataType::Utf8),
            _ => DataType::Utf8,
        };
        let convert = |value| typed(value, self.data_type.as_ref().unwrap_or(&of_names), settings);
        let value = convert(argument)?;
        for limit in &self.limits {
            let args =
                [argument].into_iter().chain(&limit.operands).map(|value| convert(value).map(lit));
            let test =
                call(limit.function, args.collect::<Result<_>>()?, &DFSchema::empty(), settings)?;
            if !value.is_null() && constant(&test) != Some(true.into()) {
                return plan_err!("`{}` must be {}, but is {argument}", self.name(), limit.wording);
            }
        }
        Ok(value)
    }
}

fn read_limits(reader: &mut Reader, data_type: Option<&DataType>) -> Option<Vec<Limit>> {
    let mut limits = Vec::new();
    for (key, function, wording) in
        [("min", ">=", "at least"), ("max", "<=", "at most"), ("one_of", "in", "one of")]
    {
        let Some(node) = reader.node(key) else { continue };
        let Some(data_type) = data_type.filter(|data_type| !data_type.is_nested()) else {
            reader
                .problems
                .error(&node.place, format!("`{key}` does not suit this type"))
                .help("use `requires`");
            return None;
        };
        let operands: Vec<Json> = match key {
            "one_of" => parameters::filled_list_of(node, reader.problems, parameters::scalar)?
                .as_array()?
                .clone(),
            _ => vec![node.to_json()],
        };
        if let Some(error) =
            operands.iter().find_map(|value| typed(value, data_type, &Settings::default()).err())
        {
            reader.problems.error(&node.place, message(&error));
            return None;
        }
        limits.push(Limit {
            function,
            wording: format!("{wording} {}", operands.iter().join(", ")),
            operands,
        });
    }
    Some(limits)
}

/// What can be checked of an argument without the declared type at hand.
fn shape(data_type: Option<&DataType>) -> (Kind, Read) {
    match data_type {
        Some(DataType::Boolean) => (Kind::Bool, parameters::typed::<bool>),
        Some(DataType::List(_)) => {
            (Kind::List, |node, problems| parameters::list_of(node, problems, parameters::any))
        }
        Some(DataType::Decimal128(..)) => (Kind::Number, exact_number),
        Some(other) if other.is_integer() => (Kind::Integer, parameters::typed::<i64>),
        Some(other) if other.is_floating() => (Kind::Number, parameters::number),
        Some(other) if other.is_nested() => (Kind::Map, parameters::map),
        _ => (Kind::Text, parameters::typed::<String>),
    }
}

/// A number stays text if a double would lose some of its digits.
fn exact_number(node: &Node, problems: &mut Problems) -> Option<Json> {
    let text: String = node.read(problems)?;
    if text.bytes().filter(u8::is_ascii_digit).count() > 15 {
        Some(text.into())
    } else {
        parameters::number(node, problems)
    }
}

/// Keys are static because nearly all are constants. A program reads its few definitions once.
fn lasting(text: String) -> &'static str {
    text.leak()
}
