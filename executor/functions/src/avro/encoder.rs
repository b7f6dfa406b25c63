//! Encodes values as Avro, with the schema that Spark would give them.

use arrow::{
    array::{Array, ArrayRef, AsArray},
    buffer::OffsetBuffer,
    compute::cast,
    datatypes::{
        ArrowPrimitiveType, DataType, Decimal128Type, Fields, Float32Type, Float64Type, Int64Type,
    },
};
use datafusion::common::{Result, plan_err};
use serde_json::{Value, json};

use super::binary::{put_bytes, put_long};
use crate::types;

/// Appends the value of one row.
pub type Encode = Box<dyn Fn(usize, &mut Vec<u8>)>;

/// The schema of what [`record_encoder`] writes. A nested record is named after its field, in a
/// namespace made of the names above it.
pub fn record_schema(fields: &Fields, name: &str, namespace: &str) -> Result<Value> {
    let inner = if namespace.is_empty() { name.to_owned() } else { format!("{namespace}.{name}") };
    let fields = fields.iter().map(|field| {
        check_name(field.name())?;
        Ok(json!({"name": field.name(), "type": nullable_schema(field.data_type(), field.name(), &inner)?}))
    });
    let mut record =
        json!({"type": "record", "name": name, "fields": fields.collect::<Result<Vec<_>>>()?});
    if !namespace.is_empty() {
        record["namespace"] = namespace.into();
    }
    Ok(record)
}

fn nullable_schema(data_type: &DataType, name: &str, namespace: &str) -> Result<Value> {
    let avro_type = match data_type {
        DataType::Null => return Ok(json!("null")),
        DataType::Boolean => json!("boolean"),
        DataType::Int8 | DataType::Int16 | DataType::Int32 => json!("int"),
        DataType::Int64 => json!("long"),
        DataType::Float32 => json!("float"),
        DataType::Float64 => json!("double"),
        DataType::Utf8 => json!("string"),
        DataType::Binary => json!("bytes"),
        DataType::Decimal128(precision, scale) => {
            json!({"type": "bytes", "logicalType": "decimal", "precision": precision, "scale": scale})
        }
        DataType::Date32 => json!({"type": "int", "logicalType": "date"}),
        DataType::Timestamp(_, Some(_)) => {
            json!({"type": "long", "logicalType": "timestamp-micros"})
        }
        DataType::Timestamp(_, None) => {
            json!({"type": "long", "logicalType": "local-timestamp-micros"})
        }
        DataType::List(item) => {
            json!({"type": "array", "items": nullable_schema(item.data_type(), name, namespace)?})
        }
        DataType::Struct(fields) => record_schema(fields, name, namespace)?,
        DataType::Map(..) => match types::map_parts(data_type) {
            Some((DataType::Utf8, value)) => {
                json!({"type": "map", "values": nullable_schema(value, name, namespace)?})
            }
            _ => {
                return plan_err!(
                    "Avro cannot hold `{name}`: the keys of a map must be strings; cast them"
                );
            }
        },
        other => {
            return plan_err!(
                "Avro cannot hold `{name}` of type {}; cast it to a string",
                types::name(other)
            );
        }
    };
    Ok(json!([avro_type, "null"]))
}

/// The rule of Avro's Java library, which is what reads our files in Spark.
pub fn check_name(name: &str) -> Result<()> {
    let is_valid = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if is_valid {
        return Ok(());
    }
    plan_err!(
        "`{name}` cannot be a name in Avro, which allows letters, digits and `_`, and no digit first; rename it"
    )
}

/// For columns that [`record_schema`] accepts.
pub fn record_encoder(columns: &[ArrayRef]) -> Result<Encode> {
    let fields = columns.iter().map(nullable).collect::<Result<Vec<_>>>()?;
    Ok(Box::new(move |row, out| fields.iter().for_each(|field| field(row, out))))
}

fn nullable(array: &ArrayRef) -> Result<Encode> {
    if array.data_type().is_null() {
        return Ok(Box::new(|_, _| {}));
    }
    let (nulls, value) = (array.nulls().cloned(), present(array)?);
    Ok(Box::new(move |row, out| {
        let is_null = nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
        put_long(is_null.into(), out);
        if !is_null {
            value(row, out);
        }
    }))
}

fn present(array: &ArrayRef) -> Result<Encode> {
    Ok(match array.data_type() {
        DataType::Boolean => {
            let values = array.as_boolean().clone();
            Box::new(move |row, out| out.push(values.value(row).into()))
        }
        DataType::Float32 => {
            each::<Float32Type>(array, |value, out| out.extend(value.to_le_bytes()))
        }
        DataType::Float64 => {
            each::<Float64Type>(array, |value, out| out.extend(value.to_le_bytes()))
        }
        DataType::Decimal128(..) => each::<Decimal128Type>(array, |unscaled, out| {
            // Leaves out the bytes that only repeat the sign.
            let sign_bits = unscaled.leading_zeros().max(unscaled.leading_ones()) as usize;
            put_bytes(&unscaled.to_be_bytes()[(sign_bits - 1) / 8..], out);
        }),
        DataType::Utf8 | DataType::Binary => {
            let values = cast(array, &DataType::Binary)?.as_binary::<i32>().clone();
            Box::new(move |row, out| put_bytes(values.value(row), out))
        }
        DataType::Struct(_) => record_encoder(array.as_struct().columns())?,
        DataType::List(_) => {
            items(array.as_list().offsets(), nullable(array.as_list::<i32>().values())?)
        }
        DataType::Map(..) => {
            let (key, value) =
                (present(array.as_map().keys())?, nullable(array.as_map().values())?);
            let entry = move |row, out: &mut Vec<u8>| {
                key(row, out);
                value(row, out);
            };
            items(array.as_map().offsets(), Box::new(entry))
        }
        // Integers, dates and timestamps.
        _ => each::<Int64Type>(&cast(array, &DataType::Int64)?, put_long),
    })
}

fn each<T: ArrowPrimitiveType>(array: &ArrayRef, encode: fn(T::Native, &mut Vec<u8>)) -> Encode {
    let values = array.as_primitive::<T>().values().clone();
    Box::new(move |row, out| encode(values[row], out))
}

fn items(offsets: &OffsetBuffer<i32>, item: Encode) -> Encode {
    let offsets = offsets.clone();
    Box::new(move |row, out| {
        let range = offsets[row] as usize..offsets[row + 1] as usize;
        if !range.is_empty() {
            put_long(range.len() as i64, out);
            range.for_each(|index| item(index, out));
        }
        put_long(0, out);
    })
}
