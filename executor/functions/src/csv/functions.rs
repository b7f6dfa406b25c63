//! The SQL functions on CSV text.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, StringBuilder, StructArray},
    datatypes::{DataType, Field, Fields},
};
use datafusion::{
    common::{exec_err, internal_err, plan_err},
    error::Result,
    logical_expr::Expr,
};

use super::{
    Cells, Column, CsvSerializer, Faults, Inferrer, Syntax, ValueSyntax, column, explain_bad_value,
};
use crate::{
    Settings, option_argument,
    options::Options,
    table::{Args, Call, Function, Kind},
    types,
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new(
        "from_csv(csv, schema[, options])",
        "Parses a line of CSV as a struct, whose fields are given as DDL.",
        resolve_from_csv,
        from_csv,
    ),
    Function::new(
        "to_csv(struct[, options])",
        "Writes a struct as a line of CSV.",
        resolve_to_csv,
        to_csv,
    ),
    Function::new(
        "schema_of_csv(csv[, options])",
        "The type of a line of CSV, as DDL.",
        resolve_schema_of_csv,
        schema_of_csv,
    ),
];

/// As in Spark, only this noncharacter ends a record, so that line breaks are data.
const END: &str = "\u{ffff}";

/// The options of the functions that parse.
struct Parsing {
    syntax: Arc<Syntax>,
    values: Arc<ValueSyntax>,
    fails_fast: bool,
    corrupt_field: String,
}

impl Parsing {
    fn new(mut options: Options, settings: &Settings) -> Result<Self> {
        options.only("multiLine", &["false"]);
        let corrupt_field = options.text("columnNameOfCorruptRecord");
        let parsing = Self {
            syntax: Arc::new(Syntax::new(&mut options, Some(END.into()))),
            values: Arc::new(ValueSyntax::new(&mut options, settings)),
            fails_fast: option_argument::fails_fast(&mut options).unwrap_or(false),
            corrupt_field: corrupt_field.unwrap_or_else(|| "_corrupt_record".into()),
        };
        options.check().map(|()| parsing)
    }

    /// One record for each text.
    fn cells<'a>(&self, texts: impl Iterator<Item = &'a str>) -> Result<Cells> {
        let lines: String = texts
            .flat_map(|text| [text.split_once(END).map_or(text, |(line, _)| line), END])
            .collect();
        if lines.len() >= 1 << 30 {
            return exec_err!("a batch holds more than 1 GiB of CSV text");
        }
        let mut cells = Cells::new(self.syntax.clone());
        cells.load(lines, true);
        Ok(cells)
    }

    /// The parsers of the fields that the text fills.
    fn columns<'a>(&self, fields: &'a Fields) -> Result<Vec<(&'a Field, Box<dyn Column>)>> {
        let (corrupt, data): (Vec<_>, _) =
            fields.iter().partition(|f| *f.name() == self.corrupt_field);
        if corrupt.iter().any(|field| field.data_type() != &DataType::Utf8) {
            let name = &self.corrupt_field;
            return plan_err!("the field `{name}` holds malformed records, so it must be a string");
        }
        data.into_iter().map(|field| Ok((&**field, column(field, &self.values)?))).collect()
    }
}

fn resolve_from_csv(mut call: Call) -> Result<Expr> {
    call.expect(0, Kind::Text)?;
    let Some(schema) = call.constant_text(1) else {
        return Err(call.mismatch(1, "a constant schema, such as 'id INT'"));
    };
    let fields = match types::parse_type(&schema) {
        Ok(DataType::Struct(fields)) => fields,
        _ => types::parse_schema(&schema)?.fields,
    };
    let parsing = Parsing::new(option_argument::resolve(&mut call, 2)?, call.settings)?;
    parsing.columns(&fields)?;
    call.set(1, call.arg(2)?)?;
    call.truncate(2);
    if !parsing.fails_fast {
        call.never_fails();
    }
    call.returns(DataType::Struct(fields))
}

fn from_csv(args: &Args) -> Result<ArrayRef> {
    let DataType::Struct(fields) = args.result_type else { return internal_err!("not a struct") };
    let (parsing, texts) =
        (Parsing::new(option_argument::read(args, 1)?, args.settings)?, args.array(0)?);
    let mut cells =
        parsing.cells(texts.as_string::<i32>().iter().map(Option::unwrap_or_default))?;
    let (mut columns, mut corrupt) = (parsing.columns(fields)?, StringBuilder::new());
    let (width, mut row) = (columns.len(), 0);
    while cells.advance_over_every_line(width) {
        let records = cells.records().iter();
        let mut reasons: Vec<_> = records
            .map(|record| (record.cell_count != width).then(|| record.explain_width(width)))
            .collect();
        for (index, (field, column)) in columns.iter_mut().enumerate() {
            let mut faults = Faults::default();
            column.extend(&cells, index, &mut faults);
            for bad in faults.bad_rows {
                let value = cells.text_at(bad, index).unwrap_or_default();
                let explain =
                    || format!("in `{}`, {}", field.name(), explain_bad_value(value, field));
                reasons[bad].get_or_insert_with(explain);
            }
        }
        for (record, reason) in cells.records().iter().zip(reasons) {
            match reason.filter(|_| texts.is_valid(row)) {
                Some(reason) if parsing.fails_fast => {
                    return exec_err!(
                        "`from_csv` met malformed CSV: {reason}; with the mode PERMISSIVE it gives \
                         nulls"
                    );
                }
                reason => corrupt.append_option(reason.map(|_| cells.text_of(record))),
            }
            row += 1;
        }
    }
    let mut arrays: Vec<_> =
        columns.iter_mut().map(|(_, column)| column.finish()).collect::<Result<_>>()?;
    if let Some((at, _)) = fields.find(&parsing.corrupt_field) {
        arrays.insert(at, Arc::new(corrupt.finish()));
    }
    let nulls = texts.nulls().cloned();
    Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), arrays, nulls, texts.len())?))
}

fn resolve_to_csv(mut call: Call) -> Result<Expr> {
    match call.data_type(0) {
        DataType::Struct(fields) => CsvSerializer::check(fields)?,
        _ => return Err(call.mismatch(0, "a struct")),
    }
    let mut options = option_argument::resolve(&mut call, 1)?;
    CsvSerializer::new(&mut options, "", call.settings);
    options.check()?;
    call.returns(DataType::Utf8)
}

fn to_csv(args: &Args) -> Result<ArrayRef> {
    let serializer = CsvSerializer::new(&mut option_argument::read(args, 1)?, "", args.settings);
    let (texts, mut line) = (serializer.texts(args.array(0)?.as_struct().columns())?, Vec::new());
    args.map_text(|row, out| {
        line.clear();
        serializer.row(&texts, row, &mut line)?;
        out.push_str(&String::from_utf8_lossy(&line));
        Ok(true)
    })
}

fn resolve_schema_of_csv(mut call: Call) -> Result<Expr> {
    call.expect(0, Kind::Text)?;
    Parsing::new(option_argument::resolve(&mut call, 1)?, call.settings)?;
    call.returns(DataType::Utf8)
}

fn schema_of_csv(args: &Args) -> Result<ArrayRef> {
    let (parsing, texts) =
        (Parsing::new(option_argument::read(args, 1)?, args.settings)?, args.text(0)?);
    let inferrer = Inferrer { syntax: &parsing.values, prefers_date: true };
    args.map_text(|row, out| {
        let mut cells = parsing.cells([texts.at(row)].into_iter())?;
        cells.advance_over_every_line(0);
        let width = cells.records().first().map_or(0, |record| record.cell_count);
        cells.rewind();
        cells.advance_over_every_line(width);
        let field = |index| {
            let mut known = DataType::Null;
            cells.values(index).flatten().for_each(|text| inferrer.widen(&mut known, text));
            let name = types::name(if known.is_null() { &DataType::Utf8 } else { &known });
            format!("_c{index}: {}", name.to_uppercase())
        };
        *out = format!("STRUCT<{}>", (0..width).map(field).collect::<Vec<_>>().join(", "));
        Ok(true)
    })
}
