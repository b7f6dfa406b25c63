//! Gives a value the type of a table's column, with the fields of structs matched by name.

use arrow::datatypes::{DataType, Fields};
use datafusion::common::{Result, ScalarValue, plan_datafusion_err, plan_err};
use datafusion::logical_expr::{Expr, lit};
use lhe_functions::{Mode, cast, types};

use super::Resolver;
use crate::names::{quote_name, same_name};

/// What a field gets that the column has and the value lacks.
#[derive(Clone, Debug)]
pub enum MissingField {
    Error,
    Null,
    /// The same field of this value, which has the column's type. Null inside arrays and maps.
    From(Expr),
}

impl Resolver<'_> {
    /// `path` names the column in errors. A value that does not fit fails the run.
    pub(crate) fn stored(
        &mut self,
        value: Expr,
        to: &DataType,
        path: &str,
        missing: &MissingField,
    ) -> Result<Expr> {
        let within = match missing {
            MissingField::From(_) => &MissingField::Null,
            other => other,
        };
        let value = match (&self.type_of(&value)?, to) {
            (from, to) if from == to => return Ok(value),
            (DataType::Struct(_), DataType::Struct(fields)) => {
                self.stored_fields(value, fields, path, missing)?
            }
            (DataType::List(_), DataType::List(item)) => self
                .transform(value, |resolver, element, _| {
                    resolver.stored(element, item.data_type(), path, within)
                })?,
            (DataType::Map(..), DataType::Map(entry, _)) => {
                let entries = self.call("map_entries", vec![value])?;
                let entries =
                    self.stored(entries, &types::list(entry.data_type().clone()), path, within)?;
                self.call("map_from_entries", vec![entries])?
            }
            _ => value,
        };
        let from = self.type_of(&value)?;
        cast(value, &from, to, Mode::Ansi, self.context.settings)
            .map_err(|error| plan_datafusion_err!("for the column {path}, {}", error.message()))
    }

    fn stored_fields(
        &mut self,
        value: Expr,
        wanted: &Fields,
        path: &str,
        missing: &MissingField,
    ) -> Result<Expr> {
        let given = self.builder().fields(&value)?;
        let is_wanted = |name: &str| wanted.iter().any(|field| same_name(field.name(), name));
        if let Some((name, _)) = given.iter().find(|(name, _)| !is_wanted(name)) {
            return plan_err!(
                "the table has no field {path}.{}; drop it, or set `merge_schema` to add it",
                quote_name(name)
            );
        }
        let mut fields = Vec::new();
        for field in wanted {
            let (name, to) = (field.name(), field.data_type());
            let path = format!("{path}.{}", quote_name(name));
            let missing = match missing {
                MissingField::From(old) => {
                    MissingField::From(self.builder().field(old.clone(), name)?)
                }
                other => other.clone(),
            };
            let found = given.iter().any(|(known, _)| same_name(known, name));
            let stored = match missing {
                _ if found => {
                    let given = self.builder().field(value.clone(), name)?;
                    self.stored(given, to, &path, &missing)?
                }
                MissingField::From(old) => old,
                MissingField::Null => lit(ScalarValue::try_new_null(to)?),
                MissingField::Error => {
                    return plan_err!(
                        "the data lacks the table's field {path}; add it, or set `merge_schema`"
                    );
                }
            };
            fields.push((name.clone(), stored));
        }
        self.builder().case(vec![(value.is_not_null(), self.builder().record(fields)?)], None)
    }
}
