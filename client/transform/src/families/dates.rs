//! Transformers of dates and timestamps.

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::lit;
use lhe_acon::{Key, Kind, Node, Placed, Reader};
use lhe_functions::datetime::Pattern;

use super::COLS;
use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed, planned};
use crate::names::{derive_columns, unquoted};

const SOURCE_FORMAT: Key = Key::optional(
    "source_format",
    Kind::Text,
    "A pattern of Spark's, such as `dd.MM.yyyy`. Without it, a cast.",
);

/// The parts of a date, in the order of their columns.
const HIERARCHY: &[Key] = &[
    Key::with_default("day", Kind::Text, "day", "The field for `C_day`."),
    Key::with_default("month", Kind::Text, "month", "The field for `C_month`."),
    Key::with_default("week", Kind::Text, "week", "The field for `C_week`."),
    Key::with_default("quarter", Kind::Text, "quarter", "The field for `C_quarter`."),
    Key::with_default("year", Kind::Text, "year", "The field for `C_year`."),
];

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "add_current_date",
        about: "Sets a column to the timestamp at which the run started.",
        keys: &[Key::required("output_col", Kind::Text, "The column to set.")],
        parse: add_current_date,
    },
    Entry {
        name: "convert_to_date",
        about: "Applies `to_date` in place. Text that does not fit is an error in ANSI mode, else null.",
        keys: &[COLS, SOURCE_FORMAT],
        parse: |args| convert(args, "to_date"),
    },
    Entry {
        name: "convert_to_timestamp",
        about: "Applies `to_timestamp` in place. Text that does not fit is an error in ANSI mode, else null.",
        keys: &[COLS, SOURCE_FORMAT],
        parse: |args| convert(args, "to_timestamp"),
    },
    Entry {
        name: "format_date",
        about: "Applies `date_format` in place.",
        keys: &[
            COLS,
            Key::optional(
                "target_format",
                Kind::Text,
                "A pattern of Spark's. Without it, a cast to string.",
            ),
        ],
        parse: format_date,
    },
    Entry {
        name: "get_date_hierarchy",
        about: "Adds `C_day`, `C_month`, `C_week` (ISO), `C_quarter` and `C_year` for each column `C`.",
        keys: &[
            COLS,
            Key::optional(
                "formats",
                Kind::Record(HIERARCHY),
                "Other `EXTRACT` fields for `day`, `month`, `week`, `quarter` or `year`, such as `day: doy`.",
            ),
        ],
        parse: get_date_hierarchy,
    },
];

fn add_current_date(args: &mut Arguments) -> Parsed {
    let output: String = args.get("output_col")?;
    planned(move |context, frame| {
        frame.with_column(
            &output,
            frame.builder(context.settings()).call("current_timestamp", Vec::new())?,
        )
    })
}

fn read_pattern(
    args: &mut Arguments,
    key: &str,
    compile: fn(&str) -> Result<Pattern>,
) -> Option<String> {
    let pattern: Placed<String> = args.get(key)?;
    args.checked(&pattern.place, compile(&pattern));
    Some(pattern.value)
}

fn convert(args: &mut Arguments, function: &'static str) -> Parsed {
    let (paths, pattern) =
        (args.names("cols"), read_pattern(args, "source_format", Pattern::for_parsing));
    planned(move |context, frame| {
        let builder = frame.builder(context.settings());
        derive_columns(&frame, &paths, "", &|value| {
            builder.call(function, [value].into_iter().chain(pattern.as_ref().map(lit)).collect())
        })
    })
}

fn format_date(args: &mut Arguments) -> Parsed {
    let (paths, pattern) =
        (args.names("cols"), read_pattern(args, "target_format", Pattern::for_formatting));
    planned(move |context, frame| {
        let builder = frame.builder(context.settings());
        derive_columns(&frame, &paths, "", &|value| match &pattern {
            Some(pattern) => builder.call("date_format", vec![value, lit(pattern)]),
            None => builder.cast(value, &DataType::Utf8),
        })
    })
}

fn get_date_hierarchy(args: &mut Arguments) -> Parsed {
    let (paths, formats) = (args.names("cols"), args.value::<Node>("formats"));
    let mut reader = Reader::new(&formats, "`formats`", HIERARCHY, args.problems);
    let fields: Vec<(&str, Placed<String>)> =
        HIERARCHY.iter().filter_map(|part| Some((part.name, reader.get(part.name)?))).collect();
    for (_, field) in &fields {
        args.check_call(
            &field.place,
            "date_part",
            vec![lit(&field.value), lit(ScalarValue::Date32(None))],
        );
    }
    planned(move |context, frame| {
        let builder = frame.builder(context.settings());
        let mut changes = Vec::new();
        for path in &paths {
            for (part, field) in &fields {
                let value =
                    builder.call("date_part", vec![lit(&field.value), frame.column(path)?])?;
                changes.push((format!("{}_{part}", unquoted(&frame, path)), value));
            }
        }
        frame.with_columns(changes)
    })
}
