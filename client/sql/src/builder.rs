//! Spark's expressions without SQL text.

use arrow::datatypes::DataType;
use datafusion::common::{DFSchema, ExprSchema, Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Expr, ExprSchemable, Operator, lit};
use lhe_functions::{Settings, lambda, types};
use serde_json::Value;

use crate::aggregates::{self, AggregateCall};
use crate::names;

/// Builds expressions over the columns of a schema, with Spark's casts and result types.
#[derive(Clone, Copy)]
pub struct Builder<'a> {
    pub(crate) schema: &'a dyn ExprSchema,
    pub(crate) settings: &'a Settings,
}

impl<'a> Builder<'a> {
    pub fn new(schema: &'a dyn ExprSchema, settings: &'a Settings) -> Self {
        Self { schema, settings }
    }

    pub fn type_of(&self, expr: &Expr) -> Result<DataType> {
        expr.get_type(self.schema)
    }

    /// A scalar function of Spark's, by name.
    pub fn call(&self, name: &str, args: Vec<Expr>) -> Result<Expr> {
        lhe_functions::call(name, args, self.schema, self.settings)
    }

    /// `CAST`, which fails or gives null as the settings say.
    pub fn cast(&self, expr: Expr, to: &DataType) -> Result<Expr> {
        let from = self.type_of(&expr)?;
        lhe_functions::cast(expr, &from, to, self.settings.mode(), self.settings)
    }

    pub fn compare(&self, operator: Operator, left: Expr, right: Expr) -> Result<Expr> {
        match operator {
            Operator::IsNotDistinctFrom => self.call("<=>", vec![left, right]),
            Operator::IsDistinctFrom => Ok(!self.call("<=>", vec![left, right])?),
            other => self.call(&other.to_string(), vec![left, right]),
        }
    }

    /// `+`, `-`, `*`, `/` or `%`.
    pub fn arithmetic(&self, operator: Operator, left: Expr, right: Expr) -> Result<Expr> {
        self.call(&operator.to_string(), vec![left, right])
    }

    /// `value IN (candidates)`; false if there are none.
    pub fn in_list(&self, value: Expr, candidates: Vec<Expr>) -> Result<Expr> {
        if candidates.is_empty() {
            return Ok(lit(false));
        }
        self.call("in", std::iter::once(value).chain(candidates).collect())
    }

    /// AND, whose right side cannot fail on a row for which the left is false.
    pub fn and(&self, left: Expr, right: Expr) -> Result<Expr> {
        lambda::guard(self.condition(left, "AND")?.and(self.condition(right, "AND")?), self.schema)
    }

    /// OR, whose right side cannot fail on a row for which the left is true.
    pub fn or(&self, left: Expr, right: Expr) -> Result<Expr> {
        lambda::guard(self.condition(left, "OR")?.or(self.condition(right, "OR")?), self.schema)
    }

    /// `CASE WHEN … THEN … ELSE … END`.
    pub fn case(&self, branches: Vec<(Expr, Expr)>, otherwise: Option<Expr>) -> Result<Expr> {
        let args = branches.into_iter().flat_map(|(when, then)| [when, then]);
        self.call("case", args.chain(otherwise).collect())
    }

    pub fn coalesce(&self, values: Vec<Expr>) -> Result<Expr> {
        self.call("coalesce", values)
    }

    /// The value with one form of zero and of NaN, as keys of groups, joins and sorts need it.
    pub fn key(&self, value: Expr) -> Result<Expr> {
        self.call("key", vec![value])
    }

    /// `value.name`: a field of a struct or of each struct of an array, or a value of a map.
    pub fn field(&self, value: Expr, name: &str) -> Result<Expr> {
        let data_type = self.type_of(&value)?;
        let holder = match &data_type {
            DataType::Map(..) => return self.call("get_value", vec![value, lit(name)]),
            DataType::List(item) => item.data_type(),
            other => other,
        };
        let DataType::Struct(fields) = holder else {
            let (name, found) = (names::quote_name(name), types::name(&data_type));
            return plan_err!("cannot take the field {name} of a value of type {found}");
        };
        let known = fields.iter().map(|field| field.name().as_str());
        let exact = fields[names::position("field", name, known)?].name();
        self.call("field_of", vec![value, lit(exact)])
    }

    /// An aggregate function of Spark's, by name, for [`crate::Frame::aggregate`].
    pub fn aggregate(&self, name: &str, args: Vec<Expr>, distinct: bool) -> Result<Expr> {
        let Some(function) = aggregates::find(name) else {
            return plan_err!("the aggregate function `{name}` is unknown or not supported");
        };
        function.apply(AggregateCall { distinct, ..AggregateCall::new(*self, args) })
    }

    /// The expression as a Boolean. `place` names what needs one, for the error.
    pub fn condition(&self, expr: Expr, place: &str) -> Result<Expr> {
        match self.type_of(&expr)? {
            DataType::Boolean => Ok(expr),
            DataType::Null => self.cast(expr, &DataType::Boolean),
            DataType::Utf8 if self.settings.ansi => self.cast(expr, &DataType::Boolean),
            other => plan_err!(
                "{place} needs a boolean, but got {}; compare the value with something",
                types::name(&other)
            ),
        }
    }

    /// A struct of these names and values.
    pub(crate) fn record(&self, fields: impl IntoIterator<Item = (String, Expr)>) -> Result<Expr> {
        let args = fields.into_iter().flat_map(|(name, value)| [lit(name), value]);
        self.call("named_struct", args.collect())
    }

    /// Each field of a struct, with its name.
    pub(crate) fn fields(&self, record: &Expr) -> Result<Vec<(String, Expr)>> {
        let data_type = self.type_of(record)?;
        let DataType::Struct(fields) = &data_type else {
            return plan_err!("expected a struct, but got {}", types::name(&data_type));
        };
        let value = |name: &String| self.call("field_of", vec![record.clone(), lit(name)]);
        fields.iter().map(|field| Ok((field.name().clone(), value(field.name())?))).collect()
    }
}

/// A constant of the type that PySpark's `lit` gives the same JSON value.
pub fn literal(value: &Value) -> Result<Expr> {
    Ok(match value {
        Value::Null => lit(ScalarValue::Null),
        Value::Bool(flag) => lit(*flag),
        Value::String(text) => lit(text),
        Value::Number(number) => match number.as_i64() {
            Some(integer) => i32::try_from(integer).map_or(lit(integer), lit),
            None if number.is_u64() => return plan_err!("the number {number} is beyond bigint"),
            None => lit(ScalarValue::Float64(number.as_f64())),
        },
        Value::Array(items) => {
            let items = items.iter().map(literal).collect::<Result<_>>()?;
            Builder::new(&DFSchema::empty(), &Settings::default()).call("array", items)?
        }
        Value::Object(_) => {
            return plan_err!(
                "an object is not a literal; write it in SQL with map or named_struct"
            );
        }
    })
}
