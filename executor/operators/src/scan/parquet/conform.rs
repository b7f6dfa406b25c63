//! Fitting a file's columns to the requested schema: by name or id at every depth, widening types.

use std::{collections::HashMap, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, AsArray, ListArray, MapArray, StructArray, new_null_array},
    compute::{CastOptions, cast_with_options},
    datatypes::{DataType, Field, Fields},
};
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_functions::types;
use parquet::arrow::PARQUET_FIELD_ID_META_KEY as FIELD_ID;

use super::calendar::Calendar;

/// Finds fields among those of a file.
pub(super) struct Finder<'a> {
    fields: &'a Fields,
    by_name: HashMap<String, Vec<usize>>,
}

impl<'a> Finder<'a> {
    pub(super) fn new(fields: &'a Fields) -> Self {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        for (at, field) in fields.iter().enumerate() {
            by_name.entry(field.name().to_lowercase()).or_default().push(at);
        }
        Self { fields, by_name }
    }

    pub(super) fn find(&self, stored: &Field) -> Result<Option<usize>> {
        if let Some(id) = stored.metadata().get(FIELD_ID) {
            let mut ids = self.fields.iter().map(|field| field.metadata().get(FIELD_ID));
            if ids.clone().all(|id| id.is_none()) {
                return exec_err!("the table maps columns by id, and the file has no field ids");
            }
            return Ok(ids.position(|other| other == Some(id)));
        }
        match self.by_name.get(&stored.name().to_lowercase()).map(Vec::as_slice) {
            None => Ok(None),
            Some([only]) => Ok(Some(*only)),
            Some(_) => {
                exec_err!("it has several columns named `{}`, in different case", stored.name())
            }
        }
    }
}

/// `array` as the type of `wanted`. `stored` has the same shape, with the file's names.
pub(super) fn column(
    array: &ArrayRef,
    wanted: &Field,
    stored: &Field,
    calendar: Calendar,
) -> Result<ArrayRef> {
    conform(array, wanted.data_type(), stored.data_type(), wanted.name(), calendar)
}

fn conform(
    array: &ArrayRef,
    wanted: &DataType,
    stored: &DataType,
    path: &str,
    calendar: Calendar,
) -> Result<ArrayRef> {
    use DataType::{List, Map, Null, Struct};
    let child = |array: &ArrayRef, wanted: &Field, stored: &Field, path: &str| {
        conform(array, wanted.data_type(), stored.data_type(), path, calendar)
    };
    Ok(match (array.data_type(), wanted, stored) {
        (Null, ..) => new_null_array(wanted, array.len()),
        (Struct(in_file), Struct(fields), Struct(stored)) => {
            let (array, finder) = (array.as_struct(), Finder::new(in_file));
            let mut children = Vec::with_capacity(fields.len());
            for (field, stored) in fields.iter().zip(stored) {
                let path = format!("{path}.{}", field.name());
                children.push(match finder.find(stored)? {
                    Some(at) => child(array.column(at), field, stored, &path)?,
                    None => new_null_array(field.data_type(), array.len()),
                });
            }
            let nulls = array.nulls().cloned();
            Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                children,
                nulls,
                array.len(),
            )?)
        }
        (List(_), List(item), List(stored)) => {
            let (_, offsets, values, nulls) = array.as_list::<i32>().clone().into_parts();
            let values = child(&values, item, stored, path)?;
            Arc::new(ListArray::try_new(item.clone(), offsets, values, nulls)?)
        }
        (Map(..), Map(entries, sorted), Map(stored, _)) => {
            let (Struct(pair), Struct(stored)) = (entries.data_type(), stored.data_type()) else {
                return mismatch(array.data_type(), wanted, path);
            };
            let (_, offsets, found, nulls, _) = array.as_map().clone().into_parts();
            let halves = found.columns().iter().zip(pair).zip(stored);
            let halves = halves.map(|((half, field), stored)| child(half, field, stored, path));
            let pairs = StructArray::try_new(pair.clone(), halves.collect::<Result<_>>()?, None)?;
            Arc::new(MapArray::try_new(entries.clone(), offsets, pairs, nulls, *sorted)?)
        }
        _ => value(array, wanted, path, calendar)?,
    })
}

fn value(array: &ArrayRef, wanted: &DataType, path: &str, calendar: Calendar) -> Result<ArrayRef> {
    let in_column = |cause: &str| exec_datafusion_err!("in column `{path}`, {cause}");
    let array = types::normalize_array(array).map_err(|error| in_column(&error.message()))?;
    let array = calendar.rebase(array);
    if array.data_type() == wanted {
        return Ok(array);
    }
    if !is_readable_as(array.data_type(), wanted) {
        return mismatch(array.data_type(), wanted, path);
    }
    let checked = CastOptions { safe: false, ..CastOptions::default() };
    cast_with_options(&array, wanted, &checked).map_err(|error| in_column(&error.to_string()))
}

/// The conversions of Spark's Parquet reader, without those that round.
fn is_readable_as(found: &DataType, wanted: &DataType) -> bool {
    use DataType::*;
    let holds = |digits: i16, scale: i8| match wanted {
        Decimal128(precision, wanted) => {
            *wanted >= scale && i16::from(*precision) - i16::from(*wanted) >= digits
        }
        _ => false,
    };
    match (found, wanted) {
        (Int8 | Int16 | Int32, Int8 | Int16 | Int32 | Int64 | Float64)
        | (Int32, Date32)
        | (Int64, Duration(_))
        | (Float32, Float64)
        | (Date32, Timestamp(_, None))
        | (Timestamp(..), Timestamp(..))
        | (Binary, Utf8)
        | (Utf8, Binary) => true,
        (Int8 | Int16 | Int32, _) => holds(10, 0),
        (Int64, _) => holds(20, 0),
        (Decimal128(precision, scale), _) => {
            holds(i16::from(*precision) - i16::from(*scale), *scale)
        }
        _ => false,
    }
}

fn mismatch<T>(found: &DataType, wanted: &DataType, path: &str) -> Result<T> {
    let found = types::name(&types::normalize_type(found).unwrap_or_else(|_| found.clone()));
    exec_err!(
        "column `{path}` is {found} in this file, which cannot be read as {}; read it as {found} \
         and cast it",
        types::name(wanted)
    )
}
