//! Closures: functions that hold an expression and decide themselves where to compute it.
//!
//! They serve lambdas, and the sides of AND, OR and `coalesce` that must not see every row. The body
//! is hidden from DataFusion's optimizer, which would otherwise hoist parts of it. The columns that
//! it reads are passed as further arguments.

mod body;
mod kernels;
mod wire;

use std::{
    any::Any,
    hash::{Hash, Hasher},
    sync::Arc,
};

use arrow::datatypes::DataType;
use datafusion::{
    common::{
        ExprSchema,
        tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion},
    },
    error::Result,
    logical_expr::{
        ColumnarValue, Expr, ExprSchemable, Operator, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
        Signature, Volatility, binary_expr, expr::ScalarFunction,
    },
};
pub use lhe_proto::closure::Form;
pub(crate) use wire::{MARK, decode, encode};

use self::body::Body;
use crate::{can_fail, types};

/// Starts the names of functions that a planner replaces with columns before anything runs.
pub const PLACEHOLDER_PREFIX: &str = "placeholder ";

/// Applies `body` to `values` in the way of `form`.
///
/// | form | values | parameters |
/// | --- | --- | --- |
/// | `And`, `Or`, `Coalesce` | the left side | none |
/// | `Transform`, `Filter`, `Exists`, `ForAll` | an array | element, index |
/// | `Aggregate` | an array, the start | total, element |
/// | `Sort` | an array | two elements |
///
/// `parameters` name columns of `schema`.
pub fn closure(
    form: Form,
    values: Vec<Expr>,
    parameters: &[Expr],
    body: Expr,
    schema: &dyn ExprSchema,
) -> Result<Expr> {
    let mut inputs = parameters.to_vec();
    let body = guard(body, schema)?.transform_down(|node| {
        if !is_computed_outside(&node) {
            return Ok(Transformed::no(node));
        }
        let position = inputs.iter().position(|input| *input == node).unwrap_or_else(|| {
            inputs.push(node);
            inputs.len() - 1
        });
        Ok(Transformed::new(body::input(position), true, TreeNodeRecursion::Jump))
    });
    let body = body.data()?;
    let input_types = inputs.iter().map(|input| input.get_type(schema)).collect::<Result<_>>()?;
    let function = Closure::function(form, Body::new(body, input_types)?);
    let args = values.into_iter().chain(inputs.into_iter().skip(parameters.len())).collect();
    Ok(Expr::ScalarFunction(ScalarFunction::new_udf(function, args)))
}

/// Makes every AND and OR skip its right side for rows that the left decides, where it can fail.
pub fn guard(expr: Expr, schema: &dyn ExprSchema) -> Result<Expr> {
    expr.transform_up(|node| {
        let Expr::BinaryExpr(binary) = node else { return Ok(Transformed::no(node)) };
        let (left, right) = (*binary.left, *binary.right);
        let form = match binary.op {
            Operator::And if can_fail(&right) => Form::And,
            Operator::Or if can_fail(&right) => Form::Or,
            other => return Ok(Transformed::no(binary_expr(left, other, right))),
        };
        closure(form, vec![left], &[], right, schema).map(Transformed::yes)
    })
    .data()
}

/// The conditions that must all be true for `condition` to be, also where [`guard`] has hidden them.
pub fn conjuncts(condition: &Expr) -> Vec<Expr> {
    let guarded = match condition {
        Expr::IsTrue(inner) => return conjuncts(inner),
        Expr::BinaryExpr(both) if both.op == Operator::And => {
            return [conjuncts(&both.left), conjuncts(&both.right)].concat();
        }
        Expr::ScalarFunction(call) => Closure::of(&call.func).zip(call.args.split_first()),
        _ => None,
    };
    let Some((closure, (left, captures))) =
        guarded.filter(|(closure, _)| closure.form == Form::And)
    else {
        return vec![condition.clone()];
    };
    let right = closure.body.expr.clone().transform_up(|node| {
        let capture = captures.iter().enumerate().find(|(at, _)| body::input(*at) == node);
        Ok(capture.map_or(Transformed::no(node), |(_, capture)| Transformed::yes(capture.clone())))
    });
    conjuncts(left).into_iter().chain(right.data().iter().flat_map(conjuncts)).collect()
}

fn is_computed_outside(expr: &Expr) -> bool {
    match expr {
        Expr::Column(_) | Expr::AggregateFunction(_) | Expr::WindowFunction(_) => true,
        Expr::ScalarFunction(call) => call.name().starts_with(PLACEHOLDER_PREFIX),
        _ => false,
    }
}

#[derive(Debug)]
struct Closure {
    form: Form,
    body: Body,
    /// Shows the body, since DataFusion derives column names from it.
    name: String,
    signature: Signature,
}

impl Closure {
    fn function(form: Form, body: Body) -> Arc<ScalarUDF> {
        let name = format!("lhe_{}[{}]", form.as_str_name().to_lowercase(), body.expr);
        let volatility =
            if body.expr.is_volatile() { Volatility::Volatile } else { Volatility::Immutable };
        Arc::new(Self { form, body, name, signature: Signature::variadic_any(volatility) }.into())
    }

    fn of(function: &ScalarUDF) -> Option<&Self> {
        (function.inner().as_ref() as &dyn Any).downcast_ref()
    }
}

impl PartialEq for Closure {
    fn eq(&self, other: &Self) -> bool {
        self.form == other.form
            && self.body.expr == other.body.expr
            && self.body.schema == other.body.schema
    }
}

impl Eq for Closure {}

impl Hash for Closure {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl ScalarUDFImpl for Closure {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        Ok(match self.form {
            Form::Transform => types::list(self.body.result.clone()),
            Form::Filter | Form::Sort => arguments.first().cloned().unwrap_or(DataType::Null),
            _ => self.body.result.clone(),
        })
    }

    fn invoke_with_args(&self, input: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let rows = input.number_rows;
        let arrays = input.args.into_iter().map(|value| value.into_array(rows));
        let arrays = arrays.collect::<Result<Vec<_>>>()?;
        kernels::run(self.form, &self.body, &arrays).map(ColumnarValue::Array)
    }
}
