//! Takes the text of a rule apart into what is measured and what that is compared with.

use std::ops::ControlFlow;

use datafusion::error::Result;
use lhe_sql::{parser, syntax_error, table_names_in};
use sqlparser::{
    ast::{BinaryOperator, Expr, visit_expressions},
    parser::Parser,
};

pub(super) struct Outline<'a> {
    /// The expression, without a comment or an alias after it.
    pub text: &'a str,
    pub tree: Expr,
    /// What comes before the first comparison, and the rest: `sum(x)` and ` > 20`.
    pub operand: &'a str,
    pub operand_tree: Expr,
    pub rest: &'a str,
}

impl<'a> Outline<'a> {
    pub(super) fn of(text: &'a str) -> Result<Self> {
        let mut whole = parser(text)?;
        let tree = whole.parse_expr().map_err(syntax_error)?;
        let (text, _) = split_behind(&whole, text);
        let (operand_tree, operand, rest) = up_to("=", text)?;
        Ok(Self { text, tree, operand, operand_tree, rest })
    }

    pub(super) fn has_subquery(&self) -> bool {
        self.has(|part| {
            matches!(part, Expr::Subquery(_) | Expr::Exists { .. } | Expr::InSubquery { .. })
        })
    }

    pub(super) fn has_window(&self) -> bool {
        self.has(|part| matches!(part, Expr::Function(call) if call.over.is_some()))
    }

    fn has(&self, is_it: impl Fn(&Expr) -> bool) -> bool {
        let stop = |part: &Expr| match is_it(part) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        };
        visit_expressions(&self.tree, stop).is_break()
    }

    /// The two bounds of `sum(x) > 5 and sum(x) < 30`: ` > 5` and ` < 30`.
    pub(super) fn range(&self) -> Option<[&'a str; 2]> {
        let Expr::BinaryOp { left, op: BinaryOperator::And, right } = &self.tree else {
            return None;
        };
        self.compared_with(left).and(self.compared_with(right))?;
        let (_, first, and_second) = up_to("and", self.text).ok()?;
        let (.., second) = up_to("=", split_first_token(and_second)?.1).ok()?;
        Some([first.get(self.operand.len()..)?, second])
    }

    /// Of a rule that is one comparison: its operator, its right side, and whether that is computed.
    pub(super) fn comparison(&self) -> Option<(&'a str, &'a str, bool)> {
        let right = self.compared_with(&self.tree)?;
        let (operator, text) = split_first_token(self.rest)?;
        let text = text.trim();
        Some((operator.trim(), text, text.starts_with('(') || !table_names_in(right).is_empty()))
    }

    /// The right side of `tree`, if that compares the operand with something.
    fn compared_with<'t>(&self, tree: &'t Expr) -> Option<&'t Expr> {
        use BinaryOperator::{Eq, Gt, GtEq, Lt, LtEq, NotEq, Spaceship};
        match tree {
            Expr::BinaryOp { left, op: Eq | Gt | GtEq | Lt | LtEq | NotEq | Spaceship, right } => {
                (**left == self.operand_tree).then_some(right)
            }
            _ => None,
        }
    }
}

/// The expression before the first operator that binds no more than `operator`, its text, and the rest.
fn up_to<'a>(operator: &str, text: &'a str) -> Result<(Expr, &'a str, &'a str)> {
    let precedence = parser(operator)?.get_next_precedence().map_err(syntax_error)?;
    let mut parser = parser(text)?;
    let tree = parser.parse_subexpr(precedence).map_err(syntax_error)?;
    let (before, rest) = split_behind(&parser, text);
    Ok((tree, before, rest))
}

fn split_first_token(text: &str) -> Option<(&str, &str)> {
    let mut parser = parser(text).ok()?;
    parser.advance_token();
    Some(split_behind(&parser, text))
}

/// Splits the text of `parser` behind the last token that it has taken.
fn split_behind<'a>(parser: &Parser, text: &'a str) -> (&'a str, &'a str) {
    let end = parser.get_current_token().span.end;
    let lines = text.split_inclusive('\n').take((end.line as usize).saturating_sub(1));
    let start: usize = lines.map(str::len).sum();
    let characters = text[start..].chars().take((end.column as usize).saturating_sub(1));
    text.split_at(start + characters.map(char::len_utf8).sum::<usize>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operators_inside_strings_and_brackets_do_not_count() {
        let outline = Outline::of("count_if(a > 'é<')\n + 1 BETWEEN 1 and 2 -- > 3").unwrap();
        assert_eq!(
            (outline.operand, outline.rest),
            ("count_if(a > 'é<')\n + 1", " BETWEEN 1 and 2")
        );
        assert_eq!((outline.range(), outline.comparison()), (None, None));
    }

    #[test]
    fn a_range_bounds_one_operand_twice() {
        let range = |text| Outline::of(text).unwrap().range();
        assert_eq!(range("sum(x)>=-1.5 AND\nsum( x ) < 9"), Some([">=-1.5", " < 9"]));
        assert_eq!(range("min(x) > 1 and max(x) < 9"), None);
    }

    #[test]
    fn a_query_on_the_right_is_computed() {
        let comparison = |text| Outline::of(text).unwrap().comparison();
        assert_eq!(comparison("(select 1) <> 'a'"), Some(("<>", "'a'", false)));
        let scaled = Some((">", "2 * (select n from t)", true));
        assert_eq!(comparison("(select 1)>2 * (select n from t)"), scaled);
    }
}
