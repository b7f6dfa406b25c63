//! Transformers between a column of JSON or Avro and structs.

use arrow::datatypes::DataType;
use async_trait::async_trait;
use datafusion::common::{DFSchema, Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Expr, lit};
use lhe_acon::{Key, Kind, Node, Options, Value};
use lhe_functions::{Settings, types};
use lhe_sql::{Builder, Frame, quote_name, same_name};

use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed, planned};
use crate::names::{fields_of, last_part, select_distinct_names, unquoted};
use crate::{Context, Transformer};

const JSON_OPTIONS: Key =
    Key::optional("json_options", Kind::Map, "Spark's JSON options, such as `dateFormat`.");

pub(super) const VALUE_COL: Key =
    Key::with_default("value_col", Kind::Text, "value", "The binary column to decode.");
pub(super) const EXPAND_KEY: Key = Key::with_default(
    "expand_key",
    Kind::Bool,
    "false",
    "Give the key's fields in place of the key.",
);
pub(super) const EXPAND_VALUE: Key = Key::with_default(
    "expand_value",
    Kind::Bool,
    "true",
    "Give the value's fields in place of the value.",
);

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "from_json",
        about: "Parses a column as JSON into the struct `<input_col>_json`.",
        keys: &[
            Key::required("input_col", Kind::Text, "The column; it is cast to string."),
            Key::optional(
                "schema_path",
                Kind::Text,
                "A file that holds the schema as `StructType` JSON.",
            ),
            Key::optional(
                "schema",
                Kind::Any,
                "Without `schema_path`: the schema, as `StructType` JSON or a DDL string.",
            ),
            JSON_OPTIONS,
            Key::with_default("drop_all_cols", Kind::Bool, "false", "Keep only the new column."),
            Key::optional("disable_dbfs_retry", Kind::Bool, "Has no effect."),
        ],
        parse: from_json,
    },
    Entry {
        name: "to_json",
        about: "Sets a column to a compact JSON object of other columns, without the null ones.",
        keys: &[
            Key::required(
                "in_cols",
                Kind::TextList,
                "The columns, in order. `*` is all, and `s.*` the fields of `s`.",
            ),
            Key::required("out_col", Kind::Text, "The column to set."),
            JSON_OPTIONS,
        ],
        parse: to_json,
    },
    Entry {
        name: "from_avro",
        about: "Decodes a column of Avro values. Gives the other columns, then the key, then the value.",
        keys: &[
            Key::required("schema", Kind::Any, "The Avro schema, as a string of JSON or as a map."),
            Key::with_default(
                "key_col",
                Kind::Text,
                "key",
                "The key, which is not decoded. It may be missing.",
            ),
            VALUE_COL,
            Key::optional("options", Kind::Map, "Spark's Avro options, such as `mode`."),
            EXPAND_KEY,
            EXPAND_VALUE,
        ],
        parse: from_avro,
    },
    super::registered_avro::ENTRY,
];

/// A function's last argument, a map of options, if there are any.
struct FunctionOptions(Vec<Expr>);

impl FunctionOptions {
    fn read(args: &mut Arguments, key: &str) -> Self {
        Self(
            args.value::<Options>(key)
                .pairs()
                .into_iter()
                .flat_map(|(name, value)| [lit(name), lit(value)])
                .collect(),
        )
    }

    /// Checks these options with a call whose other arguments are known to be valid.
    fn check(&self, args: &mut Arguments, key: &str, function: &str, arguments: Vec<Expr>) {
        let (schema, settings) = (DFSchema::empty(), Settings::default());
        let place = args.place_of(key);
        args.checked(place, self.call(&Builder::new(&schema, &settings), function, arguments));
    }

    fn call(&self, builder: &Builder, function: &str, mut arguments: Vec<Expr>) -> Result<Expr> {
        if !self.0.is_empty() {
            arguments.push(builder.call("map", self.0.clone())?);
        }
        builder.call(function, arguments)
    }
}

/// An inline schema as the functions take it.
fn schema_text(node: &Node) -> String {
    node.as_str().map_or_else(|| node.to_json().to_string(), str::to_owned)
}

enum JsonSchema {
    File(String),
    Inline(String),
}

struct FromJson {
    input: String,
    schema: JsonSchema,
    options: FunctionOptions,
    drops_others: bool,
}

fn from_json(args: &mut Arguments) -> Parsed {
    let (input, drops_others) = (args.value("input_col"), args.value("drop_all_cols"));
    let options = FunctionOptions::read(args, "json_options");
    options.check(args, "json_options", "from_json", vec![lit("{}"), lit("a int")]);
    let schema = if args.has("schema_path") {
        args.without_effect(&["schema"], "beside `schema_path`");
        JsonSchema::File(args.get("schema_path")?)
    } else {
        let node: Node = args.require("schema", "`from_json` without `schema_path`")?;
        let text = schema_text(&node);
        args.check_call(&node.place, "from_json", vec![lit(ScalarValue::Utf8(None)), lit(&text)]);
        JsonSchema::Inline(text)
    };
    Some(Box::new(FromJson { input, schema, options, drops_others }))
}

#[async_trait(?Send)]
impl Transformer for FromJson {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        let schema = match &self.schema {
            JsonSchema::File(path) => {
                types::schema_to_json(lhe_files::load_schema(path).await?.as_ref()).to_string()
            }
            JsonSchema::Inline(text) => text.clone(),
        };
        let builder = frame.builder(context.settings());
        let text = builder.cast(frame.column(&self.input)?, &DataType::Utf8)?;
        let parsed = self.options.call(&builder, "from_json", vec![text, lit(schema)])?;
        let column = vec![(unquoted(&frame, &self.input) + "_json", parsed)];
        if self.drops_others { frame.select(column) } else { frame.with_columns(column) }
    }
}

fn to_json(args: &mut Arguments) -> Parsed {
    args.refuse_empty("in_cols");
    let (paths, options) = (args.names("in_cols"), FunctionOptions::read(args, "json_options"));
    let any_array = ScalarValue::new_null_list(DataType::Int32, true, 1);
    options.check(args, "json_options", "to_json", vec![lit(any_array)]);
    let output: String = args.get("out_col")?;
    planned(move |context, frame| {
        let mut fields = Vec::new();
        for path in &paths {
            match path.strip_suffix(".*") {
                _ if path == "*" => fields.extend(frame.columns()),
                Some(parent) if !frame.has_column(path) => {
                    fields.extend(fields_of(context, &frame, parent, &frame.column(parent)?)?);
                }
                _ => fields.push((last_part(&frame, path), frame.column(path)?)),
            }
        }
        let builder = frame.builder(context.settings());
        let object = builder.call(
            "named_struct",
            fields.into_iter().flat_map(|(name, value)| [lit(name), value]).collect(),
        )?;
        frame.with_column(&output, options.call(&builder, "to_json", vec![object])?)
    })
}

fn from_avro(args: &mut Arguments) -> Parsed {
    let columns = KeyAndValue::read(args, false);
    let options = FunctionOptions::read(args, "options");
    options.check(
        args,
        "options",
        "from_avro",
        vec![lit(ScalarValue::Binary(None)), lit(r#""int""#)],
    );
    let node: Node = args.get("schema")?;
    if !matches!(node.value, Value::Text(_) | Value::Map(_) | Value::List(_)) {
        return node.mismatch("an Avro schema", args.problems);
    }
    let schema = lit(schema_text(&node));
    args.check_call(&node.place, "from_avro", vec![lit(ScalarValue::Binary(None)), schema.clone()]);
    planned(move |context, frame| {
        let (_, value) = columns.names(&frame)?;
        let encoded = frame.column(&quote_name(&value))?;
        let decoded = options.call(
            &frame.builder(context.settings()),
            "from_avro",
            vec![encoded, schema.clone()],
        )?;
        // A projection of its own, so that each value is decoded once and not once for each field.
        columns.arrange(context, frame.with_column(&value, decoded)?)
    })
}

/// The two columns of a record, and whether each gives way to its fields once it is decoded.
pub(super) struct KeyAndValue {
    key: String,
    value: String,
    needs_key: bool,
    expands_key: bool,
    expands_value: bool,
}

impl KeyAndValue {
    pub(super) fn read(args: &mut Arguments, decodes_key: bool) -> Self {
        let expands_key = args.value("expand_key");
        Self {
            key: args.value("key_col"),
            value: args.value("value_col"),
            needs_key: decodes_key || expands_key || args.has("key_col"),
            expands_key,
            expands_value: args.value("expand_value"),
        }
    }

    /// Of the key and of the value.
    pub(super) fn names(&self, frame: &Frame) -> Result<(String, String)> {
        let (key, value) = (unquoted(frame, &self.key), unquoted(frame, &self.value));
        if same_name(&key, &value) && self.needs_key {
            return plan_err!("{} is both the key and the value", quote_name(&key));
        }
        Ok((key, value))
    }

    /// The other columns, then the key, then the value.
    pub(super) fn arrange(&self, context: &Context, frame: Frame) -> Result<Frame> {
        let (key, value) = self.names(&frame)?;
        let mut columns = frame.drop(&[&key, &value])?.columns();
        let has_key = self.needs_key || (frame.has_column(&key) && !same_name(&key, &value));
        let key = has_key.then_some((key, self.expands_key));
        for (name, expands) in key.into_iter().chain([(value, self.expands_value)]) {
            let whole = frame.column(&quote_name(&name))?;
            columns.extend(if expands {
                fields_of(context, &frame, &name, &whole)?
            } else {
                vec![(name, whole)]
            });
        }
        select_distinct_names(&frame, columns, "drop or rename the input's column first")
    }
}
