//! How the columns of data fit into those of a table.

use arrow::datatypes::DataType;
use datafusion::{common::plan_err, error::Result};
use lhe_functions::types;
use lhe_sql::{quote_name, same_name};

use super::schema::{Column, Columns, Type};

/// Data beside a table.
#[derive(Debug)]
pub(crate) struct Fit {
    /// The table's columns, followed at each level by those that only the data has.
    pub(crate) merged: Columns,
    /// The paths of the latter.
    pub(crate) added: Vec<String>,
    /// The data's columns in their order, with the table's spelling and types.
    pub(crate) data: Columns,
}

impl Columns {
    /// Matches the columns of `data` to these by name. Fails if a type does not fit.
    pub(crate) fn fit(&self, data: &Self) -> Result<Fit> {
        let mut fit = Fit { merged: self.clone(), added: Vec::new(), data: data.clone() };
        fit_columns(&mut fit.merged, &mut fit.data, "", &mut fit.added)?;
        Ok(fit)
    }
}

fn fit_columns(
    table: &mut Columns,
    data: &mut Columns,
    parent: &str,
    added: &mut Vec<String>,
) -> Result<()> {
    let path = |column: &Column| format!("{parent}{}", quote_name(&column.name));
    let required =
        table.fields.iter().filter(|column| !column.nullable && column.formula().is_none());
    if let Some(missing) = required.into_iter().find(|column| data.find(&column.name).is_none()) {
        return plan_err!("the data lacks the column {}, which is NOT NULL", path(missing));
    }
    let mut seen: Vec<String> = Vec::new();
    for column in &mut data.fields {
        if seen.iter().any(|name| same_name(name, &column.name)) {
            return plan_err!(
                "two columns are named {}, apart from case; rename one",
                path(column)
            );
        }
        seen.push(column.name.clone());
        match table.fields.iter_mut().find(|known| same_name(&known.name, &column.name)) {
            Some(known) => {
                column.name.clone_from(&known.name);
                let path = path(known);
                fit_type(&mut known.kind, &mut column.kind, &path, added)?;
            }
            None => {
                added.push(path(column));
                table.fields.push(Column { nullable: true, ..column.clone() });
            }
        }
    }
    Ok(())
}

fn fit_type(table: &mut Type, data: &mut Type, path: &str, added: &mut Vec<String>) -> Result<()> {
    match (table, data) {
        (Type::Struct(table), Type::Struct(data)) => {
            fit_columns(table, data, &format!("{path}."), added)
        }
        (Type::Array { element_type: table, .. }, Type::Array { element_type: data, .. }) => {
            fit_type(table, data, path, added)
        }
        (
            Type::Map { key_type: table_key, value_type: table_value, .. },
            Type::Map { key_type: data_key, value_type: data_value, .. },
        ) => {
            fit_type(table_key, data_key, path, added)?;
            fit_type(table_value, data_value, path, added)
        }
        (table, data) => {
            let (from, to) = (data.to_arrow()?, table.to_arrow()?);
            if !widens(&from, &to) {
                return plan_err!(
                    "the column {path} is {} in the table but {} in the data; cast it, or replace \
                     the table with the option `overwriteSchema`",
                    types::name(&to),
                    types::name(&from)
                );
            }
            *data = table.clone();
            Ok(())
        }
    }
}

/// Whether every value of one type is also a value of another.
fn widens(from: &DataType, to: &DataType) -> bool {
    match (from, to) {
        (DataType::Null, _) | (DataType::Float32, DataType::Float64) => true,
        (DataType::Decimal128(digits, scale), DataType::Decimal128(to_digits, to_scale)) => {
            let whole = |digits: u8, scale: i8| i16::from(digits) - i16::from(scale);
            scale <= to_scale && whole(*digits, *scale) <= whole(*to_digits, *to_scale)
        }
        _ if from.is_integer() && to.is_integer() => from.primitive_width() <= to.primitive_width(),
        _ => from == to,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn columns(ddl: &str) -> Columns {
        Columns::from_arrow(&types::parse_schema(ddl).unwrap()).unwrap()
    }

    #[test]
    fn data_takes_the_tables_spelling_and_adds_fields_last_at_every_depth() {
        let table = columns("Id bigint, items array<struct<Sku: string, n: int>>");
        let fit = table.fit(&columns("ITEMS array<struct<x: date, sku: string>>, y int, id int"));
        let fit = fit.unwrap();
        let merged = "Id bigint, items array<struct<Sku: string, n: int, x: date>>, y int";
        assert_eq!(fit.merged, columns(merged));
        assert_eq!(
            fit.data,
            columns("items array<struct<x: date, Sku: string>>, y int, Id bigint")
        );
        assert_eq!(fit.added, ["`items`.`x`", "`y`"]);
    }

    #[test]
    fn a_type_that_could_lose_values_does_not_fit() {
        let table = columns("a struct<b: int>, d decimal(5,2)");
        for data in ["a struct<b: bigint>", "a struct<b: string>", "a int", "d decimal(5,1)"] {
            assert!(table.fit(&columns(data)).is_err(), "{data}");
        }
    }
}
