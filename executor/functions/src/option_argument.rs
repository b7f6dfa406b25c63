//! The map of options that functions such as `from_json` take as their last argument.
//!
//! It is checked while planning, and travels to the kernel as JSON text.

use arrow::{
    array::{Array, AsArray},
    datatypes::DataType,
};
use datafusion::{
    common::{ScalarValue, internal_datafusion_err},
    error::Result,
    logical_expr::lit,
};

use crate::{
    options::Options,
    table::{Args, Call},
};

/// Takes the options, if any, from argument `index`.
pub(crate) fn resolve(call: &mut Call, index: usize) -> Result<Options> {
    let mut pairs: Vec<(String, String)> = Vec::new();
    if index < call.count() {
        let mismatch =
            || call.mismatch(index, "a constant map of strings, such as map('mode', 'FAILFAST')");
        let Some(ScalarValue::Map(map)) = call.constant(index) else { return Err(mismatch()) };
        let entries = map.value(0);
        if !entries.is_empty() {
            if entries
                .columns()
                .iter()
                .any(|column| column.data_type() != &DataType::Utf8 || column.null_count() > 0)
            {
                return Err(mismatch());
            }
            let texts = |column: usize| {
                entries.column(column).as_string::<i32>().iter().flatten().map(str::to_owned)
            };
            pairs.extend(texts(0).zip(texts(1)));
        }
    }
    call.set(index, lit(serde_json::json!(pairs).to_string()))?;
    Ok(Options::new(pairs))
}

/// The options that [`resolve`] left in argument `index`.
pub(crate) fn read(args: &Args, index: usize) -> Result<Options> {
    let pairs: Vec<(String, String)> = serde_json::from_str(&constant_text(args, index)?)
        .map_err(|error| internal_datafusion_err!("the options of `{}`: {error}", args.name))?;
    Ok(Options::new(pairs))
}

/// An argument that the resolver made a literal.
pub(crate) fn constant_text(args: &Args, index: usize) -> Result<String> {
    match args.constant(index) {
        Some(ScalarValue::Utf8(Some(text))) => Ok(text),
        _ => Err(internal_datafusion_err!("argument {index} of `{}` is not constant", args.name)),
    }
}

/// Whether `mode` makes a malformed value an error. A function cannot drop its row.
pub(crate) fn fails_fast(options: &mut Options) -> Option<bool> {
    options.choice("mode", &[("PERMISSIVE", false), ("FAILFAST", true)])
}
