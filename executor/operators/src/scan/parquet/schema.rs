//! The Spark schema of a Parquet file, and the union of several.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Fields};
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_functions::types;

use super::footer::Footer;

pub(super) fn of_file(footer: &Footer) -> Result<Fields> {
    let normalize = |field: &Arc<Field>| {
        let data_type = types::normalize_type(field.data_type()).map_err(|error| {
            let (name, cause) = (field.name(), error.message());
            exec_datafusion_err!("in column `{name}`, {cause}; give a `schema` without it")
        })?;
        Ok(Field::new(field.name(), data_type, true))
    };
    footer.metadata.schema().fields().iter().map(normalize).collect()
}

/// The fields of `earlier`, then those that only `later` has. `parent` ends in a dot or is empty.
pub(super) fn merge(earlier: &Fields, later: &Fields, parent: &str) -> Result<Fields> {
    if earlier == later {
        return Ok(earlier.clone());
    }
    let mut merged: Vec<_> = earlier.iter().map(|field| field.as_ref().clone()).collect();
    let names: Vec<_> = earlier.iter().map(|field| field.name().to_lowercase()).collect();
    for field in later {
        let name = field.name().to_lowercase();
        match names.iter().position(|known| *known == name) {
            Some(at) => {
                let path = format!("{parent}{}", field.name());
                let data_type = merge_types(merged[at].data_type(), field.data_type(), &path)?;
                merged[at].set_data_type(data_type);
            }
            None => merged.push(field.as_ref().clone()),
        }
    }
    Ok(merged.into())
}

fn merge_types(earlier: &DataType, later: &DataType, path: &str) -> Result<DataType> {
    use DataType::{Decimal128, List, Map, Null, Struct};
    Ok(match (earlier, later) {
        (Null, known) | (known, Null) => known.clone(),
        (Struct(a), Struct(b)) => Struct(merge(a, b, &format!("{path}."))?),
        (List(a), List(b)) => types::list(merge_types(a.data_type(), b.data_type(), path)?),
        (Map(a, sorted), Map(b, _)) => {
            let entries = merge_types(a.data_type(), b.data_type(), path)?;
            Map(Arc::new(a.as_ref().clone().with_data_type(entries)), *sorted)
        }
        (Decimal128(a, scale), Decimal128(b, other)) if scale == other => {
            Decimal128(*a.max(b), *scale)
        }
        _ if earlier == later => earlier.clone(),
        _ => {
            return exec_err!(
                "`mergeSchema` cannot unite the types {} and {} of column `{path}`; give a `schema` \
                 with a type that holds both, or read the files as separate inputs",
                types::name(earlier),
                types::name(later)
            );
        }
    })
}
