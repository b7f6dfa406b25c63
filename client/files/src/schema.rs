//! Schemas that the user gives: inline, or in a file.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_acon::{MAX_DOCUMENT_BYTES, Node, Problems, Severity, document_text, parse_document};
use lhe_functions::types;
use lhe_operators::storage::Location;
use object_store::ObjectStoreExt;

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
        if file.meta.size > MAX_DOCUMENT_BYTES as u64 {
            return exec_err!("it is larger than {} MiB", MAX_DOCUMENT_BYTES >> 20);
        }
        parse_text(&document_text(&file.bytes().await?).or_else(|cause| exec_err!("{cause}"))?)
    };
    load.await.map_err(|error| {
        exec_datafusion_err!("cannot read the schema in {location}: {}", error.message())
    })
}

fn parse_text(text: &str) -> Result<SchemaRef> {
    let is_comment = |line: &str| ["#", "//", "--"].iter().any(|mark| line.starts_with(mark));
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !is_comment(line));
    match first.unwrap_or_default() {
        line if line.contains("StructType(") => exec_err!(
            "this is code, which lhe does not run; give what `schema.json()` returns, or DDL such \
             as `id INT, name STRING`"
        ),
        line if line.starts_with('{') || line.ends_with('{') => parse_json(text),
        _ => Ok(Arc::new(types::parse_schema(text)?)),
    }
}

/// Takes Python's spelling too, in which `schema.jsonValue()` prints.
fn parse_json(text: &str) -> Result<SchemaRef> {
    let mut problems = Problems::default();
    let root = parse_document("", text.as_bytes(), &mut problems);
    match problems.list().into_iter().find(|problem| problem.severity == Severity::Error) {
        None => Ok(Arc::new(types::schema_from_json(&root.unwrap_or_default().to_json())?)),
        Some(error) => exec_err!(
            "the schema is not valid JSON at line {}, column {}: {}",
            error.place.line,
            error.place.column,
            [error.message].into_iter().chain(error.help).collect::<Vec<_>>().join("; ")
        ),
    }
}
