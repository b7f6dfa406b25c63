//! Comparisons. They cast both sides as Spark does and leave the rest to DataFusion's operators,
//! which its optimizer can push into scans and joins.

use arrow::datatypes::DataType;
use datafusion::{
    common::plan_err,
    error::Result,
    logical_expr::{Expr, Operator, binary_expr, lit},
};

use crate::{
    constant,
    table::{Call, Function},
    types,
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::rewrite("=(a, b)", "Equal.", |call| compare(call, Operator::Eq)).internal(),
    Function::rewrite("!=(a, b)", "Not equal.", |call| compare(call, Operator::NotEq)).internal(),
    Function::rewrite("<(a, b)", "Less.", |call| compare(call, Operator::Lt)).internal(),
    Function::rewrite("<=(a, b)", "At most.", |call| compare(call, Operator::LtEq)).internal(),
    Function::rewrite(">(a, b)", "Greater.", |call| compare(call, Operator::Gt)).internal(),
    Function::rewrite(">=(a, b)", "At least.", |call| compare(call, Operator::GtEq)).internal(),
    Function::rewrite("equal_null(a, b)", "`a <=> b`: equal, or both null.", |call| {
        compare(call, Operator::IsNotDistinctFrom)
    })
    .aliases(&["<=>"]),
    Function::rewrite("in(value, candidate, ...)", "Whether it is among them.", resolve_in)
        .internal(),
];

fn compare(mut call: Call, operator: Operator) -> Result<Expr> {
    let renamed = with_field_names(call.data_type(1), call.data_type(0));
    call.cast(1, &renamed)?;
    let (left, right) = (call.arg(0)?, call.arg(1)?);
    let (left_type, right_type) = (call.data_type(0), call.data_type(1));
    let Some(common) =
        types::comparison_type((&left, left_type), (&right, right_type), call.settings)
    else {
        let (left, right) = (types::name(left_type), types::name(right_type));
        return plan_err!("cannot compare {left} with {right}; cast one to the type of the other");
    };
    let mut keys = keys(&mut call, &common)?.into_iter();
    Ok(binary_expr(keys.next().unwrap_or(left), operator, keys.next().unwrap_or(right)))
}

fn resolve_in(mut call: Call) -> Result<Expr> {
    if call.data_type(0).is_nested() {
        // DataFusion's IN lists treat nulls inside nested values otherwise than its `=` does.
        let mut matches =
            (1..call.count()).map(|at| call.call("=", vec![call.arg(0)?, call.arg(at)?]));
        return matches.try_fold(lit(false), |earlier, next| Ok(earlier.or(next?)));
    }
    let common = call.unify(0..call.count())?;
    let mut candidates = keys(&mut call, &common)?;
    let value = candidates.remove(0);
    // DataFusion merges lists as sets of constants, and so confuses null with false. It sees only
    // constants, and only where a filter, to which the two are the same, takes the cover off.
    let is_listed = |candidate: &Expr| constant(candidate).is_some_and(|known| !known.is_null());
    let (listed, others): (Vec<_>, Vec<_>) = candidates.into_iter().partition(is_listed);
    let mut tests: Vec<_> = others.into_iter().map(|other| value.clone().eq(other)).collect();
    if !listed.is_empty() {
        tests.insert(0, call.call("opaque", vec![value.in_list(listed, false)])?);
    }
    Ok(tests.into_iter().reduce(Expr::or).unwrap_or_default())
}

/// All arguments in the type and form in which they are compared.
fn keys(call: &mut Call, common: &DataType) -> Result<Vec<Expr>> {
    check_comparable(common)?;
    let common = if common.is_null() { &DataType::Boolean } else { common };
    (0..call.count())
        .map(|index| {
            call.cast(index, common)?;
            call.call("key", vec![call.arg(index)?])
        })
        .collect()
}

/// Structs are compared by position, so one may take the names of the other.
fn with_field_names(own: &DataType, model: &DataType) -> DataType {
    match (own, model) {
        (DataType::Struct(own), DataType::Struct(model)) if own.len() == model.len() => {
            let pairs = own.iter().zip(model);
            types::struct_of(pairs.map(|(own, model)| {
                (model.name().as_str(), with_field_names(own.data_type(), model.data_type()))
            }))
        }
        (DataType::List(own), DataType::List(model)) => {
            types::list(with_field_names(own.data_type(), model.data_type()))
        }
        _ => own.clone(),
    }
}

fn check_comparable(data_type: &DataType) -> Result<()> {
    match data_type {
        DataType::Map(..) => plan_err!("maps cannot be compared; compare their map_entries"),
        DataType::List(item) => check_comparable(item.data_type()),
        DataType::Struct(fields) => fields.iter().try_for_each(|f| check_comparable(f.data_type())),
        _ => Ok(()),
    }
}
