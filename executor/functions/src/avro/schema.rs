//! Avro schemas, and the Spark types that they stand for.

use std::{collections::HashMap, sync::Arc};

use arrow::datatypes::{DataType, Field};
use datafusion::common::{Result, plan_datafusion_err, plan_err};
use serde_json::Value;

use crate::{format, types};

/// Named types are expanded where they are used, so a short schema could grow without end.
const MAX_NODES: usize = 100_000;
/// Of records, arrays and maps. Named types would let it grow beyond that of the schema's JSON.
const MAX_DEPTH: usize = 100;
/// So many bytes of a name count as one more node.
const NAME_BYTES: usize = 64;

/// A parsed Avro schema. Logical types that Spark does not know count as their underlying type.
#[derive(Debug, Clone)]
pub struct AvroSchema(pub(super) Node);

#[derive(Debug, Clone)]
pub(super) enum Node {
    Null,
    Boolean,
    Int,
    Long,
    Float,
    Double,
    String,
    /// `bytes`, or `fixed` if it has a size.
    Bytes {
        size: Option<usize>,
    },
    Decimal {
        size: Option<usize>,
        precision: u8,
        scale: i8,
    },
    Date,
    Timestamp {
        micros_per_unit: i64,
        is_local: bool,
    },
    Enum(Arc<[String]>),
    Array(Box<Node>),
    Map(Box<Node>),
    Record(Arc<[RecordField]>),
    Union(Vec<Node>),
}

#[derive(Debug, Clone)]
pub(super) struct RecordField {
    pub name: String,
    pub aliases: Vec<String>,
    pub default: Option<Value>,
    pub node: Node,
}

impl AvroSchema {
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_last(&[text])
    }

    /// The last of some schemas, each of which may name the types of those before it.
    pub fn parse_last(texts: &[impl AsRef<str>]) -> Result<Self> {
        let mut parser = Parser::default();
        texts.iter().try_fold(Self(Node::Null), |_, text| {
            let json = serde_json::from_str(text.as_ref()).map_err(|error| {
                plan_datafusion_err!("the Avro schema is not valid JSON: {error}")
            })?;
            parser.node(&json, "").map(Self)
        })
    }

    pub fn spark_type(&self) -> DataType {
        self.0.spark_type()
    }
}

impl Node {
    pub(super) fn spark_type(&self) -> DataType {
        match self {
            Self::Null => DataType::Null,
            Self::Boolean => DataType::Boolean,
            Self::Int => DataType::Int32,
            Self::Long => DataType::Int64,
            Self::Float => DataType::Float32,
            Self::Double => DataType::Float64,
            Self::String | Self::Enum(_) => DataType::Utf8,
            Self::Bytes { .. } => DataType::Binary,
            Self::Decimal { precision, scale, .. } => DataType::Decimal128(*precision, *scale),
            Self::Date => DataType::Date32,
            Self::Timestamp { is_local: true, .. } => types::timestamp_ntz(),
            Self::Timestamp { is_local: false, .. } => types::timestamp(),
            Self::Array(item) => types::list(item.spark_type()),
            Self::Map(value) => types::map(DataType::Utf8, value.spark_type()),
            Self::Record(fields) => DataType::Struct(
                fields.iter().map(|f| Field::new(&f.name, f.node.spark_type(), true)).collect(),
            ),
            Self::Union(branches) => match (self.sole_type(), members(branches)) {
                (Some(node), _) => node.spark_type(),
                (None, members) => {
                    let field = |(index, node): (usize, &Node)| {
                        Field::new(format!("member{index}"), node.spark_type(), true)
                    };
                    DataType::Struct(members.into_iter().enumerate().map(field).collect())
                }
            },
        }
    }

    /// The one type that holds every value, unless this is a union that Spark reads as a struct.
    pub(super) fn sole_type(&self) -> Option<&Self> {
        let Self::Union(branches) = self else { return Some(self) };
        match members(branches)[..] {
            [] => Some(&Self::Null),
            [only] => Some(only),
            [Self::Int, Self::Long] | [Self::Long, Self::Int] => Some(&Self::Long),
            [Self::Float, Self::Double] | [Self::Double, Self::Float] => Some(&Self::Double),
            _ => None,
        }
    }

    fn size(&self) -> usize {
        1 + match self {
            Self::Array(inner) | Self::Map(inner) => inner.size(),
            Self::Record(fields) => {
                fields.iter().map(|field| field.name.len() / NAME_BYTES + field.node.size()).sum()
            }
            Self::Union(branches) => branches.iter().map(Self::size).sum(),
            _ => 0,
        }
    }

    fn depth(&self) -> usize {
        match self {
            Self::Array(inner) | Self::Map(inner) => 1 + inner.depth(),
            Self::Record(fields) => 1 + fields.iter().map(|f| f.node.depth()).max().unwrap_or(0),
            Self::Union(branches) => branches.iter().map(Self::depth).max().unwrap_or(0),
            _ => 0,
        }
    }

    /// The most values that one of this type can be, if each array and map has one item.
    pub(super) fn weight(&self) -> usize {
        match self {
            Self::Array(inner) | Self::Map(inner) => 1 + inner.weight(),
            Self::Record(fields) => fields.iter().map(|f| f.node.weight()).sum::<usize>().max(1),
            Self::Union(branches) => branches.iter().map(Self::weight).max().unwrap_or(1),
            _ => 1,
        }
    }
}

fn members(branches: &[Node]) -> Vec<&Node> {
    branches.iter().filter(|branch| !matches!(branch, Node::Null)).collect()
}

#[derive(Default)]
struct Parser {
    /// By full name; `None` while the definition is still being read.
    named: HashMap<String, Option<Node>>,
    expanded: usize,
}

impl Parser {
    fn node(&mut self, json: &Value, namespace: &str) -> Result<Node> {
        match json {
            Value::String(name) => self.by_name(name, namespace),
            Value::Array(branches) if !branches.iter().any(Value::is_array) => Ok(Node::Union(
                branches
                    .iter()
                    .map(|branch| self.node(branch, namespace))
                    .collect::<Result<_>>()?,
            )),
            Value::Object(_) => match json["type"].as_str() {
                Some("array") => {
                    Ok(Node::Array(Box::new(self.node(attribute(json, "items")?, namespace)?)))
                }
                Some("map") => {
                    Ok(Node::Map(Box::new(self.node(attribute(json, "values")?, namespace)?)))
                }
                Some(kind @ ("record" | "error" | "enum" | "fixed")) => {
                    self.define(kind, json, namespace)
                }
                _ => with_logical_type(self.node(attribute(json, "type")?, namespace)?, json),
            },
            _ => plan_err!("the Avro schema has {} where a type should be", shown(json)),
        }
    }

    fn by_name(&mut self, name: &str, namespace: &str) -> Result<Node> {
        Ok(match name {
            "null" => Node::Null,
            "boolean" => Node::Boolean,
            "int" => Node::Int,
            "long" => Node::Long,
            "float" => Node::Float,
            "double" => Node::Double,
            "string" => Node::String,
            "bytes" => Node::Bytes { size: None },
            _ => match self.named.get(&full_name(name, namespace)).or_else(|| self.named.get(name))
            {
                None => {
                    return plan_err!(
                        "the Avro schema uses the type `{name}`, which it has not defined"
                    );
                }
                Some(None) => {
                    return plan_err!(
                        "the Avro type `{name}` contains itself, which no column can hold"
                    );
                }
                Some(Some(node)) => {
                    self.expanded += node.size();
                    if self.expanded > MAX_NODES {
                        return plan_err!(
                            "the Avro schema expands to more than {MAX_NODES} fields"
                        );
                    }
                    node.clone()
                }
            },
        })
    }

    fn define(&mut self, kind: &str, json: &Value, namespace: &str) -> Result<Node> {
        let name = full_name(name_of(json)?, json["namespace"].as_str().unwrap_or(namespace));
        self.named.insert(name.clone(), None);
        let node = match (
            kind,
            json["size"].as_u64(),
            json["symbols"].is_array(),
            json["fields"].as_array(),
        ) {
            ("fixed", Some(size), ..) => {
                with_logical_type(Node::Bytes { size: Some(size as usize) }, json)?
            }
            ("enum", _, true, _) => Node::Enum(texts(&json["symbols"]).into()),
            ("record" | "error", .., Some(fields)) => {
                let namespace = name.rsplit_once('.').map_or("", |(namespace, _)| namespace);
                Node::Record(
                    fields
                        .iter()
                        .map(|field| self.field(field, namespace))
                        .collect::<Result<_>>()?,
                )
            }
            _ => {
                return plan_err!(
                    "the Avro {kind} `{name}` lacks its `fields`, `symbols` or `size`"
                );
            }
        };
        if node.depth() > MAX_DEPTH {
            return plan_err!("the Avro type `{name}` is nested more than {MAX_DEPTH} deep");
        }
        self.named.insert(name, Some(node.clone()));
        Ok(node)
    }

    fn field(&mut self, json: &Value, namespace: &str) -> Result<RecordField> {
        Ok(RecordField {
            name: name_of(json)?.to_owned(),
            aliases: texts(&json["aliases"]),
            default: json.get("default").cloned(),
            node: self.node(attribute(json, "type")?, namespace)?,
        })
    }
}

fn with_logical_type(node: Node, json: &Value) -> Result<Node> {
    let timestamp = |micros_per_unit, is_local| Node::Timestamp { micros_per_unit, is_local };
    Ok(match (json["logicalType"].as_str().unwrap_or_default(), node) {
        ("date", Node::Int) => Node::Date,
        ("timestamp-millis", Node::Long) => timestamp(1000, false),
        ("timestamp-micros", Node::Long) => timestamp(1, false),
        ("local-timestamp-millis", Node::Long) => timestamp(1000, true),
        ("local-timestamp-micros", Node::Long) => timestamp(1, true),
        ("decimal", Node::Bytes { size }) => {
            match (json["precision"].as_u64(), json["scale"].as_u64().unwrap_or(0)) {
                (Some(precision @ 1..=38), scale) if scale <= precision => {
                    Node::Decimal { size, precision: precision as u8, scale: scale as i8 }
                }
                (Some(precision @ 39..), _) => {
                    return plan_err!(
                        "the Avro schema has a decimal of {precision} digits; a column holds at most 38"
                    );
                }
                // The specification has readers ignore a logical type that is invalid.
                _ => Node::Bytes { size },
            }
        }
        (_, node) => node,
    })
}

fn attribute<'a>(json: &'a Value, key: &str) -> Result<&'a Value> {
    let lacks = || plan_datafusion_err!("the Avro schema lacks `{key}` in {}", shown(json));
    json.get(key).ok_or_else(lacks)
}

fn shown(json: &Value) -> String {
    format::shortened(&json.to_string(), 200)
}

fn name_of(json: &Value) -> Result<&str> {
    attribute(json, "name")?
        .as_str()
        .ok_or_else(|| plan_datafusion_err!("the Avro name {} is not text", shown(&json["name"])))
}

fn texts(json: &Value) -> Vec<String> {
    let text = |item: &Value| item.as_str().map_or_else(|| item.to_string(), str::to_owned);
    json.as_array().into_iter().flatten().map(text).collect()
}

fn full_name(name: &str, namespace: &str) -> String {
    if name.contains('.') || namespace.is_empty() {
        name.to_owned()
    } else {
        format!("{namespace}.{name}")
    }
}
