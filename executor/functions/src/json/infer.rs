//! Finds the narrowest type that holds every JSON value seen, by Spark's rules.

use std::fmt::Write;

use arrow::datatypes::{DataType, Field, Fields};
use datafusion::common::{Result, exec_err};
use indexmap::IndexMap;

use super::{
    Fault, ParseOptions, Record, Records,
    lexer::{Lexed, Lexer, Token},
};
use crate::types;

/// Objects whose keys are data, such as ids, would otherwise take memory without bound.
const MAX_FIELDS: usize = 50_000;
/// A key counts once more for each so many bytes.
const KEY_BYTES: usize = 256;
/// Anything deeper stays JSON text: Arrow cannot send a schema of any depth between processes.
const MAX_DEPTH: usize = 32;

/// The type of the values seen so far. Neither their order nor their grouping changes the result.
pub struct Inference {
    shape: Shape,
    fields: usize,
    options: ParseOptions,
}

enum Shape {
    /// `Null` while nothing is known.
    Scalar(DataType),
    Array(Box<Shape>),
    Object(IndexMap<String, Shape, foldhash::fast::RandomState>),
}

const UNKNOWN: Shape = Shape::Scalar(DataType::Null);

impl Inference {
    /// Goes on from a result of [`Inference::known`].
    pub fn of_records(known: &Fields, options: &ParseOptions) -> Self {
        let mut inference = Self { shape: UNKNOWN, fields: 0, options: options.clone() };
        inference.add_fields(known);
        inference
    }

    /// Takes in the result of another inference.
    pub fn add_fields(&mut self, fields: &Fields) {
        self.shape.absorb(&DataType::Struct(fields.clone()), &mut self.fields);
    }

    /// Takes in the next record, unless it is malformed.
    pub fn next_record<'a>(
        &mut self,
        records: &mut Records,
        text: &'a str,
    ) -> Result<Option<Record<'a>>> {
        let record = records.next(text, self.options.syntax, &mut |lexer| {
            let mut walk = Walk {
                unchecked: Some(lexer.clone()),
                fields: &mut self.fields,
                options: &self.options,
            };
            walk.value(lexer, &Token::Object, &mut self.shape, 0).map(|()| None)
        });
        self.check_size().map(|()| record)
    }

    /// What is known so far, with the type `Null` where there was no value yet.
    pub fn known(&self) -> Result<Fields> {
        self.check_size()?;
        Ok(fields_of(Some(self.shape.known())))
    }

    /// The schema: fields sorted by name, unknown types as strings, empty objects left out.
    pub fn schema(&self) -> Fields {
        fields_of(self.shape.settled(&self.options))
    }

    /// The type of one document in Spark's DDL, as `schema_of_json` gives it.
    pub(super) fn describe(text: &str, options: &ParseOptions) -> Result<String, Fault> {
        let (mut lexer, mut shape) = (Lexer::new(text, options.syntax), UNKNOWN);
        if lexer.peek()?.is_some() {
            let token = lexer.value()?;
            Walk { unchecked: None, fields: &mut 0, options }
                .value(&mut lexer, &token, &mut shape, 0)?;
        }
        let no_fields = DataType::Struct(Fields::empty());
        let data_type = shape.settled(options).unwrap_or(match shape {
            Shape::Object(_) => no_fields,
            Shape::Array(item) if matches!(*item, Shape::Object(_)) => types::list(no_fields),
            _ => DataType::Utf8,
        });
        let mut ddl = String::new();
        write_ddl(&data_type, &mut ddl);
        Ok(ddl)
    }

    fn check_size(&self) -> Result<()> {
        if self.fields > MAX_FIELDS {
            return exec_err!(
                "the JSON has more than {MAX_FIELDS} different keys, or fewer that are very long; give a schema, with a map for objects whose keys are data"
            );
        }
        Ok(())
    }
}

fn fields_of(data_type: Option<DataType>) -> Fields {
    if let Some(DataType::Struct(fields)) = data_type { fields } else { Fields::empty() }
}

/// Widens a shape in place. Nearly every record changes nothing, and then allocates nothing.
struct Walk<'w, 'a> {
    /// The start of a record that may yet turn out malformed, and then must leave no trace.
    unchecked: Option<Lexer<'a>>,
    fields: &'w mut usize,
    options: &'w ParseOptions,
}

impl Walk<'_, '_> {
    fn value(
        &mut self,
        lexer: &mut Lexer,
        token: &Token,
        shape: &mut Shape,
        depth: usize,
    ) -> Lexed<()> {
        match (token, &mut *shape) {
            (Token::Null, _) | (_, Shape::Scalar(DataType::Utf8)) => lexer.skip_rest(token)?,
            (Token::Array, Shape::Array(item)) => {
                while lexer.element()? {
                    let token = lexer.value()?;
                    self.value(lexer, &token, item, depth + 1)?;
                }
            }
            (Token::Object, Shape::Object(fields)) => {
                while let Some(key) = lexer.key()? {
                    let token = lexer.value()?;
                    match fields.get_mut(&*key) {
                        Some(field) => self.value(lexer, &token, field, depth + 1)?,
                        None if *self.fields > MAX_FIELDS => lexer.skip_rest(&token)?,
                        None => {
                            self.before_change()?;
                            *self.fields += 1 + key.len() / KEY_BYTES;
                            self.value(
                                lexer,
                                &token,
                                fields.entry(key.into_owned()).or_insert(UNKNOWN),
                                depth + 1,
                            )?;
                        }
                    }
                }
            }
            (Token::Array | Token::Object, Shape::Scalar(DataType::Null)) if depth < MAX_DEPTH => {
                self.before_change()?;
                *shape = match token {
                    Token::Array => Shape::Array(Box::new(UNKNOWN)),
                    _ => Shape::Object(IndexMap::default()),
                };
                self.value(lexer, token, shape, depth)?;
            }
            _ => {
                if let Some(wider) = shape.widened(&self.scalar_type(token)) {
                    self.before_change()?;
                    *shape = Shape::Scalar(wider);
                }
                lexer.skip_rest(token)?;
            }
        }
        Ok(())
    }

    fn before_change(&mut self) -> Lexed<()> {
        self.unchecked.take().map_or(Ok(()), |mut record| record.skip_rest(&Token::Object))
    }

    fn scalar_type(&self, token: &Token) -> DataType {
        let options = self.options;
        match token {
            Token::Null => DataType::Null,
            Token::Text(text) if text.is_empty() => DataType::Null,
            Token::Text(text) => {
                let decimal = options.prefers_decimal.then(|| decimal_type(&text.replace(',', "")));
                decimal
                    .flatten()
                    .or_else(|| options.inferred_timestamp(text))
                    .unwrap_or(DataType::Utf8)
            }
            Token::Array | Token::Object => DataType::Utf8,
            _ if options.primitives_as_string => DataType::Utf8,
            Token::Boolean(_) => DataType::Boolean,
            Token::Integer(text) if text.len() < 19 || text.parse::<i64>().is_ok() => {
                DataType::Int64
            }
            Token::Float(_) if !options.prefers_decimal => DataType::Float64,
            Token::Integer(text) | Token::Float(text) => {
                decimal_type(text).unwrap_or(DataType::Float64)
            }
        }
    }
}

/// The narrowest decimal that holds a number, if any does.
fn decimal_type(text: &str) -> Option<DataType> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let significant = digits().skip_while(|digit| *digit == b'0').count().max(1) as i64;
    let scale = fraction.len() as i64 - i64::from(exponent.parse::<i32>().ok()?);
    decimal((significant - scale).max(0), scale.max(0))
}

fn decimal(whole_digits: i64, scale: i64) -> Option<DataType> {
    (whole_digits + scale <= 38)
        .then(|| DataType::Decimal128((whole_digits + scale) as u8, scale as i8))
}

impl Shape {
    /// The type that holds both this shape and a scalar, or `None` if this shape does.
    fn widened(&self, other: &DataType) -> Option<DataType> {
        use DataType::{Decimal128, Float64, Int64, Null, Timestamp, Utf8};
        let digits = |data_type: &DataType| match data_type {
            Decimal128(precision, scale) => {
                (i64::from(*precision) - i64::from(*scale), i64::from(*scale))
            }
            _ => (20, 0),
        };
        let known = match self {
            _ if other == &Null => return None,
            Self::Scalar(known) if known == other => return None,
            Self::Scalar(known) => known,
            _ => return Some(Utf8),
        };
        let wider = match (known, other) {
            (Null, _) => other.clone(),
            (Float64, Int64 | Decimal128(..)) | (Int64 | Decimal128(..), Float64) => Float64,
            (Int64 | Decimal128(..), Int64 | Decimal128(..)) => {
                let (a, b) = (digits(known), digits(other));
                decimal(a.0.max(b.0), a.1.max(b.1)).unwrap_or(Float64)
            }
            (Timestamp(..), Timestamp(..)) => types::timestamp(),
            _ => Utf8,
        };
        (wider != *known).then_some(wider)
    }

    fn absorb(&mut self, other: &DataType, count: &mut usize) {
        match (&mut *self, other) {
            (Self::Scalar(DataType::Null), DataType::List(_)) => {
                *self = Self::Array(Box::new(UNKNOWN))
            }
            (Self::Scalar(DataType::Null), DataType::Struct(_)) => {
                *self = Self::Object(IndexMap::default())
            }
            _ => {}
        }
        match (&mut *self, other) {
            (Self::Array(item), DataType::List(other)) => item.absorb(other.data_type(), count),
            (Self::Object(fields), DataType::Struct(others)) => {
                for other in others {
                    if !fields.contains_key(other.name()) {
                        *count += 1 + other.name().len() / KEY_BYTES;
                    }
                    fields
                        .entry(other.name().clone())
                        .or_insert(UNKNOWN)
                        .absorb(other.data_type(), count);
                }
            }
            _ => {
                if let Some(wider) = self.widened(other) {
                    *self = Self::Scalar(wider);
                }
            }
        }
    }

    fn known(&self) -> DataType {
        match self {
            Self::Scalar(data_type) => data_type.clone(),
            Self::Array(item) => types::list(item.known()),
            Self::Object(fields) => DataType::Struct(
                fields.iter().map(|(name, shape)| Field::new(name, shape.known(), true)).collect(),
            ),
        }
    }

    fn settled(&self, options: &ParseOptions) -> Option<DataType> {
        match self {
            Self::Scalar(DataType::Null) => (!options.drops_null_fields).then_some(DataType::Utf8),
            Self::Scalar(data_type) => Some(data_type.clone()),
            Self::Array(item) => item.settled(options).map(types::list),
            Self::Object(fields) => {
                let named = fields.iter().filter(|(name, _)| !name.is_empty());
                let mut fields: Vec<_> = named
                    .filter_map(|(name, shape)| {
                        Some(Field::new(name, shape.settled(options)?, true))
                    })
                    .collect();
                fields.sort_by(|a, b| a.name().encode_utf16().cmp(b.name().encode_utf16()));
                (!fields.is_empty()).then(|| DataType::Struct(fields.into()))
            }
        }
    }
}

fn write_ddl(data_type: &DataType, out: &mut String) {
    match data_type {
        DataType::List(item) => {
            out.push_str("ARRAY<");
            write_ddl(item.data_type(), out);
            out.push('>');
        }
        DataType::Struct(fields) => {
            out.push_str("STRUCT<");
            for (index, field) in fields.iter().enumerate() {
                let (name, comma) = (field.name(), if index == 0 { "" } else { ", " });
                let is_plain = !name.starts_with(|c: char| c.is_ascii_digit())
                    && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
                let quote = if is_plain { "" } else { "`" };
                let _ = write!(out, "{comma}{quote}{}{quote}: ", name.replace('`', "``"));
                write_ddl(field.data_type(), out);
            }
            out.push('>');
        }
        scalar => out.push_str(&types::name(scalar).to_uppercase()),
    }
}
