//! Parses JSON into a column of a given type.
//!
//! As in Spark, a value of the wrong type makes its field null and the record malformed, and the
//! other fields are kept. In an array or a map it makes the whole array or map null.

use arrow::{array::ArrayRef, datatypes::DataType};
use base64::{Engine, engine::general_purpose::STANDARD};
use datafusion::common::{Result, plan_err};

use super::{
    Fault, ParseOptions, Record, Records, doubts,
    lexer::{Lexed, Lexer, Token, non_numeric_number},
    text,
};
use crate::{
    column_builder::{self, ColumnBuilder, MOST_VALUES, TOO_MANY_VALUES},
    format, parse, types,
};

/// Gathers parsed values until [`JsonParser::finish`] takes them.
pub struct JsonParser {
    target: Target,
    column: ColumnBuilder,
    conversion: Conversion,
}

/// What is wanted at one place of a document.
struct Target {
    data_type: DataType,
    path: String,
    children: Vec<Target>,
    /// The index of each field of a struct.
    by_name: foldhash::HashMap<Box<str>, usize>,
    /// Likewise by [`doubts::fold`], to tell of keys that were meant for a field.
    by_folded_name: foldhash::HashMap<String, usize>,
    name: Box<str>,
    /// How many values it takes in memory, even if it is null.
    width: usize,
    /// Which field followed this one (or, on the struct, came first) last time. Records mostly
    /// repeat their order of keys, so one comparison finds the next field.
    next_sibling: usize,
    first_child: usize,
}

struct Conversion {
    options: ParseOptions,
    /// The first fault of the current record.
    fault: Option<Fault>,
    /// Likewise.
    doubt: Option<String>,
    /// In the arrays and maps of the current record.
    values: usize,
    /// Every column of a table, of which only some may be parsed.
    table: Option<foldhash::HashSet<String>>,
    scratch: String,
}

impl JsonParser {
    pub fn new(data_type: &DataType, options: &ParseOptions) -> Result<Self> {
        Ok(Self {
            target: Target::new(data_type, "", String::new())?,
            column: ColumnBuilder::new(data_type)?,
            conversion: Conversion {
                options: options.clone(),
                fault: None,
                doubt: None,
                values: 0,
                table: None,
                scratch: String::new(),
            },
        })
    }

    /// For the rows of a table with these columns: a record that has none of them is doubtful.
    pub fn in_table<'a>(mut self, columns: impl Iterator<Item = &'a String>) -> Self {
        self.conversion.table = Some(columns.cloned().collect());
        self
    }

    /// Adds a row for the next record, with nulls for whatever is malformed. The type is a struct.
    pub fn next_record<'a>(&mut self, records: &mut Records, text: &'a str) -> Option<Record<'a>> {
        let rows = self.column.len();
        self.conversion.values = 0;
        let record = records.next(text, self.conversion.options.syntax, &mut |lexer| {
            let outcome = self.conversion.object(lexer, &mut self.target, &mut self.column);
            let fault = self.conversion.fault.take();
            outcome.map(|()| fault)
        })?;
        if self.column.len() == rows {
            self.column.truncate(rows);
            self.column.close();
        }
        Some(Record {
            doubt: self.conversion.doubt.take(),
            values: self.conversion.values,
            ..record
        })
    }

    /// Adds one value for a whole text, as `from_json` does: null if the text is blank.
    pub(super) fn push_document(&mut self, text: &str) -> Option<Fault> {
        let rows = self.column.len();
        self.conversion.values = 0;
        let outcome = self.document(&mut Lexer::new(text, self.conversion.options.syntax));
        let fault = self.conversion.fault.take();
        if self.column.len() == rows {
            self.column.truncate(rows);
            match self.target.data_type {
                DataType::Struct(_) => self.column.close(),
                _ => self.column.push_null(),
            }
        }
        outcome.map_or_else(|error| Some(error.into()), |()| fault)
    }

    pub(super) fn column(&mut self) -> &mut ColumnBuilder {
        &mut self.column
    }

    pub fn finish(&mut self) -> Result<ArrayRef> {
        self.column.finish()
    }

    fn document(&mut self, lexer: &mut Lexer) -> Lexed<()> {
        let Self { target, column, conversion } = self;
        match (lexer.peek()?, &target.data_type) {
            (None, _) => column.push_null(),
            (Some(b'n'), _) => {
                let token = lexer.value()?;
                conversion.mismatch(lexer, &token, target);
            }
            // A lone object counts as an array of one.
            (Some(b'{'), DataType::List(item))
                if matches!(item.data_type(), DataType::Struct(_)) =>
            {
                conversion.value(lexer, &mut target.children[0], &mut column.children[0])?;
                column.close();
            }
            _ => drop(conversion.value(lexer, target, column)?),
        }
        Ok(())
    }
}

impl Target {
    fn new(data_type: &DataType, name: &str, path: String) -> Result<Self> {
        let nested =
            |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
        let children: Vec<_> = match data_type {
            DataType::Struct(fields) => fields
                .iter()
                .map(|f| Self::new(f.data_type(), f.name(), nested(f.name())))
                .collect::<Result<_>>()?,
            DataType::List(item) => vec![Self::new(item.data_type(), "", path.clone())?],
            DataType::Map(..) => match types::map_parts(data_type) {
                Some((DataType::Utf8, value)) => vec![Self::new(value, "", path.clone())?],
                _ => {
                    return plan_err!(
                        "JSON cannot be read as {}: its keys are strings",
                        types::name(data_type)
                    );
                }
            },
            _ if types::is_interval(data_type) => {
                return plan_err!("JSON cannot be read as an interval; read `{path}` as a string");
            }
            _ => Vec::new(),
        };
        let by_name =
            children.iter().enumerate().map(|(index, child)| (child.name.clone(), index)).collect();
        let folded = |(index, child): (usize, &Self)| {
            (doubts::fold(&child.name, &mut String::new()).to_owned(), index)
        };
        Ok(Self {
            by_folded_name: children.iter().enumerate().map(folded).collect(),
            width: column_builder::width(data_type),
            data_type: data_type.clone(),
            path,
            children,
            by_name,
            name: name.into(),
            next_sibling: 0,
            first_child: 0,
        })
    }

    #[inline]
    fn field(&mut self, key: &str, previous: Option<usize>) -> Option<usize> {
        let guess =
            previous.map_or(self.first_child, |previous| self.children[previous].next_sibling);
        if *self.children.get(guess)?.name == *key {
            return Some(guess);
        }
        let index = *self.by_name.get(key)?;
        match previous {
            Some(previous) => self.children[previous].next_sibling = index,
            None => self.first_child = index,
        }
        Some(index)
    }
}

impl Conversion {
    /// Reads one value. If it does not fit, adds nothing, notes the fault and returns false.
    fn value(
        &mut self,
        lexer: &mut Lexer,
        target: &mut Target,
        column: &mut ColumnBuilder,
    ) -> Lexed<bool> {
        let token = lexer.value()?;
        match (&token, &target.data_type) {
            (Token::Null, _) => column.push_null(),
            (Token::Text(text), DataType::Utf8) => column.push_bytes(text.as_bytes()),
            (_, DataType::Utf8) => self.as_text(lexer, &token, column)?,
            (Token::Object, DataType::Struct(_)) => self.object(lexer, target, column)?,
            (Token::Array, DataType::List(_)) | (Token::Object, DataType::Map(..)) => {
                return self.collection(lexer, target, column);
            }
            _ if self.scalar(&token, &target.data_type, column).is_some() => {
                if let Token::Text(text) = &token
                    && let Some(doubt) = doubts::of_text(text, &target.data_type, &self.options)
                {
                    self.doubt.get_or_insert_with(|| doubt.into());
                }
            }
            _ => {
                self.mismatch(lexer, &token, target);
                return lexer.skip_rest(&token).map(|()| false);
            }
        }
        Ok(true)
    }

    fn object(
        &mut self,
        lexer: &mut Lexer,
        target: &mut Target,
        column: &mut ColumnBuilder,
    ) -> Lexed<()> {
        let (row, mut previous, mut meant) = (column.len(), None, None);
        // Whether the keys so far are all strangers to the table; `None` before the first.
        let mut is_foreign = None;
        while let Some(key) = lexer.key()? {
            let Some(index) = target.field(&key, previous) else {
                if meant.is_none() {
                    meant =
                        target.by_folded_name.get(doubts::fold(&key, &mut self.scratch)).copied();
                }
                if previous.is_none() && is_foreign != Some(false) && target.path.is_empty() {
                    is_foreign = self.table.as_ref().map(|columns| !columns.contains(&*key));
                }
                lexer.skip_value()?;
                continue;
            };
            previous = Some(index);
            let field = &mut column.children[index];
            if field.len() > row {
                // Of a key that is repeated, the last value counts.
                field.truncate(row);
            }
            self.value(lexer, &mut target.children[index], field)?;
        }
        if let Some(index) = meant.filter(|index| column.children[*index].len() == row) {
            self.doubt.get_or_insert_with(|| doubts::other_spelling(&target.children[index].path));
        } else if previous.is_none() && is_foreign == Some(true) {
            self.doubt.get_or_insert_with(|| doubts::NO_KNOWN_KEY.into());
        }
        column.close();
        Ok(())
    }

    fn collection(
        &mut self,
        lexer: &mut Lexer,
        target: &mut Target,
        column: &mut ColumnBuilder,
    ) -> Lexed<bool> {
        let (item, items) = (&mut target.children[0], &mut column.children[0]);
        let mut fits = true;
        if matches!(target.data_type, DataType::List(_)) {
            while lexer.element()? {
                self.count(lexer, item.width)?;
                fits &= self.value(lexer, item, items)?;
            }
        } else {
            while let Some(key) = lexer.key()? {
                self.count(lexer, 1 + item.width)?;
                items.children[0].push_bytes(key.as_bytes());
                fits &= self.value(lexer, item, &mut items.children[1])?;
                items.close();
            }
        }
        if fits {
            column.close()
        } else {
            column.truncate(column.len())
        }
        Ok(fits)
    }

    #[inline]
    fn count(&mut self, lexer: &Lexer, values: usize) -> Lexed<()> {
        self.values += values;
        if self.values > MOST_VALUES { lexer.fail(TOO_MANY_VALUES) } else { Ok(()) }
    }

    /// Anything can be read as a string: its JSON text.
    fn as_text(
        &mut self,
        lexer: &mut Lexer,
        token: &Token,
        column: &mut ColumnBuilder,
    ) -> Lexed<()> {
        if self.options.keeps_spelling {
            let start = lexer.token_start();
            lexer.skip_rest(token)?;
            column.push_bytes(lexer.since(start).as_bytes());
        } else {
            self.scratch.clear();
            text::copy(lexer, token, &mut self.scratch)?;
            column.push_bytes(self.scratch.as_bytes());
        }
        Ok(())
    }

    #[inline]
    fn scalar(
        &self,
        token: &Token,
        data_type: &DataType,
        column: &mut ColumnBuilder,
    ) -> Option<()> {
        let options = &self.options;
        match (token, data_type) {
            (Token::Integer(text), DataType::Int64) => column.push::<i64>(text.parse().ok()?),
            (Token::Integer(text), DataType::Int32) => column.push::<i32>(text.parse().ok()?),
            (Token::Integer(text), DataType::Int16) => column.push::<i16>(text.parse().ok()?),
            (Token::Integer(text), DataType::Int8) => column.push::<i8>(text.parse().ok()?),
            (Token::Integer(text) | Token::Float(text), DataType::Float64) => {
                column.push::<f64>(text.parse().ok()?)
            }
            (Token::Integer(text) | Token::Float(text), DataType::Float32) => {
                column.push::<f32>(text.parse().ok()?)
            }
            (Token::Integer(text) | Token::Float(text), DataType::Decimal128(precision, scale)) => {
                column.push(parse::decimal(text, *precision, *scale)?);
            }
            (Token::Integer(seconds), DataType::Timestamp(_, Some(_))) => {
                column.push(seconds.parse::<i64>().ok()?.checked_mul(1_000_000)?);
            }
            (Token::Boolean(value), DataType::Boolean) => column.push(u8::from(*value)),
            (Token::Text(text), DataType::Date32) => column.push(options.date(text)?),
            (Token::Text(text), DataType::Timestamp(_, Some(_))) => {
                column.push(options.timestamp(text)?)
            }
            (Token::Text(text), DataType::Timestamp(_, None)) => {
                column.push(options.timestamp_ntz(text)?)
            }
            (Token::Text(text), DataType::Binary) => {
                column.push_bytes(&STANDARD.decode(text.as_bytes()).ok()?)
            }
            (Token::Text(text), DataType::Decimal128(..)) if text.trim() == text => {
                self.scalar(&Token::Float(&text.replace(',', "")), data_type, column)?;
            }
            (Token::Text(text), DataType::Float32 | DataType::Float64)
                if options.syntax.non_numeric_numbers && non_numeric_number(text) =>
            {
                self.scalar(&Token::Float(text), data_type, column)?;
            }
            _ => return None,
        }
        Some(())
    }

    /// Notes that the token just read does not fit.
    #[cold]
    fn mismatch(&mut self, lexer: &Lexer, token: &Token, target: &Target) {
        const MOST_CHARACTERS_SHOWN: usize = 60;
        if self.fault.is_some() {
            return;
        }
        let found = match lexer.since(lexer.token_start()) {
            "{" => "an object".to_owned(),
            "[" => "an array".to_owned(),
            text => format::shortened(text, MOST_CHARACTERS_SHOWN),
        };
        self.doubt =
            doubts::of_mismatch(token, &target.data_type, &target.path).or(self.doubt.take());
        let reason = format!("{found} is not of type {}", types::name(&target.data_type));
        self.fault =
            Some(Fault { at: lexer.token_start(), column: Some(target.path.clone()), reason });
    }
}
