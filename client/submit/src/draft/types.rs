//! The types of text columns. A column gets one only if all its values have it in one spelling.

use arrow::{
    array::AsArray,
    datatypes::{DataType, Field, Schema},
};
use datafusion::error::Result;
use futures::TryStreamExt;
use itertools::Itertools;
use lhe_acon::{Format, Options};
use lhe_cluster::Session;
use lhe_functions::{
    Settings,
    datetime::{Pattern, Zone},
    parse, types,
};
use lhe_sql::{Frame, column};

use super::{
    Input,
    numbers::{Digits, Marks},
};

const DATE_PATTERNS: &[&str] = &[
    "d.M.yyyy",
    "d/M/yyyy",
    "M/d/yyyy",
    "d-M-yyyy",
    "M-d-yyyy",
    "yyyy/M/d",
    "yyyy.M.d",
    "d MMM yyyy",
    "d-MMM-yyyy",
    "MMM d, yyyy",
];
const TIME_PATTERNS: &[&str] = &["H:mm[:ss]", "h:mm[:ss] a"];
const DECIMAL_MARK: &str = "decimalSeparator";
const GROUP_MARK: &str = "thousandsSeparator";
const DATE_FORMAT: &str = "dateFormat";
const TIMESTAMP_FORMAT: &str = "timestampFormat";

/// One way to read a text as a value. Without a pattern, dates and timestamps are ISO 8601.
enum Reading {
    Boolean,
    Integer,
    Number(Marks),
    Date(Option<Pattern>),
    Timestamp(Option<Pattern>),
}

impl Reading {
    /// The option that it needs, which holds for all columns, and the value unless it is the default.
    fn option(&self) -> Option<(&'static str, Option<&str>)> {
        match self {
            Self::Boolean | Self::Integer => None,
            Self::Number(marks) => Some((DECIMAL_MARK, (marks.decimal == ',').then_some(","))),
            Self::Date(pattern) => Some((DATE_FORMAT, pattern.as_ref().map(Pattern::as_str))),
            Self::Timestamp(pattern) => {
                Some((TIMESTAMP_FORMAT, pattern.as_ref().map(Pattern::as_str)))
            }
        }
    }

    /// Whether `text` can be read so. The `digits` of a number widen to hold it.
    fn takes(&self, text: &str, digits: &mut Digits) -> bool {
        let starts_as_iso = matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _, ..]);
        match self {
            Self::Boolean => ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(text)),
            Self::Integer => digits.widen(text, Marks::POINT) && digits.is_bigint(),
            Self::Number(marks) => digits.widen(text, *marks),
            Self::Date(None) => starts_as_iso && text.len() == 10 && parse::date(text).is_some(),
            Self::Date(Some(pattern)) => pattern.parse_date(text).is_some(),
            Self::Timestamp(None) => {
                starts_as_iso && parse::timestamp(text, &Settings::default()).is_some()
            }
            Self::Timestamp(Some(pattern)) => pattern.parse_timestamp(text, Zone::UTC).is_some(),
        }
    }
}

/// In the order in which they are preferred.
pub(super) struct Readings(Vec<Reading>);

impl Readings {
    pub(super) fn usual() -> Self {
        Self::allowed_by(Format::Csv, &Options::default())
    }

    fn allowed_by(format: Format, options: &Options) -> Self {
        let patterns = |option: &str, usual: Vec<String>| -> Vec<Option<Pattern>> {
            let parsed = |pattern: &str| Pattern::for_parsing(pattern).ok().map(Some);
            match options.get(option) {
                Some(given) => Vec::from_iter(parsed(given)),
                None => {
                    [None].into_iter().chain(usual.iter().filter_map(|it| parsed(it))).collect()
                }
            }
        };
        let mut all = Vec::new();
        // JSON has numbers and booleans of its own.
        if format == Format::Csv {
            all.extend([Reading::Boolean, Reading::Integer]);
            let marks = match [DECIMAL_MARK, GROUP_MARK].map(|name| options.get(name)?.parse().ok())
            {
                [None, None] => vec![Marks::POINT, Marks::COMMA],
                [decimal, group] => {
                    let usual = if decimal == Some(',') { Marks::COMMA } else { Marks::POINT };
                    vec![Marks { group: group.unwrap_or(usual.group), ..usual }]
                }
            };
            all.extend(marks.into_iter().map(Reading::Number));
        }
        let dates = DATE_PATTERNS.iter().map(|date| (*date).to_owned());
        let times = dates.clone().cartesian_product(TIME_PATTERNS);
        let times = times.map(|(date, time)| format!("{date} {time}")).collect();
        all.extend(patterns(DATE_FORMAT, dates.collect()).into_iter().map(Reading::Date));
        all.extend(patterns(TIMESTAMP_FORMAT, times).into_iter().map(Reading::Timestamp));
        Self(all)
    }

    /// Whether `text` could be something other than a string.
    pub(super) fn is_typed(&self, text: &str) -> bool {
        self.0.iter().any(|reading| reading.takes(text, &mut Digits::default()))
    }
}

/// What the values of a column have shown.
struct Column<'a> {
    name: &'a str,
    example: Option<String>,
    /// The readings that took every value.
    fitting: Vec<(&'a Reading, Digits)>,
}

impl Column<'_> {
    fn see(&mut self, text: &str) {
        self.example.get_or_insert_with(|| text.to_owned());
        self.fitting.retain_mut(|(reading, digits)| reading.takes(text, digits));
    }

    /// Keeps the readings of the best type, which differ only in an option.
    fn narrow(&mut self, input: &Input) {
        let option = |reading: &Reading| reading.option().map(|(name, _)| name);
        let best = self.fitting.first().map(|(reading, _)| option(reading));
        let best = best.filter(|_| self.example.is_some());
        self.fitting.retain(|(reading, digits)| {
            // A whole number that is too long for a bigint is a code.
            Some(option(reading)) == best
                && (best != Some(Some(DECIMAL_MARK)) || digits.has_marks())
        });
        // Where commas separate the values, `1.234` has a decimal point.
        if let [(Reading::Number(_), with_point), _] = self.fitting.as_slice()
            && !with_point.is_grouped
            && input.options.get("sep") == Some(",")
        {
            self.fitting.truncate(1);
        }
    }

    /// The value of `option` that this column proves, as the only one that fits.
    fn proves(&self, option: &str) -> Option<Option<&str>> {
        let [(reading, digits)] = self.fitting.as_slice() else { return None };
        let (name, value) = reading.option()?;
        // `192.168.100.200` proves no decimal comma.
        (name == option && (name != DECIMAL_MARK || digits.has_fraction())).then_some(value)
    }
}

/// The schema of `rows`, with types for the columns of strings that deserve one. Sets the options
/// that these need.
pub(super) async fn detect(
    input: &mut Input,
    session: &Session,
    rows: &Frame,
    is_partition: impl Fn(&str) -> bool,
) -> Result<Schema> {
    let readings = Readings::allowed_by(input.format, &input.options);
    let fields = rows.schema().fields();
    let texts = fields.iter().filter(|field| field.data_type() == &DataType::Utf8);
    let mut columns = (texts.map(|field| field.name()).filter(|name| !is_partition(name)))
        .map(|name| Column {
            name,
            example: None,
            fitting: readings.0.iter().map(|reading| (reading, Digits::default())).collect(),
        })
        .collect_vec();
    if !columns.is_empty() {
        observe(&mut columns, session, rows, &input.name).await?;
    }
    columns.iter_mut().for_each(|column| column.narrow(input));
    let given = input.options.clone();
    choose_options(input, &columns);
    let field = |field: &Field| {
        let column = columns.iter().find(|column| column.name == field.name());
        let found = column.and_then(|column| type_of(column, &columns, &given, input));
        Field::new(field.name(), found.unwrap_or_else(|| field.data_type().clone()), true)
    };
    Ok(Schema::new(fields.iter().map(AsRef::as_ref).map(field).collect_vec()))
}

async fn observe(
    columns: &mut [Column<'_>],
    session: &Session,
    rows: &Frame,
    name: &str,
) -> Result<()> {
    let selected = columns.iter().map(|one| (one.name.to_owned(), column(one.name)));
    let plan = rows.select(selected.collect())?.plan().clone();
    let mut batches = session.execute(&format!("find the types of {name}"), plan).await?;
    while let Some(batch) = batches.try_next().await? {
        for column in columns.iter_mut().filter(|column| !column.fitting.is_empty()) {
            let values = batch.column_by_name(column.name).and_then(|it| it.as_string_opt::<i32>());
            values.into_iter().flatten().flatten().for_each(|text| column.see(text));
        }
    }
    Ok(())
}

/// Each option gets the value that most columns prove.
fn choose_options(input: &mut Input, columns: &[Column]) {
    for option in [DECIMAL_MARK, DATE_FORMAT, TIMESTAMP_FORMAT] {
        let proven = columns.iter().filter_map(|column| column.proves(option)).collect_vec();
        let counts = proven.iter().counts();
        if let Some(Some(value)) = proven.iter().rev().max_by_key(|value| counts[value]) {
            input.detected(option, value, "");
        }
    }
}

/// `None` leaves the column a string, with a doubt if its values look like more.
fn type_of(
    column: &Column,
    all: &[Column],
    given: &Options,
    input: &mut Input,
) -> Option<DataType> {
    let (first, _) = column.fitting.first()?;
    let Some((option, _)) = first.option() else {
        let is_boolean = matches!(first, Reading::Boolean);
        return Some(if is_boolean { DataType::Boolean } else { DataType::Int64 });
    };
    let value_of =
        |reading: &'_ Reading| reading.option().and_then(|(_, it)| it.map(str::to_owned));
    let is_given =
        given.get(option).is_some() || (option == DECIMAL_MARK && given.get(GROUP_MARK).is_some());
    let is_proven = |reading: &Reading| {
        let value = value_of(reading);
        is_given || all.iter().any(|other| other.proves(option) == Some(value.as_deref()))
    };
    let is_set = |reading| is_given || value_of(reading).as_deref() == input.options.get(option);
    let proven = column.fitting.iter().filter(|(reading, _)| is_proven(reading)).collect_vec();
    let found = match proven.as_slice() {
        [(reading @ Reading::Number(marks), digits)] if is_set(reading) => {
            if digits.is_grouped {
                input.detected(GROUP_MARK, &marks.group.to_string(), "");
            }
            return digits.data_type();
        }
        [(reading @ Reading::Date(_), _)] if is_set(reading) => Some(DataType::Date32),
        [(reading @ Reading::Timestamp(_), _)] if is_set(reading) => Some(types::timestamp()),
        _ => None,
    };
    if found.is_none() {
        let (name, example) = (column.name, column.example.as_deref().unwrap_or_default());
        let spelled = |(reading, _): &(&Reading, _)| {
            format!("`--option \"{option}={}\"`", value_of(reading).unwrap_or_else(|| ".".into()))
        };
        let cause = match proven.len() {
            1 => {
                "do not suit the options that the other columns need; convert it with a transformer"
                    .into()
            }
            _ => format!(
                "do not tell how they are meant; draft the ACON again with {}",
                column.fitting.iter().map(spelled).join(" or ")
            ),
        };
        input
            .doubts
            .push(format!("`{name}` stays a string, as values such as `{example}` {cause}"));
    }
    found
}
