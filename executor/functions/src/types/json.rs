//! Types and schemas in the JSON of Spark's `StructType`.

use arrow::datatypes::{DataType, Field, Fields, Schema};
use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use serde_json::{Value, json};

use super::{list, map, map_parts, name, parse_type};

/// Reads `{"type": "struct", "fields": […]}`. Every field comes out nullable, as in Spark's readers.
pub fn schema_from_json(json: &Value) -> Result<Schema> {
    Ok(Schema::new(fields(json, "")?))
}

/// Reads a type: a name such as `"long"`, or the object of an array, map or struct.
pub fn type_from_json(json: &Value) -> Result<DataType> {
    data_type(json, "")
}

pub fn schema_to_json(schema: &Schema) -> Value {
    fields_to_json(schema.fields())
}

fn data_type(json: &Value, path: &str) -> Result<DataType> {
    if let Some(name) = json.as_str() {
        return parse_type(name).or_else(|_| {
            plan_err!("{} has the unknown or unsupported type `{name}`", place(path))
        });
    }
    let part = |key| data_type(member(json, key, path)?, path);
    match member(json, "type", path)?.as_str() {
        Some("array") => Ok(list(part("elementType")?)),
        Some("map") => Ok(map(part("keyType")?, part("valueType")?)),
        Some("struct") => Ok(DataType::Struct(fields(json, path)?.into())),
        _ => plan_err!("the type of {} must be a name, or an array, map or struct", place(path)),
    }
}

fn fields(json: &Value, path: &str) -> Result<Vec<Field>> {
    let Some(fields) = member(json, "fields", path)?.as_array() else {
        return plan_err!("the `fields` of {} must be a list", place(path));
    };
    let field = |(index, field): (usize, &Value)| {
        let Some(name) = field.get("name").and_then(Value::as_str) else {
            return plan_err!("field {} of {} has no `name`", index + 1, place(path));
        };
        let path = if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") };
        Ok(Field::new(name, data_type(member(field, "type", &path)?, &path)?, true))
    };
    fields.iter().enumerate().map(field).collect()
}

fn member<'a>(json: &'a Value, key: &str, path: &str) -> Result<&'a Value> {
    json.get(key).ok_or_else(|| plan_datafusion_err!("{} has no `{key}`", place(path)))
}

fn place(path: &str) -> String {
    if path.is_empty() { "the schema".to_owned() } else { format!("the schema's field `{path}`") }
}

fn fields_to_json(fields: &Fields) -> Value {
    let fields = fields.iter().map(|field| {
        let data_type = type_to_json(field.data_type());
        json!({"name": field.name(), "type": data_type, "nullable": field.is_nullable(), "metadata": {}})
    });
    json!({"type": "struct", "fields": fields.collect::<Vec<_>>()})
}

fn type_to_json(data_type: &DataType) -> Value {
    if let Some((key, value)) = map_parts(data_type) {
        let (key, value) = (type_to_json(key), type_to_json(value));
        return json!({"type": "map", "keyType": key, "valueType": value, "valueContainsNull": true});
    }
    match data_type {
        DataType::Int8 => json!("byte"),
        DataType::Int16 => json!("short"),
        DataType::Int32 => json!("integer"),
        DataType::Int64 => json!("long"),
        DataType::List(element) => {
            let element = type_to_json(element.data_type());
            json!({"type": "array", "elementType": element, "containsNull": true})
        }
        DataType::Struct(fields) => fields_to_json(fields),
        other => json!(name(other)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::parse_schema;

    #[test]
    fn schemas_read_back() {
        let schema = parse_schema("a int, b map<string,array<struct<c:decimal(9,3)>>>").unwrap();
        let json = schema_to_json(&schema);
        assert_eq!(json["fields"][0]["type"], "integer");
        assert_eq!(schema_from_json(&json).unwrap(), schema);
    }

    #[test]
    fn errors_name_the_field() {
        let inner = json!({"type": "struct", "fields": [{"name": "zip", "type": "text"}]});
        let error = schema_from_json(&json!({"fields": [{"name": "address", "type": inner}]}));
        assert!(error.unwrap_err().to_string().contains("`address.zip` has the unknown"));
    }
}
