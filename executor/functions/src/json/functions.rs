//! The SQL functions on JSON text.

use arrow::{
    array::{ArrayRef, StringArray},
    datatypes::{DataType, Int32Type},
};
use datafusion::{
    common::{exec_datafusion_err, exec_err, plan_datafusion_err, plan_err},
    error::Result,
    logical_expr::Expr,
};

use super::{
    Fault, Inference, JsonParser, JsonSerializer, ParseOptions, SerializeOptions,
    lexer::{Lexed, Lexer, Syntax, Token},
    path, text,
};
use crate::{
    Settings,
    column_builder::ColumnBuilder,
    option_argument,
    options::Options,
    table::{Args, Call, Function, Kind, Values},
    types,
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new(
        "from_json(json, schema[, options])",
        "Parses JSON as a struct, array or map, given as DDL or as Spark's schema JSON.",
        resolve_from_json,
        from_json,
    ),
    Function::new(
        "to_json(value[, options])",
        "Writes a struct, array or map as JSON.",
        resolve_to_json,
        to_json,
    ),
    Function::new(
        "schema_of_json(json[, options])",
        "The type of a JSON text, as DDL.",
        resolve_schema_of_json,
        schema_of_json,
    ),
    Function::fixed(
        "get_json_object(json, path)",
        "What a path such as `$.items[0].name` finds, as text.",
        &[Kind::Text],
        Kind::Text,
        get_json_object,
    )
    .never_fails(),
    Function::new(
        "json_tuple(json, key, ...)",
        "The values of an object's keys, as the text columns `c0`, `c1` and so on.",
        resolve_json_tuple,
        json_tuple,
    )
    .never_fails(),
    Function::fixed(
        "json_array_length(json)",
        "The number of elements of a JSON array.",
        &[Kind::Text],
        Kind::Int,
        json_array_length,
    )
    .never_fails(),
    Function::fixed(
        "json_object_keys(json)",
        "The keys of a JSON object.",
        &[Kind::Text],
        Kind::TextArray,
        json_object_keys,
    )
    .never_fails(),
];

/// The options of `from_json`.
struct FromJson {
    parse: ParseOptions,
    fails_fast: bool,
    corrupt_field: Option<usize>,
}

impl FromJson {
    fn new(mut options: Options, data_type: &DataType, settings: &Settings) -> Result<Self> {
        let name =
            options.text("columnNameOfCorruptRecord").unwrap_or_else(|| "_corrupt_record".into());
        let corrupt =
            if let DataType::Struct(fields) = data_type { fields.find(&name) } else { None };
        if corrupt.is_some_and(|(_, field)| field.data_type() != &DataType::Utf8) {
            return plan_err!("the field `{name}` holds malformed records, so it must be a string");
        }
        // Either value parses the whole text.
        options.flag("multiLine");
        let parse = ParseOptions::new(&mut options, settings);
        let fails_fast = option_argument::fails_fast(&mut options).unwrap_or(false);
        options.check().map(|()| Self {
            parse,
            fails_fast,
            corrupt_field: corrupt.map(|(index, _)| index),
        })
    }
}

fn resolve_from_json(mut call: Call) -> Result<Expr> {
    call.expect(0, Kind::Text)?;
    let schema = call
        .constant_text(1)
        .ok_or_else(|| call.mismatch(1, "a constant schema, such as 'id INT'"))?;
    let data_type = schema_type(&schema)?;
    if !data_type.is_nested() {
        return plan_err!(
            "`from_json` gives a struct, an array or a map, not {}",
            types::name(&data_type)
        );
    }
    let options =
        FromJson::new(option_argument::resolve(&mut call, 2)?, &data_type, call.settings)?;
    JsonParser::new(&data_type, &options.parse)?;
    call.set(1, call.arg(2)?)?;
    call.truncate(2);
    if !options.fails_fast {
        call.never_fails();
    }
    call.returns(data_type)
}

/// A type as Spark's JSON or in DDL, or a list of columns in DDL.
fn schema_type(text: &str) -> Result<DataType> {
    if text.trim_start().starts_with('{') {
        let json = serde_json::from_str(text).map_err(|error| {
            plan_datafusion_err!("the schema of `from_json` is not valid JSON: {error}")
        })?;
        return types::type_from_json(&json);
    }
    types::parse_type(text).or_else(|_| Ok(DataType::Struct(types::parse_schema(text)?.fields)))
}

fn from_json(args: &Args) -> Result<ArrayRef> {
    let options = FromJson::new(option_argument::read(args, 1)?, args.result_type, args.settings)?;
    let (texts, mut parser) = (args.text(0)?, JsonParser::new(args.result_type, &options.parse)?);
    for row in 0..args.rows {
        let text = texts.get(row).unwrap_or_default();
        let fault = parser.push_document(text);
        if let Some(fault) = fault.as_ref().filter(|_| options.fails_fast) {
            return exec_err!(
                "`from_json` met malformed JSON {}; with the mode PERMISSIVE it gives nulls",
                explain(fault, text)
            );
        }
        if let Some(index) = options.corrupt_field {
            let field = &mut parser.column().children[index];
            field.truncate(row);
            if fault.is_some() { field.push_bytes(text.as_bytes()) } else { field.push_null() }
        }
    }
    parser.finish()
}

fn explain(fault: &Fault, text: &str) -> String {
    let character = text.get(..fault.at).unwrap_or(text).chars().count() + 1;
    let field =
        fault.column.as_ref().filter(|path| !path.is_empty()).map(|path| format!(", in `{path}`"));
    format!("at character {character}{}: {}", field.unwrap_or_default(), fault.reason)
}

fn resolve_to_json(mut call: Call) -> Result<Expr> {
    if !call.data_type(0).is_nested() {
        return Err(call.mismatch(0, "a struct, an array or a map"));
    }
    let mut options = option_argument::resolve(&mut call, 1)?;
    SerializeOptions::new(&mut options, call.settings);
    options.check()?;
    call.never_fails();
    call.returns(DataType::Utf8)
}

fn to_json(args: &Args) -> Result<ArrayRef> {
    let options = SerializeOptions::new(&mut option_argument::read(args, 1)?, args.settings);
    let serializer = JsonSerializer::new(&args.array(0)?, &options)?;
    args.map_text(|row, out| {
        serializer.write(row, out);
        Ok(true)
    })
}

fn resolve_schema_of_json(mut call: Call) -> Result<Expr> {
    call.expect(0, Kind::Text)?;
    let mut options = option_argument::resolve(&mut call, 1)?;
    ParseOptions::new(&mut options, call.settings);
    options.check()?;
    call.returns(DataType::Utf8)
}

fn schema_of_json(args: &Args) -> Result<ArrayRef> {
    let (texts, options) =
        (args.text(0)?, ParseOptions::new(&mut option_argument::read(args, 1)?, args.settings));
    args.map_text(|row, out| {
        *out = Inference::describe(texts.at(row), &options).map_err(|fault| {
            exec_datafusion_err!(
                "`schema_of_json` met malformed JSON {}",
                explain(&fault, texts.at(row))
            )
        })?;
        Ok(true)
    })
}

/// The functions without options accept what Hive's did.
fn lenient(text: &str) -> Lexer<'_> {
    Lexer::new(text, Syntax { single_quotes: true, control_characters: true, ..Syntax::default() })
}

fn get_json_object(args: &Args) -> Result<ArrayRef> {
    let (texts, mut paths) = (args.text(0)?, args.compiled(1, |text| Ok(path::parse(text)))?);
    args.map_text(|row, out| {
        let Some(path) = paths.at(row)? else { return Ok(false) };
        Ok(path::extract(&mut lenient(texts.at(row)), path, out).unwrap_or(false))
    })
}

fn resolve_json_tuple(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Kind::Text])?;
    let fields = (1..call.count()).map(|key| (format!("c{}", key - 1), DataType::Utf8));
    let data_type = types::struct_of(fields);
    call.returns(data_type)
}

fn json_tuple(args: &Args) -> Result<ArrayRef> {
    let (texts, mut tuples) = (args.text(0)?, ColumnBuilder::new(args.result_type)?);
    let keys = (1..args.count()).map(|index| args.text(index)).collect::<Result<Vec<_>>>()?;
    let mut value = String::new();
    for row in 0..args.rows {
        if fill_tuple(
            &mut lenient(texts.get(row).unwrap_or_default()),
            &keys,
            &mut tuples,
            &mut value,
        )
        .is_err()
        {
            tuples.truncate(row);
        }
        tuples.close();
    }
    tuples.finish()
}

fn fill_tuple(
    lexer: &mut Lexer,
    keys: &[Values<StringArray>],
    tuples: &mut ColumnBuilder,
    value: &mut String,
) -> Lexed<()> {
    let row = tuples.len();
    if !matches!(lexer.value()?, Token::Object) {
        return Ok(());
    }
    while let Some(key) = lexer.key()? {
        let is_wanted = |wanted: &Values<StringArray>| wanted.get(row) == Some(&key);
        value.clear();
        match lexer.value()? {
            token if matches!(token, Token::Null) || !keys.iter().any(is_wanted) => {
                lexer.skip_rest(&token)?;
                continue;
            }
            Token::Text(text) => value.push_str(&text),
            token => text::copy(lexer, &token, value)?,
        }
        for (_, field) in keys.iter().zip(&mut tuples.children).filter(|(key, _)| is_wanted(key)) {
            field.truncate(row);
            field.push_bytes(value.as_bytes());
        }
    }
    Ok(())
}

fn json_array_length(args: &Args) -> Result<ArrayRef> {
    fn length(lexer: &mut Lexer) -> Option<i32> {
        let mut length = matches!(lexer.value().ok()?, Token::Array).then_some(0)?;
        while lexer.element().ok()? {
            lexer.skip_value().ok()?;
            length += 1;
        }
        Some(length)
    }
    let texts = args.text(0)?;
    args.map::<Int32Type>(|row| Ok(length(&mut lenient(texts.at(row)))))
}

fn json_object_keys(args: &Args) -> Result<ArrayRef> {
    fn push_keys(lexer: &mut Lexer, keys: &mut ColumnBuilder) -> Option<()> {
        matches!(lexer.value().ok()?, Token::Object).then_some(())?;
        while let Some(key) = lexer.key().ok()? {
            keys.push_bytes(key.as_bytes());
            lexer.skip_value().ok()?;
        }
        Some(())
    }
    let (texts, mut lists) = (args.text(0)?, ColumnBuilder::new(args.result_type)?);
    for row in 0..args.rows {
        if texts
            .get(row)
            .and_then(|text| push_keys(&mut lenient(text), &mut lists.children[0]))
            .is_some()
        {
            lists.close();
        } else {
            lists.truncate(row);
            lists.push_null();
        }
    }
    lists.finish()
}
