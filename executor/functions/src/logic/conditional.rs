//! Conditionals and tests for null. None computes a branch for a row that does not take it, where
//! that could fail.

use arrow::{
    array::ArrayRef,
    compute::{is_not_null, kernels::zip::zip},
    datatypes::DataType,
};
use datafusion::{
    common::{ScalarValue, exec_err},
    error::Result,
    logical_expr::{Case, Expr, lit},
};

use crate::{
    can_fail,
    lambda::{Form, closure},
    table::{
        Args, Call, Function,
        Kind::{Any, Bool, Text},
    },
    types,
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::rewrite("case(condition, value, ...)", "An odd last value is ELSE.", resolve_case)
        .internal(),
    Function::rewrite("if(condition, a, b)", "`a` if `condition` is true, else `b`.", resolve_case),
    Function::new("coalesce(a, ...)", "The first that is not null.", resolve_coalesce, coalesce)
        .never_fails(),
    Function::rewrite("nvl(a, b)", "`a`, or `b` if that is null.", |call| {
        call.call("coalesce", call.args())
    })
    .aliases(&["ifnull"]),
    Function::rewrite("nvl2(test, a, b)", "`a` if `test` is not null, else `b`.", |call| {
        call.call("if", vec![call.arg(0)?.is_not_null(), call.arg(1)?, call.arg(2)?])
    }),
    Function::rewrite("nullif(a, b)", "Null if `a` equals `b`, else `a`.", |call| {
        let equal = call.call("=", call.args())?;
        call.call("if", vec![equal, lit(ScalarValue::Null), call.arg(0)?])
    }),
    Function::rewrite("nullifzero(a)", "Null if `a` is zero, else `a`.", |call| {
        call.call("nullif", vec![call.arg(0)?, lit(0)])
    }),
    Function::rewrite("zeroifnull(a)", "Zero if `a` is null, else `a`.", |call| {
        call.call("coalesce", vec![call.arg(0)?, lit(0)])
    }),
    Function::rewrite("isnull(a)", "Whether `a` is null.", |call| Ok(call.arg(0)?.is_null())),
    Function::rewrite("isnotnull(a)", "Whether `a` is not null.", |call| {
        Ok(call.arg(0)?.is_not_null())
    }),
    Function::rewrite("typeof(value)", "The name of the value's type.", |call| {
        Ok(lit(types::name(call.data_type(0))))
    }),
    Function::new("raise_error(message)", "Fails the run.", resolve_raise, raise),
    Function::rewrite(
        "assert_true(condition[, message])",
        "Null if `condition` is true; otherwise fails the run.",
        |call| {
            let message = call.arg(1).unwrap_or_else(|_| lit("an assertion is not true"));
            let failure = call.call("raise_error", vec![message])?;
            call.call("if", vec![call.arg(0)?, lit(ScalarValue::Null), failure])
        },
    ),
    Function::fixed(
        "opaque(value)",
        "`value`, but nullable and left alone by the optimizer.",
        &[Any],
        Any,
        |args| args.array(0),
    )
    .internal()
    .never_fails(),
    // The optimizer moves nothing past a volatile expression.
    Function::fixed(
        "fence(condition, ...)",
        "`condition`, held in place.",
        &[Bool],
        Bool,
        |args| args.array(0),
    )
    .internal()
    .volatile()
    .never_fails(),
];

fn resolve_case(mut call: Call) -> Result<Expr> {
    let count = call.count();
    let is_value = |index: &usize| index % 2 == 1 || index + 1 == count;
    let result = call.unify((0..count).filter(is_value))?;
    for index in (0..count).filter(|index| !is_value(index)) {
        call.expect(index, Bool)?;
    }
    let mut args = call.args();
    // DataFusion turns some searched CASEs into AND and OR, which compute both sides for all rows.
    // It leaves `CASE true WHEN …` alone.
    let may_become_logic = result == DataType::Boolean || count > 3;
    let subject = (may_become_logic && args.iter().skip(1).any(can_fail)).then(|| lit(true));
    let otherwise = if count % 2 == 1 { args.pop() } else { None };
    let mut args = args.into_iter().map(Box::new);
    let branches = std::iter::from_fn(|| args.next().zip(args.next())).collect();
    Ok(Expr::Case(Case::new(subject.map(Box::new), branches, otherwise.map(Box::new))))
}

fn resolve_coalesce(mut call: Call) -> Result<Expr> {
    let result = call.unify(0..call.count())?;
    let args = call.args();
    if args.len() == 1 || result.is_null() {
        return call.arg(0);
    }
    if !args.iter().skip(1).any(can_fail) {
        return call.returns(result);
    }
    args.into_iter().skip(1).try_fold(call.arg(0)?, |earlier, fallback| {
        closure(Form::Coalesce, vec![earlier], &[], fallback, call.schema)
    })
}

fn coalesce(args: &Args) -> Result<ArrayRef> {
    let mut result = args.array(0)?;
    for index in 1..args.count() {
        if result.null_count() == 0 {
            break;
        }
        result = zip(&is_not_null(&result)?, &result, &args.array(index)?)?;
    }
    Ok(result)
}

fn resolve_raise(mut call: Call) -> Result<Expr> {
    call.expect(0, Text)?;
    call.returns(DataType::Null)
}

fn raise(args: &Args) -> Result<ArrayRef> {
    exec_err!("the SQL raised an error: {}", args.text(0)?.get(0).unwrap_or("null"))
}
