//! The function `from_avro`.

use arrow::{array::ArrayRef, datatypes::DataType};
use datafusion::{
    common::exec_err,
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{AvroDecoder, AvroSchema, Matching};
use crate::{
    option_argument,
    options::Options,
    table::{Args, Call, Function, Kind},
};

pub(crate) const FUNCTIONS: &[Function] = &[Function::new(
    "from_avro(bytes, schema[, options])",
    "Decodes a value that was written with an Avro schema, given as JSON.",
    resolve,
    from_avro,
)];

struct FromAvro {
    decoder: AvroDecoder,
    data_type: DataType,
    fails_fast: bool,
}

impl FromAvro {
    fn new(schema: &str, mut options: Options) -> Result<Self> {
        let (written, matching) =
            (AvroSchema::parse(schema)?, Matching::from_options(&mut options));
        let fails_fast = option_argument::fails_fast(&mut options).unwrap_or(true);
        options.check()?;
        let data_type = matching.evolved_schema.as_ref().unwrap_or(&written).spark_type();
        Ok(Self {
            decoder: AvroDecoder::new(&written, &data_type, &matching)?,
            data_type,
            fails_fast,
        })
    }
}

fn resolve(mut call: Call) -> Result<Expr> {
    call.expect(0, Kind::Binary)?;
    let schema = call.constant_text(1).ok_or_else(|| call.mismatch(1, "a constant Avro schema"))?;
    let function = FromAvro::new(&schema, option_argument::resolve(&mut call, 2)?)?;
    call.set(1, lit(schema))?;
    if !function.fails_fast {
        call.never_fails();
    }
    call.returns(function.data_type)
}

fn from_avro(args: &Args) -> Result<ArrayRef> {
    let FromAvro { mut decoder, data_type, fails_fast } =
        FromAvro::new(&option_argument::constant_text(args, 1)?, option_argument::read(args, 2)?)?;
    let messages = args.binary(0)?;
    for row in 0..args.rows {
        let Some(message) = messages.get(row) else {
            decoder.column().push_null();
            continue;
        };
        let mut rest = message;
        let mut outcome = decoder.decode(&mut rest);
        // Spark ignores bytes that are left over, and so decodes such a header as if it were data.
        if (outcome.is_err() || !rest.is_empty())
            && matches!(message, [0, 0, 0..=1, _, _, ..] | [0xc3, 1, ..])
        {
            decoder.column().truncate(row);
            outcome = Err(
                "it seems to start with a schema id, which substring(value, 6) removes for Confluent's format",
            );
        }
        match (outcome, &data_type) {
            (Ok(()), _) => {}
            (Err(damage), _) if fails_fast => {
                return exec_err!(
                    "`from_avro` met a value that does not fit its schema: {damage}; with the mode PERMISSIVE it gives nulls"
                );
            }
            (Err(_), DataType::Struct(_)) => decoder.column().close(),
            (Err(_), _) => decoder.column().push_null(),
        }
    }
    decoder.finish()
}
