//! Turning any Arrow type or array into the one that stands for its Spark type.

use std::sync::Arc;

use arrow::{
    array::{
        Array, ArrayRef, AsArray, ListArray, MapArray, RecordBatch, RecordBatchOptions, StructArray,
    },
    compute::{CastOptions, cast_with_options},
    datatypes::{
        DataType, Field, Fields, Schema, TimeUnit, TimestampMicrosecondType,
        TimestampNanosecondType,
    },
};
use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};

use super::{
    DAY_TIME_INTERVAL, list, list_field, map, map_field, map_parts, timestamp, timestamp_ntz,
};
use crate::decimal::MAX_PRECISION;

/// The Spark type that holds every value of an Arrow type; nanoseconds are cut to microseconds.
pub fn normalize_type(data_type: &DataType) -> Result<DataType> {
    use DataType::*;
    if let Some((key, value)) = map_parts(data_type) {
        return Ok(map(normalize_type(key)?, normalize_type(value)?));
    }
    Ok(match data_type {
        Null | Boolean | Int8 | Int16 | Int32 | Int64 | Float32 | Float64 | Interval(_) => {
            data_type.clone()
        }
        UInt8 => Int16,
        UInt16 => Int32,
        UInt32 => Int64,
        UInt64 => Decimal128(20, 0),
        Float16 => Float32,
        Utf8 | LargeUtf8 | Utf8View => Utf8,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => Binary,
        Date32 | Date64 => Date32,
        Timestamp(_, Some(_)) => timestamp(),
        Timestamp(_, None) => timestamp_ntz(),
        Duration(_) => DAY_TIME_INTERVAL,
        Decimal32(p, s) | Decimal64(p, s) | Decimal128(p, s) | Decimal256(p, s)
            if *p <= MAX_PRECISION && *s >= 0 =>
        {
            Decimal128(*p, *s)
        }
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _) => list(normalize_type(item.data_type())?),
        Struct(fields) => Struct(normalize_fields(fields)?),
        Dictionary(_, values) => normalize_type(values)?,
        RunEndEncoded(_, values) => normalize_type(values.data_type())?,
        other => return plan_err!("the type {other} is not supported"),
    })
}

/// Normalises each column's type, makes it nullable and drops all metadata.
pub fn normalize_schema(schema: &Schema) -> Result<Schema> {
    Ok(Schema::new(normalize_fields(schema.fields())?))
}

fn normalize_fields(fields: &Fields) -> Result<Fields> {
    let normalize = |field: &Field| match normalize_type(field.data_type()) {
        Ok(data_type) => Ok(Field::new(field.name(), data_type, true)),
        Err(error) => Err(plan_datafusion_err!("column `{}`: {}", field.name(), error.message())),
    };
    fields.iter().map(|field| normalize(field)).collect()
}

/// The same values with the type of [`normalize_type`]. Free if the array has it already.
pub fn normalize_array(array: &ArrayRef) -> Result<ArrayRef> {
    let to = normalize_type(array.data_type())?;
    let convert = |to: &DataType| {
        cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })
    };
    Ok(match (array.data_type(), &to) {
        (from, to) if from == to => Arc::clone(array),
        (DataType::Dictionary(_, values), _) => normalize_array(&convert(values)?)?,
        (DataType::RunEndEncoded(_, values), _) => normalize_array(&convert(values.data_type())?)?,
        (DataType::Timestamp(TimeUnit::Nanosecond, _), _) => {
            // Arrow would round towards 1970, which moves earlier moments forward.
            let nanos = array.as_primitive::<TimestampNanosecondType>();
            let micros = nanos.unary::<_, TimestampMicrosecondType>(|n| n.div_euclid(1000));
            Arc::new(micros.with_data_type(to))
        }
        (DataType::List(_), DataType::List(item)) => {
            let (_, offsets, values, nulls) = array.as_list::<i32>().clone().into_parts();
            Arc::new(ListArray::try_new(
                Arc::clone(item),
                offsets,
                normalize_array(&values)?,
                nulls,
            )?)
        }
        (
            DataType::LargeList(item)
            | DataType::ListView(item)
            | DataType::LargeListView(item)
            | DataType::FixedSizeList(item, _),
            _,
        ) => normalize_array(&convert(&DataType::List(list_field(item.data_type().clone())))?)?,
        (DataType::Map(..), _) => {
            let map = array.as_map();
            with_entries(map, normalize_array(map.keys())?, normalize_array(map.values())?)?
        }
        (DataType::Struct(_), DataType::Struct(fields)) => {
            let columns = normalize_columns(array.as_struct().columns())?;
            let nulls = array.nulls().cloned();
            Arc::new(StructArray::try_new_with_length(fields.clone(), columns, nulls, array.len())?)
        }
        _ => convert(&to)?,
    })
}

/// The same rows with the schema of [`normalize_schema`].
pub fn normalize_batch(batch: &RecordBatch) -> Result<RecordBatch> {
    let schema = Arc::new(normalize_schema(batch.schema_ref())?);
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(schema, normalize_columns(batch.columns())?, &options)?)
}

fn normalize_columns(columns: &[ArrayRef]) -> Result<Vec<ArrayRef>> {
    columns.iter().map(normalize_array).collect()
}

/// The same maps over converted keys and values.
pub(crate) fn with_entries(map: &MapArray, keys: ArrayRef, values: ArrayRef) -> Result<ArrayRef> {
    let field = map_field(keys.data_type().clone(), values.data_type().clone());
    let fields = match field.data_type() {
        DataType::Struct(fields) => fields.clone(),
        _ => Fields::empty(),
    };
    let entries = StructArray::try_new(fields, vec![keys, values], None)?;
    let (offsets, nulls) = (map.offsets().clone(), map.nulls().cloned());
    Ok(Arc::new(MapArray::try_new(field, offsets, entries, nulls, false)?))
}

#[cfg(test)]
mod tests {
    use arrow::{
        array::{LargeListArray, TimestampNanosecondArray},
        datatypes::{Int16Type, UInt8Type},
    };

    use super::*;

    #[test]
    fn nested_arrays_keep_their_values() {
        let rows = [Some(vec![Some(255), None]), None];
        let large: ArrayRef =
            Arc::new(LargeListArray::from_iter_primitive::<UInt8Type, _, _>(rows));
        let rows = [Some(vec![Some(255), None]), None];
        let expected = ListArray::from_iter_primitive::<Int16Type, _, _>(rows);
        assert_eq!(normalize_array(&large).unwrap().as_list::<i32>(), &expected);
    }

    #[test]
    fn nanoseconds_round_down_and_keep_their_instant() {
        let nanos = TimestampNanosecondArray::from(vec![-1, 1999]).with_timezone("+02:00");
        let micros = normalize_array(&(Arc::new(nanos) as ArrayRef)).unwrap();
        assert_eq!(micros.data_type(), &timestamp());
        assert_eq!(micros.as_primitive::<TimestampMicrosecondType>().values(), &[-1, 1]);
    }
}
