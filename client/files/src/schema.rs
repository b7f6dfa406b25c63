//! Schemas that the user gives: inline, or in a file.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_acon::Node;
use lhe_functions::types;
use lhe_operators::storage::Location;
use object_store::ObjectStoreExt;

const LARGEST_SCHEMA_FILE: u64 = 64 << 20;

/// Reads `StructType` JSON, as a map or as text, or DDL.
pub fn parse_schema(node: &Node) -> Result<SchemaRef> {
    match node.as_str() {
        Some(text) => parse_text(text),
        None => Ok(Arc::new(types::schema_from_json(&node.to_json())?)),
    }
}

/// Reads the file that `schema_path` names.
pub async fn load_schema(location: &str) -> Result<SchemaRef> {
    let location = Location::parse(location)?;
    let load = async {
        let file = match location.store()?.get(location.path()).await {
            Err(object_store::Error::NotFound { .. }) => return exec_err!("there is no such file"),
            file => file?,
        };
        if file.meta.size > LARGEST_SCHEMA_FILE {
            return exec_err!("it is too large to be a schema");
        }
        parse_text(String::from_utf8_lossy(&file.bytes().await?).trim_start_matches('\u{feff}'))
    };
    load.await.map_err(|error| {
        exec_datafusion_err!("cannot read the schema in {location}: {}", error.message())
    })
}

fn parse_text(text: &str) -> Result<SchemaRef> {
    if !text.trim_start().starts_with('{') {
        return Ok(Arc::new(types::parse_schema(text)?));
    }
    match serde_json::from_str(text) {
        Ok(json) => Ok(Arc::new(types::schema_from_json(&json)?)),
        Err(error) => exec_err!("the schema is not valid JSON: {error}"),
    }
}
