//! From a value in YAML to a constant of a declared Spark type.

use arrow::datatypes::DataType;
use datafusion::{
    common::{DFSchema, ScalarValue, plan_datafusion_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_functions::{Mode, Settings, cast, constant, types};
use lhe_sql::Builder;
use serde_json::Value as Json;

/// Scalars are read from their text, as `CAST` reads it. Structs and maps are written as maps.
pub(super) fn typed(
    value: &Json,
    data_type: &DataType,
    settings: &Settings,
) -> Result<ScalarValue> {
    let mismatch = || plan_datafusion_err!("{value} is not a valid {}", types::name(data_type));
    let schema = DFSchema::empty();
    let builder = Builder::new(&schema, settings);
    let part = |value: &Json, data_type: &DataType| typed(value, data_type, settings).map(lit);
    let built = |function, parts: Vec<Result<Expr>>| {
        builder.call(function, parts.into_iter().collect::<Result<_>>()?)
    };
    let expr = match (value, data_type, types::map_parts(data_type)) {
        (Json::Null, ..) => return data_type.try_into(),
        (Json::Array(items), DataType::List(item), _) => {
            built("array", items.iter().map(|value| part(value, item.data_type())).collect())?
        }
        (Json::Object(given), DataType::Struct(fields), _)
            if given.keys().all(|name| fields.find(name).is_some()) =>
        {
            let pairs = fields.iter().map(|field| {
                [Ok(lit(field.name())), part(&value[field.name()], field.data_type())]
            });
            built("named_struct", pairs.flatten().collect())?
        }
        (Json::Object(given), _, Some((key_type, value_type))) => {
            let pairs = given.iter().map(|(key, value)| {
                [part(&key.as_str().into(), key_type), part(value, value_type)]
            });
            built("map", pairs.flatten().collect())?
        }
        _ if data_type.is_nested() || value.is_array() || value.is_object() => {
            return Err(mismatch());
        }
        (Json::String(text), ..) => lit(text),
        _ => lit(value.to_string()),
    };
    let from = builder.type_of(&expr)?;
    let value = constant(&cast(expr, &from, data_type, Mode::Try, settings)?);
    value.filter(|value| !value.is_null()).ok_or_else(mismatch)
}
