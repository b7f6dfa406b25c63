//! Gives data the columns of a table, with the casts that Spark allows when it stores a value.

use arrow::datatypes::{Field, Schema};
use datafusion::{
    common::{ScalarValue, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_functions::{Mode, Settings, cast, types};
use lhe_sql::{Frame, column, quote_name, same_name};

/// `value`, an expression over `frame`, as a value of the column `field`.
pub(crate) fn assign(
    frame: &Frame,
    value: Expr,
    field: &Field,
    settings: &Settings,
) -> Result<Expr> {
    let (from, to) = (frame.type_of(&value)?, field.data_type());
    if !types::can_store(&from, to) {
        return plan_err!(
            "the column {} is {} in the table but {} in the data; cast it",
            quote_name(field.name()),
            types::name(to),
            types::name(&from)
        );
    }
    cast(value, &from, to, Mode::Ansi, settings)
}

/// The columns of `table` from those of the same names. Only if `evolves` may the names differ.
pub(super) fn assign_by_name(
    frame: &Frame,
    table: &Schema,
    evolves: bool,
    settings: &Settings,
) -> Result<Frame> {
    let mut columns = Vec::new();
    for field in table.fields() {
        let value = match frame.field(field.name()) {
            Ok(given) if given.data_type() == field.data_type() => column(given.name()),
            // A cast would match the fields of structs by position, whatever their names.
            Ok(given) if given.data_type().is_nested() => {
                let name = quote_name(field.name());
                let wanted = types::name(field.data_type());
                return plan_err!(
                    "the column {name} is {wanted} in the table; cast the data to that"
                );
            }
            Ok(given) => assign(frame, column(given.name()), field, settings)?,
            Err(_) if evolves => lit(ScalarValue::try_from(field.data_type())?),
            Err(_) => {
                return plan_err!("the data lacks the table's column {}", quote_name(field.name()));
            }
        };
        columns.push((field.name().clone(), value));
    }
    for (name, value) in frame.columns() {
        if table.fields().iter().any(|field| same_name(field.name(), &name)) {
            continue;
        }
        if !evolves {
            let name = quote_name(&name);
            return plan_err!("the table has no column {name}; drop it, or set `mergeSchema`");
        }
        columns.push((name, value));
    }
    frame.select(columns)
}
