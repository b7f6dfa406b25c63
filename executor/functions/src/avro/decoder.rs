//! Decodes Avro values into a column of a Spark type.
//!
//! The writer's schema and the wanted type are matched once, into a tree of [`Step`]s.

use std::sync::Arc;

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Fields},
};
use datafusion::common::{Result, plan_err};

use super::{
    binary::{Damage, Input, encode_default},
    schema::{AvroSchema, Node, RecordField},
};
use crate::{
    column_builder::{ColumnBuilder, width},
    options::Options,
    types,
};

/// 1582-10-15 and 1900-01-01: before them, the calendar of Spark 2 counts days and times otherwise.
const FIRST_SHARED_DAY: i64 = -141_427;
const FIRST_SHARED_MICROSECOND: i64 = -2_208_988_800_000_000;

/// A symbol of an enum takes one byte in the data, and counts as a value for each so many of its own.
const SYMBOL_BYTES: usize = 4;

/// How the data's schema is matched with the wanted type.
#[derive(Debug, Clone, Default)]
pub struct Matching {
    /// Supplies aliases, and defaults for fields that the data lacks.
    pub evolved_schema: Option<AvroSchema>,
    /// The data counts ancient dates in the Julian calendar, and they are refused.
    pub legacy_calendar: bool,
}

pub struct AvroDecoder {
    step: Step,
    column: ColumnBuilder,
    /// What each decoded value adds to `values`, beside its arrays and maps.
    width: usize,
    values: usize,
}

impl AvroDecoder {
    pub fn new(written: &AvroSchema, wanted: &DataType, matching: &Matching) -> Result<Self> {
        let evolved = matching.evolved_schema.as_ref().map(|schema| &schema.0);
        let step = matching.step(&written.0, wanted, evolved, "")?;
        Ok(Self { step, column: ColumnBuilder::new(wanted)?, width: width(wanted), values: 0 })
    }

    /// Takes one value from the start of `bytes`. If it is damaged, adds nothing and says why.
    pub fn decode(&mut self, bytes: &mut &[u8]) -> Result<(), &'static str> {
        let (mut input, rows) = (Input::new(bytes), self.column.len());
        self.step.run(&mut input, &mut self.column).inspect_err(|_| self.column.truncate(rows))?;
        *bytes = input.rest;
        self.values += self.width + input.values;
        Ok(())
    }

    /// About how many values [`AvroDecoder::finish`] would give, at all levels.
    pub fn values(&self) -> usize {
        self.values
    }

    pub(super) fn column(&mut self) -> &mut ColumnBuilder {
        &mut self.column
    }

    /// Takes the values decoded so far.
    pub fn finish(&mut self) -> Result<ArrayRef> {
        self.values = 0;
        self.column.finish()
    }
}

enum Step {
    Null,
    Boolean,
    Integer {
        factor: i64,
        least: i64,
        to: DataType,
    },
    Float,
    FloatAsDouble,
    Double,
    Text,
    Binary {
        size: Option<usize>,
    },
    Decimal {
        size: Option<usize>,
        factor: i128,
        limit: i128,
    },
    Enum(Arc<[String]>),
    /// With how many values an item counts as.
    Array(Box<Step>, usize),
    Map(Box<Step>, usize),
    Struct(Vec<FieldStep>),
    Union(Vec<Step>),
}

enum FieldStep {
    Read(usize, Step),
    Skip(Node),
    Default(usize, Step, Vec<u8>),
}

impl Matching {
    /// Reads the options that files and `from_avro` have in common.
    pub fn from_options(options: &mut Options) -> Self {
        options.only("datetimeRebaseMode", &["CORRECTED"]);
        options.only("positionalFieldMatching", &["false"]);
        options.only("enableStableIdentifiersForUnionType", &["false"]);
        options.only("recursiveFieldMaxDepth", &["-1"]);
        Self {
            evolved_schema: options.parsed("avroSchema", AvroSchema::parse),
            legacy_calendar: false,
        }
    }

    fn step(
        &self,
        node: &Node,
        wanted: &DataType,
        evolved: Option<&Node>,
        path: &str,
    ) -> Result<Step> {
        use DataType::{
            Binary, Boolean, Date32, Decimal128, Float32, Float64, Int8, Int16, Int32, Int64,
            Timestamp, Utf8,
        };
        let integer = |factor, first_shared| {
            let least = if self.legacy_calendar { first_shared } else { i64::MIN };
            Step::Integer { factor, least, to: wanted.clone() }
        };
        let evolved = evolved.and_then(Node::sole_type);
        let evolved_item = match evolved {
            Some(Node::Array(item) | Node::Map(item)) => Some(&**item),
            _ => None,
        };
        Ok(match (node, wanted) {
            (Node::Null, _) => Step::Null,
            (Node::Boolean, Boolean) => Step::Boolean,
            (Node::Int, Int8 | Int16 | Int32)
            | (Node::Int | Node::Long, Int64 | Float32 | Float64) => integer(1, i64::MIN),
            (Node::Int | Node::Date, Date32) => integer(1, FIRST_SHARED_DAY),
            (Node::Long, Timestamp(..)) => integer(1000, FIRST_SHARED_MICROSECOND),
            (Node::Timestamp { micros_per_unit, .. }, Timestamp(..)) => {
                integer(*micros_per_unit, FIRST_SHARED_MICROSECOND)
            }
            (Node::Float, Float32) => Step::Float,
            (Node::Float, Float64) => Step::FloatAsDouble,
            (Node::Double, Float64) => Step::Double,
            (Node::String | Node::Bytes { size: None }, Utf8) => Step::Text,
            (Node::String, Binary) => Step::Binary { size: None },
            (Node::Bytes { size } | Node::Decimal { size, .. }, Binary) => {
                Step::Binary { size: *size }
            }
            (Node::Enum(symbols), Utf8) => Step::Enum(symbols.clone()),
            (Node::Decimal { size, precision, scale }, Decimal128(to_precision, to_scale))
                if to_scale >= scale
                    && *to_precision as i8 - to_scale >= *precision as i8 - scale =>
            {
                let factor = 10_i128.pow((to_scale - scale) as u32);
                Step::Decimal { size: *size, factor, limit: 10_i128.pow(u32::from(*precision)) }
            }
            (Node::Array(item), DataType::List(to)) => {
                let step = self.step(item, to.data_type(), evolved_item, path)?;
                Step::Array(Box::new(step), item.weight().max(width(to.data_type())))
            }
            (Node::Map(value), DataType::Map(..)) => match types::map_parts(wanted) {
                Some((Utf8, to)) => {
                    let step = self.step(value, to, evolved_item, path)?;
                    Step::Map(Box::new(step), 1 + value.weight().max(width(to)))
                }
                _ => return mismatch(node, wanted, path),
            },
            (Node::Record(fields), DataType::Struct(to)) => {
                self.record(fields, to, evolved, path)?
            }
            (Node::Union(branches), _) if node.sole_type().is_some() => Step::Union(
                branches
                    .iter()
                    .map(|branch| self.step(branch, wanted, evolved, path))
                    .collect::<Result<_>>()?,
            ),
            (Node::Union(branches), DataType::Struct(members)) => {
                let mut members = members.iter().enumerate();
                let steps = branches.iter().map(|branch| {
                    if matches!(branch, Node::Null) {
                        return Ok(Step::Null);
                    }
                    let Some((index, member)) = members.next() else {
                        return mismatch(node, wanted, path);
                    };
                    let step = self.step(branch, member.data_type(), None, path)?;
                    Ok(Step::Struct(vec![FieldStep::Read(index, step)]))
                });
                Step::Union(steps.collect::<Result<_>>()?)
            }
            _ => return mismatch(node, wanted, path),
        })
    }

    fn record(
        &self,
        fields: &[RecordField],
        wanted: &Fields,
        evolved: Option<&Node>,
        path: &str,
    ) -> Result<Step> {
        let evolved = if let Some(Node::Record(fields)) = evolved { &fields[..] } else { &[] };
        let mut steps: Vec<_> =
            fields.iter().map(|field| FieldStep::Skip(field.node.clone())).collect();
        for (index, to) in wanted.iter().enumerate() {
            let path =
                if path.is_empty() { to.name().clone() } else { format!("{path}.{}", to.name()) };
            let evolved = position(evolved, to.name()).map(|at| &evolved[at]);
            let mut names =
                std::iter::once(to.name()).chain(evolved.iter().flat_map(|field| &field.aliases));
            match (names.find_map(|name| position(fields, name)), evolved) {
                (Some(at), _) if matches!(steps[at], FieldStep::Read(..)) => {
                    return plan_err!(
                        "the Avro field `{}` matches two columns, one of them `{path}`",
                        fields[at].name
                    );
                }
                (Some(at), _) => {
                    let step = self.step(
                        &fields[at].node,
                        to.data_type(),
                        evolved.map(|field| &field.node),
                        &path,
                    )?;
                    steps[at] = FieldStep::Read(index, step);
                }
                (None, Some(RecordField { node, default, .. })) => {
                    let mut bytes = Vec::new();
                    if default
                        .as_ref()
                        .and_then(|value| encode_default(node, value, &mut bytes))
                        .is_none()
                    {
                        return plan_err!(
                            "the data lacks the field `{path}`, and avroSchema gives it no valid default"
                        );
                    }
                    steps.push(FieldStep::Default(
                        index,
                        self.step(node, to.data_type(), None, &path)?,
                        bytes,
                    ));
                }
                (None, None) => {}
            }
        }
        Ok(Step::Struct(steps))
    }
}

fn position(fields: &[RecordField], name: &str) -> Option<usize> {
    let exact = fields.iter().position(|field| field.name == name);
    exact.or_else(|| fields.iter().position(|field| field.name.eq_ignore_ascii_case(name)))
}

fn mismatch(node: &Node, wanted: &DataType, path: &str) -> Result<Step> {
    let place = if path.is_empty() {
        "the Avro value".to_owned()
    } else {
        format!("the Avro field `{path}`")
    };
    let (found, wanted) = (types::name(&node.spark_type()), types::name(wanted));
    plan_err!(
        "{place} is {found}, which cannot be read as {wanted}; read it as {found} and cast it"
    )
}

impl Step {
    fn run(&self, input: &mut Input, column: &mut ColumnBuilder) -> Result<(), Damage> {
        match self {
            Self::Null => column.push_null(),
            Self::Boolean => column.push(u8::from(input.fixed()? == [1])),
            Self::Integer { factor, least, to } => {
                let value = input.long()?.checked_mul(*factor).ok_or(OUT_OF_RANGE)?;
                if value < *least {
                    return Err(
                        "an ancient date is in the calendar of Spark 2, which is not supported",
                    );
                }
                push_integer(value, to, column).map_err(|_| OUT_OF_RANGE)?;
            }
            Self::Float => column.push(f32::from_le_bytes(input.fixed()?)),
            Self::FloatAsDouble => column.push(f64::from(f32::from_le_bytes(input.fixed()?))),
            Self::Double => column.push(f64::from_le_bytes(input.fixed()?)),
            Self::Text => push_text(input, column)?,
            Self::Binary { size } => column.push_bytes(input.bytes(*size)?),
            Self::Decimal { size, factor, limit } => {
                let unscaled = big_endian(input.bytes(*size)?)
                    .filter(|value| (1 - limit..*limit).contains(value));
                column.push(unscaled.ok_or(OUT_OF_RANGE)? * factor);
            }
            Self::Enum(symbols) => {
                let symbol = input.choice(symbols)?;
                input.count(symbol.len() / SYMBOL_BYTES)?;
                column.push_bytes(symbol.as_bytes());
            }
            Self::Union(branches) => input.choice(branches)?.run(input, column)?,
            Self::Array(item, weight) => {
                input.items(*weight, &mut |input| item.run(input, &mut column.children[0]))?;
                column.close();
            }
            Self::Map(value, weight) => {
                let entries = &mut column.children[0];
                input.items(*weight, &mut |input| {
                    push_text(input, &mut entries.children[0])?;
                    value.run(input, &mut entries.children[1]).map(|()| entries.close())
                })?;
                column.close();
            }
            Self::Struct(fields) => {
                for field in fields {
                    match field {
                        FieldStep::Read(index, step) => {
                            step.run(input, &mut column.children[*index])?
                        }
                        FieldStep::Skip(node) => input.skip(node)?,
                        FieldStep::Default(index, step, bytes) => {
                            step.run(&mut Input::new(bytes), &mut column.children[*index])?
                        }
                    }
                }
                column.close();
            }
        }
        Ok(())
    }
}

const OUT_OF_RANGE: Damage = "a number is out of the range of its column";

#[inline]
fn push_integer(
    value: i64,
    to: &DataType,
    column: &mut ColumnBuilder,
) -> Result<(), std::num::TryFromIntError> {
    match to {
        DataType::Int8 => column.push(i8::try_from(value)?),
        DataType::Int16 => column.push(i16::try_from(value)?),
        DataType::Int32 | DataType::Date32 => column.push(i32::try_from(value)?),
        DataType::Float32 => column.push(value as f32),
        DataType::Float64 => column.push(value as f64),
        _ => column.push(value),
    }
    Ok(())
}

#[inline]
fn push_text(input: &mut Input, column: &mut ColumnBuilder) -> Result<(), Damage> {
    let bytes = input.bytes(None)?;
    if !bytes.is_ascii() && std::str::from_utf8(bytes).is_err() {
        return Err("a string is not UTF-8");
    }
    column.push_bytes(bytes);
    Ok(())
}

/// Two's complement of any length.
fn big_endian(bytes: &[u8]) -> Option<i128> {
    let (first, rest) = bytes.split_first()?;
    rest.iter().try_fold(i128::from(*first as i8), |value, byte| {
        Some(value.checked_mul(256)? | i128::from(*byte))
    })
}
