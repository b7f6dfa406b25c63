//! Functions that take a lambda. Those on maps and pairs of arrays are built from those on arrays.

use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, lit};
use lhe_functions::lambda::{Form, closure};
use lhe_functions::types;
use sqlparser::ast::{self, LambdaFunction};

use super::function::{Argument, Written};
use super::{Resolver, Scope};
use crate::catalog::Entry;
use crate::names::column;

type Function = Entry<fn(&mut Resolver, &Call) -> Result<Expr>>;

#[rustfmt::skip]
pub(crate) const LAMBDA_FUNCTIONS: &[Function] = &[
    Function::new("transform(array, lambda)", "`x -> …` or `(x, index) -> …` of each element.", |resolver, call| {
        resolver.transform(call.value(0)?, |resolver, x, index| call.apply(resolver, 0, 1, vec![x, index]))
    }),
    Function::new("filter(array, lambda)", "The elements for which `x -> …` or `(x, index) -> …` is true.", |resolver, call| test(resolver, call, Form::Filter)),
    Function::new("exists(array, lambda)", "Whether `x -> …` is true for some element.", |resolver, call| test(resolver, call, Form::Exists)),
    Function::new("forall(array, lambda)", "Whether `x -> …` is true for all elements.", |resolver, call| test(resolver, call, Form::ForAll)),
    Function::new("aggregate(array, start, merge[, finish])", "Folds with `(total, x) -> …`, then applies `total -> …`.", fold).aliases(&["reduce"]),
    Function::new("array_sort(array, comparator)", "Sorted by `(a, b) -> …`, which gives -1, 0 or 1.", sort),
    Function::new("zip_with(left, right, lambda)", "`(a, b) -> …` of each pair; the shorter array is padded with nulls.", zip_with),
    Function::new("map_filter(map, lambda)", "The entries for which `(key, value) -> …` is true.", map_filter),
    Function::new("transform_keys(map, lambda)", "The map with `(key, value) -> …` as keys.", |resolver, call| transform_map(resolver, call, 0)),
    Function::new("transform_values(map, lambda)", "The map with `(key, value) -> …` as values.", |resolver, call| transform_map(resolver, call, 1)),
    Function::new("map_zip_with(left, right, lambda)", "A map of all keys to `(key, a, b) -> …`.", map_zip_with),
];

/// The values of a call, resolved, and its lambdas, still to be.
pub(crate) struct Call<'e> {
    usage: &'static str,
    values: Vec<Expr>,
    lambdas: Vec<&'e LambdaFunction>,
    scope: Scope<'e>,
}

impl Call<'_> {
    fn misused<T>(&self) -> Result<T> {
        plan_err!("the arguments do not fit {}; a lambda is written as x -> x + 1", self.usage)
    }

    fn value(&self, position: usize) -> Result<Expr> {
        self.values.get(position).cloned().map_or_else(|| self.misused(), Ok)
    }

    /// The body of a lambda that names at least `required` of these arguments.
    fn apply(
        &self,
        resolver: &mut Resolver,
        position: usize,
        required: usize,
        args: Vec<Expr>,
    ) -> Result<Expr> {
        let Some(lambda) = self.lambdas.get(position) else { return self.misused() };
        let (given, offered) = (lambda.params.len(), args.len());
        if given < required || given > offered {
            let expected = if given < required { required } else { offered };
            return plan_err!(
                "the lambda of {} has {given} parameters, not {expected}",
                self.usage
            );
        }
        let own = lambda.params.iter().map(|parameter| parameter.name.value.clone()).zip(args);
        let parameters: Vec<_> = self.scope.parameters.iter().cloned().chain(own).collect();
        resolver.expr(&lambda.body, Scope { parameters: &parameters, ..self.scope })
    }
}

impl Resolver<'_> {
    pub(super) fn lambda_function(
        &mut self,
        entry: &Function,
        written: &Written,
        scope: Scope,
    ) -> Result<Expr> {
        entry.check_arity(written.args.len())?;
        let mut call = Call { usage: entry.usage, values: Vec::new(), lambdas: Vec::new(), scope };
        for argument in &written.args {
            match argument {
                Argument::Value(ast::Expr::Lambda(lambda)) => call.lambdas.push(lambda),
                Argument::Value(value) if call.lambdas.is_empty() => {
                    call.values.push(self.expr(value, scope)?);
                }
                _ => return call.misused(),
            }
        }
        (entry.build)(self, &call)
    }

    pub(super) fn element_type(&self, array: &Expr) -> Result<DataType> {
        match self.type_of(array)? {
            DataType::List(item) => Ok(item.data_type().clone()),
            other => plan_err!("expected an array, but got {}", types::name(&other)),
        }
    }

    /// A closure whose `body` is made from two parameters of these types.
    fn closure(
        &mut self,
        form: Form,
        values: Vec<Expr>,
        [first, second]: [DataType; 2],
        body: impl FnOnce(&mut Self, Expr, Expr) -> Result<Expr>,
    ) -> Result<Expr> {
        let parameters = [column(self.declare("x", first)?), column(self.declare("y", second)?)];
        let body = body(self, parameters[0].clone(), parameters[1].clone())?;
        closure(form, values, &parameters, body, &self.schema)
    }

    /// A closure whose `body` is made from an element and its index.
    fn each(
        &mut self,
        form: Form,
        array: Expr,
        body: impl FnOnce(&mut Self, Expr, Expr) -> Result<Expr>,
    ) -> Result<Expr> {
        let parameters = [self.element_type(&array)?, DataType::Int32];
        self.closure(form, vec![array], parameters, body)
    }

    pub(super) fn transform(
        &mut self,
        array: Expr,
        body: impl FnOnce(&mut Self, Expr, Expr) -> Result<Expr>,
    ) -> Result<Expr> {
        self.each(Form::Transform, array, body)
    }

    fn parts(&self, record: &Expr) -> Result<Vec<Expr>> {
        Ok(self.builder().fields(record)?.into_iter().map(|(_, value)| value).collect())
    }

    fn entry(&self, parts: Vec<Expr>) -> Result<Expr> {
        self.builder().record(["key".to_owned(), "value".to_owned()].into_iter().zip(parts))
    }
}

fn test(resolver: &mut Resolver, call: &Call, form: Form) -> Result<Expr> {
    resolver.each(form, call.value(0)?, |resolver, element, index| {
        let verdict = call.apply(resolver, 0, 1, vec![element, index])?;
        resolver.builder().condition(verdict, call.usage)
    })
}

fn fold(resolver: &mut Resolver, call: &Call) -> Result<Expr> {
    let (array, start) = (call.value(0)?, call.value(1)?);
    let total_type = resolver.type_of(&start)?;
    let parameters = [total_type.clone(), resolver.element_type(&array)?];
    let values = vec![array.clone(), start];
    let total =
        resolver.closure(Form::Aggregate, values, parameters, |resolver, total, element| {
            let merged = call.apply(resolver, 0, 2, vec![total, element])?;
            let merged_type = resolver.type_of(&merged)?;
            let is_alike = matches!(merged_type, DataType::Struct(_) | DataType::Null);
            if merged_type != total_type && !is_alike {
                let (start, merged) = (types::name(&total_type), types::name(&merged_type));
                return plan_err!(
                    "`aggregate` starts with {start} but merges to {merged}; cast the start"
                );
            }
            resolver.builder().cast(merged, &total_type)
        })?;
    if call.lambdas.len() == 1 {
        return Ok(total);
    }
    // In an array of one, so that it is computed once however often `finish` mentions it.
    let totals = resolver.call("array", vec![total])?;
    let totals = resolver.builder().case(vec![(array.is_not_null(), totals)], None)?;
    let finished =
        resolver.transform(totals, |resolver, total, _| call.apply(resolver, 1, 1, vec![total]))?;
    resolver.call("get_item", vec![finished, lit(0)])
}

fn sort(resolver: &mut Resolver, call: &Call) -> Result<Expr> {
    let array = call.value(0)?;
    let element = resolver.element_type(&array)?;
    resolver.closure(Form::Sort, vec![array], [element.clone(), element], |resolver, a, b| {
        let sign = call.apply(resolver, 0, 2, vec![a, b])?;
        match resolver.type_of(&sign)? {
            DataType::Int32 => Ok(sign),
            other => plan_err!("the comparator must give an int, not {}", types::name(&other)),
        }
    })
}

fn zip_with(resolver: &mut Resolver, call: &Call) -> Result<Expr> {
    let pairs = resolver.call("arrays_zip", vec![call.value(0)?, call.value(1)?])?;
    resolver.transform(pairs, |resolver, pair, _| {
        let sides = resolver.parts(&pair)?;
        call.apply(resolver, 0, 2, sides)
    })
}

fn map_filter(resolver: &mut Resolver, call: &Call) -> Result<Expr> {
    let entries = resolver.call("map_entries", vec![call.value(0)?])?;
    let kept = resolver.each(Form::Filter, entries, |resolver, entry, _| {
        let parts = resolver.parts(&entry)?;
        let verdict = call.apply(resolver, 0, 2, parts)?;
        resolver.builder().condition(verdict, call.usage)
    })?;
    resolver.call("map_from_entries", vec![kept])
}

/// Replaces the key (0) or the value (1) of each entry.
fn transform_map(resolver: &mut Resolver, call: &Call, replaced: usize) -> Result<Expr> {
    let entries = resolver.call("map_entries", vec![call.value(0)?])?;
    let entries = resolver.transform(entries, |resolver, entry, _| {
        let mut parts = resolver.parts(&entry)?;
        parts[replaced] = call.apply(resolver, 0, 2, parts.clone())?;
        resolver.entry(parts)
    })?;
    resolver.call("map_from_entries", vec![entries])
}

fn map_zip_with(resolver: &mut Resolver, call: &Call) -> Result<Expr> {
    let (left, right) = (call.value(0)?, call.value(1)?);
    let keys_of = |map: &Expr| resolver.call("map_keys", vec![map.clone()]);
    let keys = resolver.call("array_union", vec![keys_of(&left)?, keys_of(&right)?])?;
    let entries = resolver.transform(keys, |resolver, key, _| {
        let value_in = |map| resolver.call("try_element_at", vec![map, key.clone()]);
        let args = vec![key.clone(), value_in(left)?, value_in(right)?];
        let value = call.apply(resolver, 0, 3, args)?;
        resolver.entry(vec![key, value])
    })?;
    resolver.call("map_from_entries", vec![entries])
}
