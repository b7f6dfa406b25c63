//! A table's schema as its log has it, with nullability and metadata.

use arrow::datatypes::{DataType, Schema};
use datafusion::{
    common::{exec_datafusion_err, plan_err},
    error::Result,
};
use lhe_functions::types;
use lhe_sql::{quote_name, same_name};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

const VOID: &str = "void";

/// The columns of a table, or the fields of a struct.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Columns {
    pub(crate) fields: Vec<Column>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Column {
    pub(crate) name: String,
    #[serde(rename = "type")]
    pub(super) kind: Type,
    pub(crate) nullable: bool,
    #[serde(default)]
    pub(crate) metadata: Map<String, Value>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase", rename_all_fields = "camelCase")]
pub(super) enum Type {
    Struct(Columns),
    Array {
        element_type: Box<Type>,
        contains_null: bool,
    },
    Map {
        key_type: Box<Type>,
        value_type: Box<Type>,
        value_contains_null: bool,
    },
    #[serde(untagged)]
    Simple(String),
}

impl Columns {
    /// Every column may be null, as when Spark makes a table from data.
    pub(crate) fn from_arrow(schema: &Schema) -> Result<Self> {
        let mut columns = Self::parse(&types::schema_to_json(schema).to_string())?;
        columns.fields.iter_mut().for_each(|column| column.nullable = true);
        Ok(columns)
    }

    pub(crate) fn to_arrow(&self) -> Result<Schema> {
        types::normalize_schema(&types::schema_from_json(&self.to_json())?)
    }

    pub(super) fn parse(json: &str) -> Result<Self> {
        serde_json::from_str(json).map_err(|error| exec_datafusion_err!("bad schema: {error}"))
    }

    pub(super) fn to_json(&self) -> Value {
        json!(Type::Struct(self.clone()))
    }

    pub(crate) fn find(&self, name: &str) -> Option<&Column> {
        self.fields.iter().find(|column| same_name(&column.name, name))
    }

    /// Whether `test` holds for a column or field at any depth.
    pub(super) fn any(&self, test: &dyn Fn(&Column) -> bool) -> bool {
        let inside = |kind: &Type| matches!(kind, Type::Struct(fields) if fields.any(test));
        self.fields.iter().any(|column| test(column) || column.kind.parts().into_iter().any(inside))
    }

    /// Visits each column and field at any depth, before those within it.
    pub(super) fn for_each(&mut self, visit: &mut dyn FnMut(&mut Column)) {
        for column in &mut self.fields {
            visit(column);
            column.kind.for_each(visit);
        }
    }

    /// Fails for columns that no Delta table can have.
    pub(super) fn check(&self) -> Result<()> {
        for (position, column) in self.fields.iter().enumerate() {
            let name = quote_name(&column.name);
            if self.fields[..position].iter().any(|other| same_name(&other.name, &column.name)) {
                return plan_err!("two columns are named {name}, apart from case; rename one");
            }
            for part in column.kind.parts() {
                match part {
                    Type::Struct(inner) if inner.fields.is_empty() => {
                        return plan_err!("{name} is a struct without fields; drop it");
                    }
                    Type::Struct(inner) => inner.check()?,
                    Type::Simple(kind) if kind == VOID || kind.contains("interval") => {
                        return plan_err!("Delta cannot store the {kind} in {name}; cast it");
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// Adds the columns and fields that only `data` has, last at each level. No type changes.
    pub(crate) fn extend(&mut self, data: &Self) {
        for column in &data.fields {
            match self.fields.iter_mut().find(|known| same_name(&known.name, &column.name)) {
                Some(known) => known.kind.extend(&column.kind),
                None => self.fields.push(Column { nullable: true, ..column.clone() }),
            }
        }
    }
}

impl Column {
    pub(crate) fn is_void(&self) -> bool {
        self.kind.is(VOID)
    }

    /// The SQL of a generated column.
    pub(super) fn formula(&self) -> Option<&str> {
        self.metadata.get("delta.generationExpression")?.as_str()
    }

    pub(super) fn holds(&self, simple_type: &str) -> bool {
        self.kind.parts().iter().any(|part| part.is(simple_type))
    }
}

impl Type {
    pub(super) fn to_arrow(&self) -> Result<DataType> {
        types::type_from_json(&json!(self))
    }

    fn for_each(&mut self, visit: &mut dyn FnMut(&mut Column)) {
        match self {
            Self::Struct(fields) => fields.for_each(visit),
            Self::Array { element_type, .. } => element_type.for_each(visit),
            Self::Map { key_type, value_type, .. } => {
                key_type.for_each(visit);
                value_type.for_each(visit);
            }
            Self::Simple(_) => {}
        }
    }

    fn extend(&mut self, data: &Self) {
        match (self, data) {
            (Self::Struct(own), Self::Struct(data)) => own.extend(data),
            (Self::Array { element_type: own, .. }, Self::Array { element_type: data, .. }) => {
                own.extend(data);
            }
            (
                Self::Map { key_type: own_key, value_type: own_value, .. },
                Self::Map { key_type: data_key, value_type: data_value, .. },
            ) => {
                own_key.extend(data_key);
                own_value.extend(data_value);
            }
            _ => {}
        }
    }

    fn is(&self, simple_type: &str) -> bool {
        matches!(self, Self::Simple(name) if name == simple_type)
    }

    /// The simple types and structs that remain when arrays and maps are opened.
    fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Array { element_type, .. } => element_type.parts(),
            Self::Map { key_type, value_type, .. } => {
                [key_type.parts(), value_type.parts()].concat()
            }
            _ => vec![self],
        }
    }
}
