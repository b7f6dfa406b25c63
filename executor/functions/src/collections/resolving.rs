//! Checks and implicit casts that the functions of arrays and maps share.

use arrow::datatypes::DataType;
use datafusion::{common::plan_err, error::Result, logical_expr::Expr};

use crate::{table::Call, types};

pub(crate) fn holds_map(data_type: &DataType) -> bool {
    match data_type {
        DataType::Map(..) => true,
        DataType::List(element) => holds_map(element.data_type()),
        DataType::Struct(fields) => fields.iter().any(|field| holds_map(field.data_type())),
        _ => false,
    }
}

/// The element type of an argument that must be an array. An untyped null counts as one.
pub(super) fn element_type(call: &mut Call, index: usize) -> Result<DataType> {
    match call.data_type(index) {
        DataType::List(element) => Ok(element.data_type().clone()),
        DataType::Null => call.cast(index, &types::list(DataType::Null)).map(|()| DataType::Null),
        _ => Err(call.mismatch(index, "an array")),
    }
}

/// The element type of the first argument, whose elements will be compared.
pub(super) fn comparable_element_type(call: &mut Call) -> Result<DataType> {
    let element = element_type(call, 0)?;
    if holds_map(&element) {
        return Err(call.mismatch(0, "an array without maps, which cannot be compared"));
    }
    Ok(element)
}

/// The key and value types of an argument that must be a map.
pub(super) fn entry_types(call: &Call, index: usize) -> Result<(DataType, DataType)> {
    let (key, value) =
        types::map_parts(call.data_type(index)).ok_or_else(|| call.mismatch(index, "a map"))?;
    Ok((key.clone(), value.clone()))
}

/// The type that holds both. Here, unlike in comparisons, Spark never mixes text with other types.
pub(super) fn wider(call: &Call, a: &DataType, b: &DataType) -> Result<DataType> {
    let mixes_text =
        (a == &DataType::Utf8) != (b == &DataType::Utf8) && !a.is_null() && !b.is_null();
    match types::wider(a, b, call.settings) {
        Some(wider) if !mixes_text => Ok(wider),
        _ => plan_err!(
            "`{}` cannot mix {} with {}; cast one to the other",
            call.name(),
            types::name(a),
            types::name(b)
        ),
    }
}

/// Brings the elements of the first argument and the value at `index` to one type. Returns the array's type.
pub(super) fn unify_with_element(call: &mut Call, index: usize) -> Result<DataType> {
    let element = element_type(call, 0)?;
    let element = wider(call, &element, call.data_type(index))?;
    call.cast(index, &element)?;
    call.cast(0, &types::list(element))?;
    Ok(call.data_type(0).clone())
}

/// For a function whose result has the type of its first argument, an array.
pub(super) fn resolve_array(mut call: Call) -> Result<Expr> {
    let element = element_type(&mut call, 0)?;
    call.returns(types::list(element))
}
