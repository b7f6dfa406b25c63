//! Operators and other syntax of expressions.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, cast, lit};
use lhe_functions::{Mode, constant, parse};
use sqlparser::ast::{
    self, AccessExpr, BinaryOperator, CastKind, Subscript, UnaryOperator, Value, ValueWithSpan,
};

use super::scope::path_of;
use super::{Resolver, Scope, literal, unsupported};
use crate::plans::Placeholder;

/// DataFusion and its serialisation recurse over expressions.
const MAX_DEPTH: usize = 300;

/// Some forms mention an argument twice, so an expression may be far larger than its text.
const MAX_NODES: usize = 200_000;

impl Resolver<'_> {
    pub(crate) fn expr(&mut self, expr: &ast::Expr, scope: Scope) -> Result<Expr> {
        if self.depth == MAX_DEPTH {
            return plan_err!("the expression nests too deeply; split it into several steps");
        }
        self.depth += 1;
        let resolved = self.unlimited_expr(expr, scope);
        self.depth -= 1;
        let resolved = resolved?;
        if matches!(
            expr,
            ast::Expr::Function(_) | ast::Expr::Between { .. } | ast::Expr::Case { .. }
        ) {
            check_size(&resolved)?;
        }
        Ok(resolved)
    }

    pub(super) fn exprs<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e ast::Expr>,
        scope: Scope,
    ) -> Result<Vec<Expr>> {
        exprs.into_iter().map(|expr| self.expr(expr, scope)).collect()
    }

    pub(crate) fn condition(&mut self, expr: &ast::Expr, scope: Scope) -> Result<Expr> {
        self.boolean(expr, scope.place, scope)
    }

    fn boolean(&mut self, expr: &ast::Expr, needed_by: &str, scope: Scope) -> Result<Expr> {
        let resolved = self.expr(expr, scope)?;
        self.builder().condition(resolved, needed_by)
    }

    fn apply(&mut self, function: &str, args: &[&ast::Expr], scope: Scope) -> Result<Expr> {
        let args = self.exprs(args.iter().copied(), scope)?;
        self.call(function, args)
    }

    fn unlimited_expr(&mut self, expr: &ast::Expr, scope: Scope) -> Result<Expr> {
        use ast::Expr as E;
        match expr {
            E::Identifier(name) => self.column(&[&name.value], scope),
            E::CompoundIdentifier(parts) => self.column(&path_of(parts), scope),
            E::CompoundFieldAccess { root, access_chain } => self.access(root, access_chain, scope),
            E::Value(value) => self.value(&value.value),
            E::TypedString(typed) => self.typed_text(typed),
            E::Interval(interval) => match text_of(&interval.value) {
                Some(text) => parse::interval(text).map(lit),
                None => unsupported(expr),
            },
            E::Nested(inner) => self.expr(inner, scope),
            E::Tuple(items) => self.record(items.iter().map(Into::into), scope),
            E::UnaryOp { op, expr } => self.unary(*op, expr, scope),
            E::BinaryOp { left, op, right } => self.binary(expr, left, op, right, scope),
            E::Cast { kind, expr, data_type, .. } => self.cast(kind, expr, data_type, scope),
            E::Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref(), scope)
            }
            E::Function(function) => self.function(function, scope),
            E::Subquery(query) => self.scalar_subquery(query, scope),
            E::Lambda(_) => plan_err!("a lambda belongs in a function such as transform or filter"),
            _ => self.predicate(expr, scope),
        }
    }

    fn predicate(&mut self, expr: &ast::Expr, scope: Scope) -> Result<Expr> {
        use ast::Expr as E;
        let (test, negated) = match expr {
            E::IsNull(value) => return Ok(self.expr(value, scope)?.is_null()),
            E::IsNotNull(value) => return Ok(self.expr(value, scope)?.is_not_null()),
            E::IsUnknown(value) => return Ok(self.boolean(value, "IS", scope)?.is_null()),
            E::IsNotUnknown(value) => return Ok(self.boolean(value, "IS", scope)?.is_not_null()),
            E::IsTrue(value) => return Ok(self.boolean(value, "IS", scope)?.is_true()),
            E::IsNotTrue(value) => return Ok(self.boolean(value, "IS", scope)?.is_not_true()),
            E::IsFalse(value) => return Ok(self.boolean(value, "IS", scope)?.is_false()),
            E::IsNotFalse(value) => return Ok(self.boolean(value, "IS", scope)?.is_not_false()),
            E::InList { expr, list, negated } => {
                let (value, candidates) = (self.expr(expr, scope)?, self.exprs(list, scope)?);
                (self.builder().in_list(value, candidates)?, negated)
            }
            E::Between { expr, negated, low, high } => {
                let value = self.expr(expr, scope)?;
                let value = self.shared(value, scope)?;
                let (low, high) = (self.expr(low, scope)?, self.expr(high, scope)?);
                let above = self.call(">=", vec![value.clone(), low])?;
                (above.and(self.call("<=", vec![value, high])?), negated)
            }
            E::Like { negated, any: false, expr, pattern, escape_char } => {
                (self.like("like", [expr, pattern], escape_char.as_ref(), scope)?, negated)
            }
            E::ILike { negated, any: false, expr, pattern, escape_char } => {
                (self.like("ilike", [expr, pattern], escape_char.as_ref(), scope)?, negated)
            }
            E::RLike { negated, expr, pattern, .. } => {
                (self.apply("rlike", &[expr, pattern], scope)?, negated)
            }
            E::Exists { subquery, negated } => (self.exists(subquery, scope)?, negated),
            E::InSubquery { expr, subquery, negated } => {
                return self.in_subquery(expr, subquery, *negated, scope);
            }
            other => return unsupported(format_args!("the expression `{other}`")),
        };
        Ok(if *negated { !test } else { test })
    }

    /// A value that is about to be mentioned several times, and must be the same each time.
    pub(super) fn shared(&mut self, value: Expr, scope: Scope) -> Result<Expr> {
        if !value.is_volatile() || !scope.is_planned || !scope.parameters.is_empty() {
            return Ok(value);
        }
        let name = self.fresh("value");
        Ok(Placeholder::Shared.call(&name, self.type_of(&value)?, vec![value]))
    }

    fn like(
        &mut self,
        function: &str,
        operands: [&ast::Expr; 2],
        escape: Option<&ValueWithSpan>,
        scope: Scope,
    ) -> Result<Expr> {
        let mut args = self.exprs(operands, scope)?;
        args.extend(escape.map(|escape| self.value(&escape.value)).transpose()?);
        self.call(function, args)
    }

    fn unary(
        &mut self,
        operator: UnaryOperator,
        operand: &ast::Expr,
        scope: Scope,
    ) -> Result<Expr> {
        match (operator, unbracketed(operand)) {
            // The sign belongs to the literal, or the smallest int would be a bigint.
            (
                UnaryOperator::Minus,
                ast::Expr::Value(ValueWithSpan { value: Value::Number(n, _), .. }),
            ) => literal::number(&format!("-{n}")),
            (UnaryOperator::Minus, _) => self.apply("negative", &[operand], scope),
            (UnaryOperator::Plus, _) => self.apply("positive", &[operand], scope),
            (UnaryOperator::BitwiseNot, _) => self.apply("~", &[operand], scope),
            (UnaryOperator::Not, _) => self.negation(operand, scope),
            (other, _) => unsupported(format_args!("the operator {other}")),
        }
    }

    /// As in Spark, a NOT around AND and OR turns an IN with a subquery into NOT IN.
    fn negation(&mut self, operand: &ast::Expr, scope: Scope) -> Result<Expr> {
        match unbracketed(operand) {
            ast::Expr::InSubquery { expr, subquery, negated } => {
                self.in_subquery(expr, subquery, !negated, scope)
            }
            logic @ ast::Expr::BinaryOp {
                op: op @ (BinaryOperator::And | BinaryOperator::Or),
                ..
            } => {
                let negated =
                    chain(logic, op).into_iter().map(|operand| self.negation(operand, scope));
                let join = if *op == BinaryOperator::And { Expr::or } else { Expr::and };
                Ok(balanced(negated.collect::<Result<_>>()?, join))
            }
            other => Ok(!self.boolean(other, "NOT", scope)?),
        }
    }

    fn binary(
        &mut self,
        whole: &ast::Expr,
        left: &ast::Expr,
        operator: &BinaryOperator,
        right: &ast::Expr,
        scope: Scope,
    ) -> Result<Expr> {
        let function = match operator {
            BinaryOperator::And | BinaryOperator::Or => {
                let name = operator.to_string();
                let operands = chain(whole, operator).into_iter();
                let operands = operands.map(|operand| self.boolean(operand, &name, scope));
                let join = if *operator == BinaryOperator::And { Expr::and } else { Expr::or };
                return Ok(balanced(operands.collect::<Result<_>>()?, join));
            }
            BinaryOperator::StringConcat => {
                return self.apply("concat", &chain(whole, operator), scope);
            }
            BinaryOperator::NotEq => "!=".to_owned(),
            BinaryOperator::PGBitwiseShiftLeft => "shiftleft".to_owned(),
            BinaryOperator::PGBitwiseShiftRight => "shiftright".to_owned(),
            BinaryOperator::Custom(_) => "shiftrightunsigned".to_owned(),
            symbol => symbol.to_string(),
        };
        self.apply(&function, &[left, right], scope)
    }

    fn cast(
        &mut self,
        kind: &CastKind,
        operand: &ast::Expr,
        to: &ast::DataType,
        scope: Scope,
    ) -> Result<Expr> {
        let (value, settings) = (self.expr(operand, scope)?, self.context.settings);
        let mode = if *kind == CastKind::TryCast { Mode::Try } else { settings.mode() };
        let (from, to) = (self.type_of(&value)?, literal::data_type(to)?);
        if from == to && from.is_integer() && value.as_literal().is_some() {
            // Beside a decimal, a bare literal counts its digits and a cast one its type's.
            return Ok(cast(value, to));
        }
        lhe_functions::cast(value, &from, &to, mode, settings)
    }

    fn case(
        &mut self,
        subject: Option<&ast::Expr>,
        branches: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
        scope: Scope,
    ) -> Result<Expr> {
        let subject = subject.map(|subject| self.expr(subject, scope)).transpose()?;
        let subject = subject.map(|subject| self.shared(subject, scope)).transpose()?;
        let mut resolved = Vec::new();
        for ast::CaseWhen { condition, result } in branches {
            let condition = match &subject {
                Some(subject) => {
                    let candidate = self.expr(condition, scope)?;
                    self.call("=", vec![subject.clone(), candidate])?
                }
                None => self.boolean(condition, "WHEN", scope)?,
            };
            resolved.push((condition, self.expr(result, scope)?));
        }
        let otherwise = otherwise.map(|otherwise| self.expr(otherwise, scope)).transpose()?;
        self.builder().case(resolved, otherwise)
    }

    fn access(&mut self, root: &ast::Expr, steps: &[AccessExpr], scope: Scope) -> Result<Expr> {
        if steps.len() > MAX_DEPTH {
            return plan_err!("the expression nests too deeply; split it into several steps");
        }
        let (path, steps) = leading_path(root, steps);
        let mut value =
            if path.is_empty() { self.expr(root, scope)? } else { self.column(&path, scope)? };
        for step in steps {
            value = match step {
                AccessExpr::Dot(ast::Expr::Identifier(name)) => {
                    self.builder().field(value, &name.value)?
                }
                AccessExpr::Subscript(Subscript::Index { index }) => {
                    let index = self.expr(index, scope)?;
                    self.subscript(value, index)?
                }
                other => return unsupported(format_args!("`{other}` after a value")),
            };
        }
        Ok(value)
    }

    fn subscript(&self, value: Expr, index: Expr) -> Result<Expr> {
        let name = constant(&index).and_then(|name| Some(name.try_as_str()??.to_owned()));
        match (self.type_of(&value)?, name) {
            (DataType::Map(..), _) => self.call("get_value", vec![value, index]),
            (DataType::List(item), Some(name))
                if matches!(item.data_type(), DataType::Struct(_)) =>
            {
                self.builder().field(value, &name)
            }
            (DataType::Struct(_), Some(name)) => self.builder().field(value, &name),
            _ => self.call("get_item", vec![value, index]),
        }
    }
}

fn unbracketed(mut expr: &ast::Expr) -> &ast::Expr {
    while let ast::Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// The items of `(a, b)`, or the one expression.
pub(super) fn spread(expr: &ast::Expr) -> &[ast::Expr] {
    match expr {
        ast::Expr::Tuple(items) => items,
        single => std::slice::from_ref(single),
    }
}

pub(super) fn text_of(expr: &ast::Expr) -> Option<&str> {
    match expr {
        ast::Expr::Value(ValueWithSpan { value: Value::SingleQuotedString(text), .. }) => {
            Some(text)
        }
        _ => None,
    }
}

/// The names that `t.items[0].sku` starts with, and the steps after them.
pub(super) fn leading_path<'e>(
    root: &'e ast::Expr,
    mut steps: &'e [AccessExpr],
) -> (Vec<&'e str>, &'e [AccessExpr]) {
    let ast::Expr::Identifier(first) = root else { return (Vec::new(), steps) };
    let mut path = vec![first.value.as_str()];
    while let [AccessExpr::Dot(ast::Expr::Identifier(name)), rest @ ..] = steps {
        path.push(&name.value);
        steps = rest;
    }
    (path, steps)
}

/// The operands of `a op b op c …`, without recursion.
pub(super) fn chain<'e>(mut expr: &'e ast::Expr, operator: &BinaryOperator) -> Vec<&'e ast::Expr> {
    let mut operands = Vec::new();
    while let ast::Expr::BinaryOp { left, op, right } = expr
        && op == operator
    {
        operands.push(&**right);
        expr = left;
    }
    operands.push(expr);
    operands.reverse();
    operands
}

/// Joins operands in their order, into a shallow tree.
pub(super) fn balanced(mut operands: Vec<Expr>, join: fn(Expr, Expr) -> Expr) -> Expr {
    if operands.len() <= 1 {
        return operands.pop().unwrap_or_default();
    }
    let right = operands.split_off(operands.len().div_ceil(2));
    join(balanced(operands, join), balanced(right, join))
}

fn check_size(expr: &Expr) -> Result<()> {
    let mut nodes = 0;
    expr.apply(|_| {
        nodes += 1;
        if nodes > MAX_NODES {
            return plan_err!("the expression is too large; split it into several steps");
        }
        Ok(TreeNodeRecursion::Continue)
    })
    .map(drop)
}

/// Checks that what an alias stands for may be written in this place.
pub(super) fn check_inlined(value: &Expr, scope: Scope) -> Result<()> {
    check_size(value)?;
    let is_misplaced = |node: &Expr| match node {
        Expr::AggregateFunction(_) => !scope.allows_aggregates,
        Expr::WindowFunction(_) => !scope.allows_windows,
        _ => false,
    };
    if value.exists(|node| Ok(is_misplaced(node)))? {
        return plan_err!(
            "{} cannot refer to an aggregate or a window; use a subquery",
            scope.place
        );
    }
    Ok(())
}
