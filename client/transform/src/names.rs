//! Column names in arguments. A name is a path as in Spark, or else exactly a column's name.

use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::Expr;
use lhe_functions::types;
use lhe_sql::{Frame, quote_name, same_name, split_name};

use crate::Context;

/// The name of the column that `path` means, without any backticks. A path into a struct stays as it is.
pub(crate) fn unquoted(frame: &Frame, path: &str) -> String {
    match split_name(path).as_deref() {
        Ok([name]) if !frame.has_column(path) => name.clone(),
        _ => path.to_owned(),
    }
}

/// The name that the value at `path` has when it is selected: the last part of the path.
pub(crate) fn last_part(frame: &Frame, path: &str) -> String {
    let last = split_name(path).ok().and_then(|mut parts| parts.pop());
    last.filter(|_| !frame.has_column(path)).unwrap_or_else(|| path.to_owned())
}

/// For each of `paths`, sets the column `<path><suffix>` to what `change` makes of its value.
pub(crate) fn derive_columns(
    frame: &Frame,
    paths: &[String],
    suffix: &str,
    change: &dyn Fn(Expr) -> Result<Expr>,
) -> Result<Frame> {
    let derive = |path: &String| Ok((unquoted(frame, path) + suffix, change(frame.column(path)?)?));
    frame.with_columns(paths.iter().map(derive).collect::<Result<_>>()?)
}

/// Each field of the struct `value`, with its name. `name` is that of the struct, for an error.
pub(crate) fn fields_of(
    context: &Context,
    frame: &Frame,
    name: &str,
    value: &Expr,
) -> Result<Vec<(String, Expr)>> {
    let fields = match frame.type_of(value)? {
        DataType::Struct(fields) => fields,
        other => {
            return plan_err!(
                "{} has no fields, since its type is {}",
                quote_name(name),
                types::name(&other)
            );
        }
    };
    let builder = frame.builder(context.settings());
    fields
        .iter()
        .map(|field| Ok((field.name().clone(), builder.field(value.clone(), field.name())?)))
        .collect()
}

/// [`Frame::select`], where two names that differ only in case are an error with this way out.
pub(crate) fn select_distinct_names(
    frame: &Frame,
    columns: Vec<(String, Expr)>,
    way_out: &str,
) -> Result<Frame> {
    for (index, (name, _)) in columns.iter().enumerate() {
        if columns[..index].iter().any(|(earlier, _)| same_name(earlier, name)) {
            return plan_err!("two columns would be named {}; {way_out}", quote_name(name));
        }
    }
    frame.select(columns)
}
