//! Types and schemas in Spark's DDL notation: `id BIGINT, tags ARRAY<STRING>`.

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::{
    common::plan_datafusion_err,
    error::{DataFusionError, Result},
};

use super::{
    CALENDAR_INTERVAL, DAY_INTERVAL, DAY_TIME_INTERVAL, YEAR_MONTH_INTERVAL, list, map, spell,
    timestamp, timestamp_ntz,
};
use crate::decimal::MAX_PRECISION;

/// How deeply arrays, maps and structs may nest.
pub const MAX_TYPE_DEPTH: usize = 64;

/// A longer schema is left out of its errors.
const LONGEST_SHOWN: usize = 500;

/// Reads one type, such as `decimal(10, 2)` or `map<string, array<int>>`.
pub fn parse_type(text: &str) -> Result<DataType> {
    let mut parser = Parser::new(text);
    let data_type = parser.data_type(0)?;
    parser.finish(data_type)
}

/// Reads `name type, …` or `struct<…>`. `NOT NULL` and comments are accepted and dropped, as they
/// are by Spark's readers.
pub fn parse_schema(text: &str) -> Result<Schema> {
    let mut parser = Parser::new(text);
    let is_struct = parser.keyword("struct") && parser.symbol('<');
    if !is_struct {
        parser = Parser::new(text);
    }
    let fields = if is_struct { parser.struct_body(0)? } else { parser.fields(0)? };
    parser.finish(Schema::new(fields))
}

/// Writes a schema so that [`parse_schema`] reads it back.
pub fn to_ddl(schema: &Schema) -> String {
    let column =
        |field: &Field| format!("{} {}", quote(field.name()), spell(field.data_type(), &quote));
    schema.fields().iter().map(|field| column(field)).collect::<Vec<_>>().join(", ")
}

fn quote(name: &str) -> String {
    let is_plain = name.starts_with(|c: char| !c.is_ascii_digit())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_plain { name.to_owned() } else { format!("`{}`", name.replace('`', "``")) }
}

fn after_blanks(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        text = match (text.strip_prefix("--"), text.strip_prefix("/*")) {
            (Some(comment), _) => comment.split_once('\n').map_or("", |(_, rest)| rest),
            (_, Some(comment)) if let Some((_, rest)) = comment.split_once("*/") => rest,
            _ => return text,
        };
    }
}

struct Parser<'a> {
    text: &'a str,
    /// What is left to read, without leading spaces and comments.
    rest: &'a str,
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, rest: after_blanks(text) }
    }

    fn finish<T>(&self, parsed: T) -> Result<T> {
        if self.rest.is_empty() { Ok(parsed) } else { Err(self.expected("the end")) }
    }

    fn data_type(&mut self, depth: usize) -> Result<DataType> {
        if depth > MAX_TYPE_DEPTH {
            return Err(
                self.expected(&format!("a type that is nested at most {MAX_TYPE_DEPTH} deep"))
            );
        }
        let start = self.rest;
        Ok(match self.word().to_ascii_lowercase().as_str() {
            "void" => DataType::Null,
            "boolean" => DataType::Boolean,
            "tinyint" | "byte" => DataType::Int8,
            "smallint" | "short" => DataType::Int16,
            "int" | "integer" => DataType::Int32,
            "bigint" | "long" => DataType::Int64,
            "float" | "real" => DataType::Float32,
            "double" => DataType::Float64,
            "string" => DataType::Utf8,
            "binary" => DataType::Binary,
            "date" => DataType::Date32,
            "timestamp" | "timestamp_ltz" => timestamp(),
            "timestamp_ntz" => timestamp_ntz(),
            "decimal" | "dec" | "numeric" => self.decimal()?,
            "interval" => self.interval()?,
            "varchar" | "char" | "character" => {
                self.require('(')?;
                self.number("a length", 0, u32::MAX)?;
                self.require(')')?;
                DataType::Utf8
            }
            "array" => {
                self.require('<')?;
                let element = self.data_type(depth + 1)?;
                self.require('>')?;
                list(element)
            }
            "map" => {
                self.require('<')?;
                let key = self.data_type(depth + 1)?;
                self.require(',')?;
                let value = self.data_type(depth + 1)?;
                self.require('>')?;
                map(key, value)
            }
            "struct" => {
                self.require('<')?;
                DataType::Struct(self.struct_body(depth + 1)?.into())
            }
            _ => {
                self.rest = start;
                return Err(self.expected(
                    "a supported type, such as string, int, bigint, double, decimal(10,2), \
                     boolean, date, timestamp, array<…>, map<…> or struct<…>",
                ));
            }
        })
    }

    fn decimal(&mut self) -> Result<DataType> {
        if !self.symbol('(') {
            return Ok(DataType::Decimal128(10, 0));
        }
        let precision = self.number("a precision", 1, MAX_PRECISION.into())?;
        let scale = if self.symbol(',') { self.number("a scale", 0, precision)? } else { 0 };
        self.require(')')?;
        Ok(DataType::Decimal128(precision as u8, scale as i8))
    }

    /// An interval type that ends in years, hours or minutes would count and cut in that unit.
    fn interval(&mut self) -> Result<DataType> {
        let unit = |parser: &mut Self| {
            let units = ["year", "month", "day", "hour", "minute", "second"];
            units.into_iter().find(|unit| parser.keyword(unit))
        };
        let start = self.rest;
        let first = unit(self);
        match if self.keyword("to") { unit(self) } else { first } {
            None => Ok(CALENDAR_INTERVAL),
            Some("month") => Ok(YEAR_MONTH_INTERVAL),
            Some("day") => Ok(DAY_INTERVAL),
            Some("second") => Ok(DAY_TIME_INTERVAL),
            Some(_) => {
                self.rest = start;
                Err(self.expected("a supported interval: year to month, day, or day to second"))
            }
        }
    }

    fn struct_body(&mut self, depth: usize) -> Result<Vec<Field>> {
        let fields = if self.rest.starts_with('>') { Vec::new() } else { self.fields(depth)? };
        self.require('>')?;
        Ok(fields)
    }

    fn fields(&mut self, depth: usize) -> Result<Vec<Field>> {
        let mut fields = Vec::new();
        loop {
            let name = self.field_name()?;
            self.symbol(':');
            fields.push(Field::new(name, self.data_type(depth)?, true));
            if self.keyword("not") && !self.keyword("null") {
                return Err(self.expected("NULL"));
            }
            if self.keyword("comment") {
                self.skip_comment()?;
            }
            if !self.symbol(',') {
                return Ok(fields);
            }
        }
    }

    fn field_name(&mut self) -> Result<String> {
        let mut name = String::new();
        let mut rest = self.rest;
        while let Some(quoted) = rest.strip_prefix('`') {
            let (part, after) =
                quoted.split_once('`').ok_or_else(|| self.expected("a closing `"))?;
            name.push_str(part);
            rest = after;
            if !rest.starts_with('`') {
                self.rest = after_blanks(rest);
                return Ok(name);
            }
            name.push('`');
        }
        match self.word() {
            "" => Err(self.expected("a column name")),
            word => Ok(word.to_owned()),
        }
    }

    fn skip_comment(&mut self) -> Result<()> {
        let mut chars = self.rest.chars();
        let quote = chars.next().filter(|c| matches!(c, '\'' | '"'));
        while let Some((quote, c)) = quote.zip(chars.next()) {
            if c == '\\' {
                chars.next();
            } else if c == quote {
                self.rest = after_blanks(chars.as_str());
                return Ok(());
            }
        }
        Err(self.expected("a comment in straight quotes"))
    }

    fn word(&mut self) -> &'a str {
        let end = self.rest.find(|c: char| !c.is_alphanumeric() && c != '_');
        let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = after_blanks(rest);
        word
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        let start = self.rest;
        let found = self.word().eq_ignore_ascii_case(keyword);
        if !found {
            self.rest = start;
        }
        found
    }

    fn number(&mut self, what: &str, least: u32, most: u32) -> Result<u32> {
        let start = self.rest;
        self.word().parse().ok().filter(|n| (least..=most).contains(n)).ok_or_else(|| {
            self.rest = start;
            self.expected(&format!("{what} from {least} to {most}"))
        })
    }

    fn symbol(&mut self, symbol: char) -> bool {
        self.rest.strip_prefix(symbol).map(|rest| self.rest = after_blanks(rest)).is_some()
    }

    fn require(&mut self, symbol: char) -> Result<()> {
        if self.symbol(symbol) { Ok(()) } else { Err(self.expected(&format!("`{symbol}`"))) }
    }

    fn expected(&self, what: &str) -> DataFusionError {
        let place = match self.rest {
            "" => "at its end".to_owned(),
            rest => format!(
                "at `{}`",
                rest.chars().take_while(|c| *c != '\n').take(24).collect::<String>()
            ),
        };
        let read = &self.text[..self.text.len() - self.rest.len()];
        let whole = match self.text.len() > LONGEST_SHOWN || self.text.contains('\n') {
            true => format!("on line {}", read.matches('\n').count() + 1),
            false => format!("`{}`", self.text),
        };
        plan_datafusion_err!("cannot read the type or schema {whole} {place}: expected {what}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn schemas_read_back() {
        let text = "id LONG NOT NULL COMMENT 'it\\'s, a key', `a ``b`: Dec(7, 2), struct VARCHAR(3), \
                    n STRUCT<`x.y`: ARRAY<MAP<STRING, INTERVAL DAY TO SECOND>>, z struct<>>";
        let schema = parse_schema(text).unwrap();
        assert_eq!(
            to_ddl(&schema),
            "id bigint, `a ``b` decimal(7,2), struct string, \
             n struct<`x.y`:array<map<string,interval day to second>>,z:struct<>>"
        );
        assert_eq!(parse_schema(&to_ddl(&schema)).unwrap(), schema);
        assert_eq!(parse_schema("struct<a:int>").unwrap(), parse_schema("a int").unwrap());
    }

    #[test]
    fn errors_show_the_place() {
        for (text, expected) in [
            ("a int, b strng", "at `strng`: expected a supported type"),
            ("a decimal(39,2)", "a precision from 1 to 38"),
            ("a decimal(4,5)", "a scale from 0 to 4"),
            ("a interval minute", "a supported interval"),
            ("a array<int", "at its end: expected `>`"),
            ("a int b int", "at `b int`: expected the end"),
            (&format!("a {}", "array<".repeat(9999)), "nested at most 64 deep"),
        ] {
            let error = parse_schema(text).unwrap_err().to_string();
            assert!(error.contains(expected), "{error}");
        }
    }
}
