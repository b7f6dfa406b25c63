//! Making structs and reading their fields.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, StructArray},
    compute::{is_null, nullif},
    datatypes::DataType,
};
use datafusion::{
    common::{internal_datafusion_err, internal_err, plan_err},
    error::Result,
    logical_expr::Expr,
};

use super::gather::Gathered;
use crate::{
    table::{Args, Call, Function},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("named_struct([name, value, ...])", "A struct of the names and values.", resolve_struct, named_struct).never_fails(),
    Function::new("field_of(value, name)", "`value.name`, of a struct or of each struct in an array.", resolve_field, |args| {
        field_of(args.raw(0)?, args.text(1)?.at(0))
    }).internal().never_fails(),
];

fn resolve_struct(call: Call) -> Result<Expr> {
    if !call.count().is_multiple_of(2) {
        return plan_err!(
            "`named_struct` needs a value after each name, but got {} arguments",
            call.count()
        );
    }
    let field = |index| {
        let name =
            call.constant_text(index).ok_or_else(|| call.wrong_value(index, "a constant name"))?;
        Ok((name, call.data_type(index + 1).clone()))
    };
    let fields = (0..call.count()).step_by(2).map(field).collect::<Result<Vec<_>>>()?;
    call.returns(types::struct_of(fields))
}

fn named_struct(args: &Args) -> Result<ArrayRef> {
    let DataType::Struct(fields) = args.result_type else {
        return internal_err!("`named_struct` cannot give {}", args.result_type);
    };
    let columns =
        (1..args.count()).step_by(2).map(|index| args.array(index)).collect::<Result<_>>()?;
    Ok(Arc::new(StructArray::try_new_with_length(fields.clone(), columns, None, args.rows)?))
}

fn resolve_field(call: Call) -> Result<Expr> {
    let name = call.constant_text(1).ok_or_else(|| call.wrong_value(1, "a constant name"))?;
    match field_type(call.data_type(0), &name) {
        Some(result) => call.returns(result),
        None => plan_err!("{} has no field `{name}`", types::name(call.data_type(0))),
    }
}

fn field_type(data_type: &DataType, name: &str) -> Option<DataType> {
    match data_type {
        DataType::Struct(fields) => Some(fields.find(name)?.1.data_type().clone()),
        DataType::List(element) => field_type(element.data_type(), name).map(types::list),
        _ => None,
    }
}

fn field_of(array: &ArrayRef, name: &str) -> Result<ArrayRef> {
    if let Some(lists) = array.as_list_opt::<i32>() {
        let elements = field_of(lists.values(), name)?;
        return Gathered {
            offsets: lists.offsets().clone(),
            elements,
            nulls: lists.nulls().cloned(),
        }
        .into_lists();
    }
    let field = array.as_struct_opt().and_then(|structs| structs.column_by_name(name));
    let field = field
        .ok_or_else(|| internal_datafusion_err!("{} has no field `{name}`", array.data_type()))?;
    if array.null_count() == 0 || field.data_type().is_null() {
        return Ok(Arc::clone(field));
    }
    // Arrow leaves the fields of a null struct undefined.
    Ok(nullif(field, &is_null(array)?)?)
}
