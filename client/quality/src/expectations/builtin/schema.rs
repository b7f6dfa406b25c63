//! Expectations of the columns' names and types. They read no data, and names must match in case.

use arrow::datatypes::{DataType, Fields, IntervalUnit};
use datafusion::{common::plan_err, error::Result};
use itertools::Itertools;
use lhe_acon::{Kind, Node, Problems, suggest};
use serde_json::{Value as Json, json};

use super::Entry;
use crate::{
    expectations::{
        Level::Schema,
        Parameter, Scope,
        bounds::{self, Bounds},
        parameters::{COLUMN, CONDITION_PARSER, MOSTLY, ROW_CONDITION, list_of, typed},
    },
    model::{Check, Verdict},
};

pub(super) const COUNT: Parameter =
    Parameter::required("value", Kind::Integer, typed::<u64>, "The count.");

fn texts(node: &Node, problems: &mut Problems) -> Option<Json> {
    list_of(node, problems, typed::<String>)
}

pub(super) const ENTRIES: &[Entry] = &[
    Entry::new(
        "expect_column_to_exist",
        Schema,
        "The column exists. In all checks of the schema, names must match in case, and each field \
         of a struct counts as a column, `s.f`, listed after `s`.",
        &[
            COLUMN,
            Parameter::optional(
                "column_index",
                Kind::Integer,
                typed::<u64>,
                "Its position, from 0.",
            ),
        ],
        |scope| {
            let (found, wanted) =
                (position(scope, &columns(scope)), scope.arguments.get("column_index").as_u64());
            Ok(Verdict::new(found.is_some_and(|at| wanted.is_none_or(|index| index == at as u64)))
                .into())
        },
    ),
    Entry::new(
        "expect_table_column_count_to_equal",
        Schema,
        "The input has this many columns.",
        &[COUNT],
        |scope| {
            let count = columns(scope).len();
            Ok(Verdict::observed(*scope.arguments.get("value") == count, count).into())
        },
    ),
    Entry::new(
        "expect_table_column_count_to_be_between",
        Schema,
        "The number of columns lies within the bounds.",
        bounds::NUMBERS,
        |scope| Bounds::of(scope.arguments)?.judge_count(columns(scope).len() as u64),
    ),
    Entry::new(
        "expect_table_columns_to_match_ordered_list",
        Schema,
        "The input has exactly these columns, in this order.",
        &[Parameter::required("column_list", Kind::TextList, texts, "The names.")],
        match_ordered_list,
    ),
    Entry::new(
        "expect_table_columns_to_match_set",
        Schema,
        "The input has these columns, in any order.",
        &[
            Parameter::required("column_set", Kind::TextList, texts, "The names."),
            Parameter::switch("exact_match", "true", "Whether it may have no others."),
        ],
        match_set,
    ),
    Entry::new(
        "expect_column_values_to_be_of_type",
        Schema,
        "The column has this type. `mostly` and `row_condition` change nothing, since all rows have one type.",
        &[
            COLUMN,
            Parameter::required(
                "type_",
                Kind::Text,
                typed::<String>,
                "A PySpark class such as `LongType`, or a parent such as `NumericType`.",
            ),
            MOSTLY,
            ROW_CONDITION,
            CONDITION_PARSER,
        ],
        |scope| of_type(scope, &[scope.arguments.text("type_")]),
    ),
    Entry::new(
        "expect_column_values_to_be_in_type_list",
        Schema,
        "The column has one of these types. Names that PySpark lacks are passed over.",
        &[
            COLUMN,
            Parameter::required("type_list", Kind::TextList, texts, "PySpark classes."),
            MOSTLY,
            ROW_CONDITION,
            CONDITION_PARSER,
        ],
        |scope| of_type(scope, &scope.arguments.texts("type_list")),
    ),
];

fn columns(scope: &Scope) -> Vec<(String, DataType)> {
    fn list(fields: &Fields, prefix: &str, all: &mut Vec<(String, DataType)>) {
        for field in fields {
            let quote = if field.name().contains('.') { "`" } else { "" };
            let name = format!("{prefix}{quote}{}{quote}", field.name());
            all.push((name.clone(), field.data_type().clone()));
            if let DataType::Struct(inner) = field.data_type() {
                list(inner, &format!("{name}."), all);
            }
        }
    }
    let mut all = Vec::new();
    list(scope.frame.schema().fields(), "", &mut all);
    all
}

fn names(scope: &Scope) -> Vec<String> {
    columns(scope).into_iter().map(|(name, _)| name).collect()
}

fn is_same(a: &str, b: &str) -> bool {
    a.split('`').flat_map(str::chars).eq(b.split('`').flat_map(str::chars))
}

fn position(scope: &Scope, columns: &[(String, DataType)]) -> Option<usize> {
    columns.iter().position(|(name, _)| is_same(name, scope.arguments.text("column")))
}

fn match_ordered_list(scope: &Scope) -> Result<Check> {
    let (found, wanted) = (names(scope), scope.arguments.texts("column_list"));
    let mismatched = (0..found.len().max(wanted.len()))
        .filter(|at| !found.get(*at).zip(wanted.get(*at)).is_some_and(|(a, b)| is_same(a, b)))
        .map(|at| json!({"Expected Column Position": at, "Expected": wanted.get(at), "Found": found.get(at)}))
        .collect_vec();
    let verdict = Verdict::observed(mismatched.is_empty(), found);
    Ok(if verdict.success {
        verdict
    } else {
        verdict.with("details", json!({"mismatched": mismatched}))
    }
    .into())
}

fn match_set(scope: &Scope) -> Result<Check> {
    let (found, wanted) = (names(scope), scope.arguments.texts("column_set"));
    let missing = wanted.iter().filter(|name| !found.iter().any(|found| is_same(found, name)));
    let others = found.iter().filter(|name| !wanted.iter().any(|wanted| is_same(wanted, name)));
    let (missing, others) = (missing.sorted().dedup().collect_vec(), others.sorted().collect_vec());
    let is_equal = missing.is_empty() && others.is_empty();
    let success = is_equal || missing.is_empty() && !scope.arguments.is_on("exact_match");
    let details = json!({"mismatched": {"unexpected": others, "missing": missing}});
    let verdict = Verdict::observed(success, found);
    Ok(if is_equal { verdict } else { verdict.with("details", details) }.into())
}

const INTEGRAL: &str = "IntegralType NumericType AtomicType";
const FRACTIONAL: &str = "FractionalType NumericType AtomicType";
const DATETIME: &str = "DatetimeType AtomicType";
const INTERVAL: &str = "AnsiIntervalType AtomicType";

/// A PySpark class, its parents below `DataType`, and the Arrow types that belong to it.
type Class = (&'static str, &'static str, fn(&DataType) -> bool);

const CLASSES: &[Class] = &[
    ("ByteType", INTEGRAL, |t| *t == DataType::Int8),
    ("ShortType", INTEGRAL, |t| *t == DataType::Int16),
    ("IntegerType", INTEGRAL, |t| *t == DataType::Int32),
    ("LongType", INTEGRAL, |t| *t == DataType::Int64),
    ("FloatType", FRACTIONAL, |t| *t == DataType::Float32),
    ("DoubleType", FRACTIONAL, |t| *t == DataType::Float64),
    ("DecimalType", FRACTIONAL, DataType::is_decimal),
    ("StringType", "AtomicType", |t| *t == DataType::Utf8),
    ("BinaryType", "AtomicType", |t| *t == DataType::Binary),
    ("BooleanType", "AtomicType", |t| *t == DataType::Boolean),
    ("DateType", DATETIME, |t| *t == DataType::Date32),
    ("TimestampType", DATETIME, |t| matches!(t, DataType::Timestamp(_, Some(_)))),
    ("TimestampNTZType", DATETIME, |t| matches!(t, DataType::Timestamp(_, None))),
    ("YearMonthIntervalType", INTERVAL, |t| *t == DataType::Interval(IntervalUnit::YearMonth)),
    ("CalendarIntervalType", "", |t| *t == DataType::Interval(IntervalUnit::MonthDayNano)),
    ("DayTimeIntervalType", INTERVAL, |t| {
        matches!(t, DataType::Interval(_) | DataType::Duration(_))
    }),
    ("ArrayType", "", |t| matches!(t, DataType::List(_))),
    ("MapType", "", |t| matches!(t, DataType::Map(..))),
    ("StructType", "", |t| matches!(t, DataType::Struct(_))),
    ("NullType", "", |t| *t == DataType::Null),
    ("CharType", "AtomicType", |_| false),
    ("VarcharType", "AtomicType", |_| false),
    ("VariantType", "AtomicType", |_| false),
];

fn lineage((name, parents, _): &Class) -> impl Iterator<Item = &'static str> + use<> {
    [*name, "DataType"].into_iter().chain(parents.split_whitespace())
}

/// The PySpark class of a type.
pub(crate) fn class_of(data_type: &DataType) -> Option<&'static str> {
    CLASSES.iter().find(|(_, _, holds)| holds(data_type)).map(|(name, ..)| *name)
}

fn of_type(scope: &Scope, wanted: &[&str]) -> Result<Check> {
    let (columns, name) = (columns(scope), scope.arguments.text("column"));
    let Some((_, data_type)) = position(scope, &columns).and_then(|at| columns.get(at)) else {
        let hint = suggest(name, columns.iter().map(|(name, _)| name.as_str()));
        return plan_err!("there is no column `{name}`; {hint}");
    };
    if !CLASSES.iter().flat_map(lineage).any(|class| wanted.contains(&class)) {
        let hint = suggest(wanted.first().unwrap_or(&""), CLASSES.iter().map(|(name, ..)| *name));
        return plan_err!("PySpark has no type named `{}`; {hint}", wanted.join("` or `"));
    }
    let class = CLASSES.iter().find(|(_, _, holds)| holds(data_type));
    let success = class.into_iter().flat_map(lineage).any(|class| wanted.contains(&class));
    Ok(Verdict::observed(success, class_of(data_type)).into())
}
