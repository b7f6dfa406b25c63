//! Transformers that change the values of columns.

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::{Expr, lit};
use lhe_acon::{Key, Kind, Placed, suggest};
use lhe_functions::types;
use lhe_sql::{Builder, Syntax, column};

use super::COLS;
use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed, planned};
use crate::names::{derive_columns, unquoted};

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "cast",
        about: "Casts columns in place.",
        keys: &[Key::required(
            "cols",
            Kind::TextMap,
            "Each column with its type: PySpark's name (`IntegerType`, `DecimalType(12,2)`) or SQL's (`array<int>`). \
             A bare `DecimalType` is decimal(10,0).",
        )],
        parse: cast,
    },
    Entry {
        name: "replace_nulls",
        about: "Fills nulls in numeric and string columns. NaN counts as null.",
        keys: &[
            Key::with_default("replace_on_nums", Kind::Bool, "true", "Fill numeric columns."),
            Key::with_default(
                "default_num_value",
                Kind::Number,
                "-999",
                "Is cast to each column's type.",
            ),
            Key::with_default("replace_on_strings", Kind::Bool, "true", "Fill string columns."),
            Key::with_default(
                "default_string_value",
                Kind::Text,
                "UNKNOWN",
                "The value for string columns.",
            ),
            Key::optional("subset_cols", Kind::TextList, "Only these columns."),
        ],
        parse: replace_nulls,
    },
    Entry {
        name: "with_regex_value",
        about: "Sets a column to a group of the first match in another. Without a match it is the empty string.",
        keys: &[
            Key::required("input_col", Kind::Text, "The column to search."),
            Key::required("output_col", Kind::Text, "The column to set."),
            Key::required("regex", Kind::Text, "A regular expression in Java's syntax."),
            Key::with_default(
                "drop_input_col",
                Kind::Bool,
                "false",
                "Remove `input_col` afterwards.",
            ),
            Key::with_default("idx", Kind::Integer, "1", "The group; 0 is the whole match."),
        ],
        parse: with_regex_value,
    },
    Entry {
        name: "hash_masker",
        about: "Adds a hash of each column. The clear column stays, unless `suffix` is empty.",
        keys: &[
            COLS,
            Key::with_default(
                "approach",
                Kind::OneOf(&["SHA", "MURMUR3"]),
                "SHA",
                "`SHA` is `sha2`, in hex, of the value's text or bytes. `MURMUR3` is `hash`, an int.",
            ),
            Key::with_default("num_bits", Kind::Integer, "256", "For `SHA`: 224, 256, 384 or 512."),
            Key::with_default(
                "suffix",
                Kind::Text,
                "_hash",
                "Follows the column's name in that of its hash.",
            ),
        ],
        parse: hash_masker,
    },
];

/// PySpark's classes of types, with their names in SQL.
const TYPE_CLASSES: &[(&str, &str)] = &[
    ("BinaryType", "binary"),
    ("BooleanType", "boolean"),
    ("ByteType", "tinyint"),
    ("DateType", "date"),
    ("DecimalType", "decimal"),
    ("DoubleType", "double"),
    ("FloatType", "float"),
    ("IntegerType", "int"),
    ("LongType", "bigint"),
    ("NullType", "void"),
    ("ShortType", "smallint"),
    ("StringType", "string"),
    ("TimestampNTZType", "timestamp_ntz"),
    ("TimestampType", "timestamp"),
];

fn cast(args: &mut Arguments) -> Parsed {
    let written: Vec<(String, Placed<String>)> = args.get("cols")?;
    let casts: Vec<_> = written
        .into_iter()
        .filter_map(|(path, name)| Some((path, read_type(args, &name)?)))
        .collect();
    planned(move |context, frame| {
        let builder = frame.builder(context.settings());
        let changes = casts
            .iter()
            .map(|(path, to)| Ok((unquoted(&frame, path), builder.cast(frame.column(path)?, to)?)));
        frame.with_columns(changes.collect::<Result<_>>()?)
    })
}

fn read_type(args: &mut Arguments, name: &Placed<String>) -> Option<DataType> {
    let written = name.trim().trim_end_matches("()");
    let (class, parameters) = written.split_at(written.find('(').unwrap_or(written.len()));
    let parsed = match TYPE_CLASSES.iter().find(|(known, _)| known.eq_ignore_ascii_case(class)) {
        Some((_, sql)) => types::parse_type(&format!("{sql}{parameters}")),
        None => types::parse_type(written),
    };
    if parsed.is_err() && !written.contains(['(', '<']) {
        let classes = TYPE_CLASSES.iter().map(|(class, _)| *class);
        args.problems
            .error(&name.place, format!("unknown type `{written}`"))
            .help(suggest(written, classes));
        return None;
    }
    args.checked(&name.place, parsed)
}

fn replace_nulls(args: &mut Arguments) -> Parsed {
    let number = match (args.get::<f64>("default_num_value"), args.value::<bool>("replace_on_nums"))
    {
        // As a SQL literal, a long or decimal number keeps all its digits.
        (Some(_), true) => args.sql("default_num_value", Syntax::Expression),
        _ => None,
    };
    let text =
        args.get::<String>("default_string_value").filter(|_| args.value("replace_on_strings"));
    let subset = args.has("subset_cols").then(|| args.names("subset_cols"));
    planned(move |context, frame| {
        let builder = frame.builder(context.settings());
        let number = number
            .as_ref()
            .map(|sql| lhe_sql::expression(sql, &frame, context.settings()))
            .transpose()?;
        let fields = match &subset {
            Some(names) => names
                .iter()
                .map(|name| frame.field(&unquoted(&frame, name)))
                .collect::<Result<_>>()?,
            None => Vec::from_iter(frame.schema().fields()),
        };
        let mut changes = Vec::new();
        for field in fields {
            let (value, data_type) = (column(field.name()), field.data_type());
            let filled = match (&number, &text) {
                (Some(number), _) if data_type.is_numeric() => {
                    fill_number(&builder, value, data_type, number.clone())?
                }
                (_, Some(text)) if *data_type == DataType::Utf8 => {
                    builder.coalesce(vec![value, lit(text)])?
                }
                _ => continue,
            };
            changes.push((field.name().clone(), filled));
        }
        frame.with_columns(changes)
    })
}

fn fill_number(builder: &Builder, value: Expr, data_type: &DataType, number: Expr) -> Result<Expr> {
    let number = builder.cast(number, data_type)?;
    let value = if data_type.is_floating() {
        builder.call("nanvl", vec![value, number.clone()])?
    } else {
        value
    };
    builder.coalesce(vec![value, number])
}

fn with_regex_value(args: &mut Arguments) -> Parsed {
    let (input, output): (String, String) = (args.value("input_col"), args.value("output_col"));
    let drops_input: bool = args.value("drop_input_col");
    let group = args.get::<usize>("idx").map(|group| lit(i32::try_from(group).unwrap_or(i32::MAX)));
    let regex: Placed<String> = args.get("regex")?;
    let (pattern, group) = (lit(regex.value), group?);
    args.check_call(
        &regex.place,
        "regexp_extract",
        vec![lit(ScalarValue::Utf8(None)), pattern.clone(), group.clone()],
    );
    planned(move |context, frame| {
        let arguments = vec![frame.column(&input)?, pattern.clone(), group.clone()];
        let frame = frame.with_column(
            &output,
            frame.builder(context.settings()).call("regexp_extract", arguments)?,
        )?;
        let input = unquoted(&frame, &input);
        if drops_input && !lhe_sql::same_name(&input, &output) {
            frame.drop(&[input])
        } else {
            Ok(frame)
        }
    })
}

fn hash_masker(args: &mut Arguments) -> Parsed {
    let (paths, suffix): (_, String) = (args.names("cols"), args.value("suffix"));
    let bits: i64 = args.get("num_bits").unwrap_or(256);
    let is_sha = args.choose("approach", &[("SHA", true), ("MURMUR3", false)])?;
    if !is_sha {
        args.without_effect(&["num_bits"], "with `MURMUR3`");
    } else if ![0, 224, 256, 384, 512].contains(&bits) {
        args.refuse("num_bits", format!("SHA-2 has 224, 256, 384 or 512 bits, not {bits}"));
    }
    planned(move |context, frame| {
        let builder = frame.builder(context.settings());
        derive_columns(&frame, &paths, &suffix, &|value| match frame.type_of(&value)? {
            _ if !is_sha => builder.call("hash", vec![value]),
            DataType::Binary => builder.call("sha2", vec![value, lit(bits as i32)]),
            _ => {
                builder.call("sha2", vec![builder.cast(value, &DataType::Utf8)?, lit(bits as i32)])
            }
        })
    })
}
