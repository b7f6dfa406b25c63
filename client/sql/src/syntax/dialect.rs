//! What the parser accepts, and Spark's infix operators with their precedence.

use std::any::TypeId;

use sqlparser::ast::{BinaryOperator, CastKind, Expr, UnaryOperator};
use sqlparser::dialect::{Dialect, Precedence, SparkSqlDialect};
use sqlparser::keywords::{Keyword, RESERVED_FOR_TABLE_ALIAS};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::prefix::{self, Parsed};
use super::size::{copies, copy};

const OR: u8 = 5;
const AND: u8 = 10;
pub(super) const NOT: u8 = 15;
pub(super) const PREDICATE: u8 = 18;
const COMPARISON: u8 = 20;
const SHIFT: u8 = 25;
const SUM: u8 = 30;
pub(super) const PRODUCT: u8 = 40;
const CAST: u8 = 50;

const PREDICATES: &[Keyword] = &[
    Keyword::IN,
    Keyword::BETWEEN,
    Keyword::LIKE,
    Keyword::ILIKE,
    Keyword::RLIKE,
    Keyword::REGEXP,
];

/// Words that other databases reserve after a table, and that are ordinary aliases in Spark.
const FREE_ALIASES: &[Keyword] = &[
    Keyword::OUTPUT,
    Keyword::GLOBAL,
    Keyword::SETTINGS,
    Keyword::FORMAT,
    Keyword::START,
    Keyword::SAMPLE,
    Keyword::OPEN,
];

#[derive(Debug)]
pub(super) struct Spark;

macro_rules! supported {
    ($($feature:ident)*) => { $(fn $feature(&self) -> bool { true })* };
}

impl Dialect for Spark {
    supported! {
        supports_create_table_using supports_cte_without_as supports_filter_during_aggregation
        supports_group_by_expr supports_group_by_with_modifier supports_lambda_functions
        supports_long_type_as_bigint supports_map_literal_with_angle_brackets
        supports_select_item_multi_column_alias supports_select_wildcard_except
        supports_struct_literal supports_values_as_table_factor supports_cross_join_constraint
        supports_window_clause_named_window_reference supports_order_by_all
        supports_window_function_null_treatment_arg supports_parens_around_table_factor
    }

    fn dialect(&self) -> TypeId {
        TypeId::of::<SparkSqlDialect>()
    }

    fn is_identifier_start(&self, character: char) -> bool {
        SparkSqlDialect.is_identifier_start(character)
    }

    fn is_identifier_part(&self, character: char) -> bool {
        SparkSqlDialect.is_identifier_part(character)
    }

    fn is_table_alias(&self, keyword: &Keyword, _: &mut Parser) -> bool {
        FREE_ALIASES.contains(keyword) || !RESERVED_FOR_TABLE_ALIAS.contains(keyword)
    }

    fn prec_value(&self, precedence: Precedence) -> u8 {
        match precedence {
            Precedence::Between | Precedence::Like | Precedence::Is => PREDICATE,
            other => SparkSqlDialect.prec_value(other),
        }
    }

    fn get_next_precedence(&self, parser: &Parser) -> Option<Result<u8, ParserError>> {
        let token = &parser.peek_token_ref().token;
        Some(Ok(match binary_operator(token) {
            Some((_, precedence)) => precedence,
            None if *token == Token::DoubleColon => CAST,
            None if keyword(parser, 0) == Keyword::IS => PREDICATE,
            None if PREDICATES.contains(&keyword(parser, negations(parser))) => PREDICATE,
            None => self.prec_unknown(),
        }))
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed> {
        prefix::parse(parser)
    }

    fn parse_infix(&self, parser: &mut Parser, left: &Expr, precedence: u8) -> Option<Parsed> {
        use Keyword::{ALL, ANY, DISTINCT, FROM, ILIKE, IS, LIKE, SOME};
        let token = &parser.peek_token_ref().token;
        let negated = negations(parser);
        if let Some((operator, _)) = binary_operator(token) {
            // `sqlparser` reads these well, and without a copy of a long chain.
            let is_known = matches!(precedence, OR | AND | COMPARISON | SUM | PRODUCT)
                && operator != BinaryOperator::MyIntegerDivide;
            return (!is_known).then(|| binary(parser, left, operator, precedence));
        }
        if parser.consume_token(&Token::DoubleColon) {
            return Some(
                copy(left).and_then(|left| prefix::cast(parser, left, CastKind::DoubleColon)),
            );
        }
        if parser.parse_keywords(&[IS, DISTINCT, FROM]) {
            return Some(binary_of(parser, left, BinaryOperator::Spaceship, PREDICATE).map(not));
        }
        if parser.parse_keywords(&[IS, Keyword::NOT, DISTINCT, FROM]) {
            return Some(binary_of(parser, left, BinaryOperator::Spaceship, PREDICATE));
        }
        let is_quantified = matches!(keyword(parser, negated), LIKE | ILIKE)
            && matches!(keyword(parser, negated + 1), ANY | SOME | ALL)
            && parser.peek_nth_token_ref(negated + 2).token == Token::LParen;
        is_quantified.then(|| quantified_like(parser, left))
    }
}

/// The keyword `ahead` tokens on, if it is one.
pub(super) fn keyword(parser: &Parser, ahead: usize) -> Keyword {
    match &parser.peek_nth_token_ref(ahead).token {
        Token::Word(word) => word.keyword,
        _ => Keyword::NoKeyword,
    }
}

fn negations(parser: &Parser) -> usize {
    usize::from(keyword(parser, 0) == Keyword::NOT)
}

pub(super) fn not(expr: Expr) -> Expr {
    Expr::UnaryOp { op: UnaryOperator::Not, expr: Box::new(expr) }
}

fn binary_operator(token: &Token) -> Option<(BinaryOperator, u8)> {
    use BinaryOperator as Op;
    Some(match token {
        Token::Word(word) if word.keyword == Keyword::OR => (Op::Or, OR),
        Token::Word(word) if word.keyword == Keyword::AND => (Op::And, AND),
        Token::Word(word) if word.keyword == Keyword::DIV => (Op::MyIntegerDivide, PRODUCT),
        Token::Eq | Token::DoubleEq => (Op::Eq, COMPARISON),
        Token::Neq => (Op::NotEq, COMPARISON),
        Token::Lt => (Op::Lt, COMPARISON),
        Token::LtEq => (Op::LtEq, COMPARISON),
        Token::Gt => (Op::Gt, COMPARISON),
        Token::GtEq => (Op::GtEq, COMPARISON),
        Token::Spaceship => (Op::Spaceship, COMPARISON),
        Token::Pipe => (Op::BitwiseOr, COMPARISON + 1),
        Token::Caret => (Op::BitwiseXor, COMPARISON + 2),
        Token::Ampersand => (Op::BitwiseAnd, COMPARISON + 3),
        Token::ShiftLeft => (Op::PGBitwiseShiftLeft, SHIFT),
        Token::ShiftRight => (Op::PGBitwiseShiftRight, SHIFT),
        Token::Plus => (Op::Plus, SUM),
        Token::Minus => (Op::Minus, SUM),
        Token::StringConcat => (Op::StringConcat, SUM),
        Token::Mul => (Op::Multiply, PRODUCT),
        Token::Div => (Op::Divide, PRODUCT),
        Token::Mod => (Op::Modulo, PRODUCT),
        _ => return None,
    })
}

/// Reads an operator and its right side.
fn binary(parser: &mut Parser, left: &Expr, operator: BinaryOperator, precedence: u8) -> Parsed {
    parser.advance_token();
    let is_unsigned =
        operator == BinaryOperator::PGBitwiseShiftRight && parser.consume_token(&Token::Gt);
    let operator = if is_unsigned { BinaryOperator::Custom(">>>".into()) } else { operator };
    binary_of(parser, left, operator, precedence)
}

fn binary_of(parser: &mut Parser, left: &Expr, op: BinaryOperator, precedence: u8) -> Parsed {
    let right = Box::new(parser.parse_subexpr(precedence)?);
    Ok(Expr::BinaryOp { left: Box::new(copy(left)?), op, right })
}

/// `[NOT] LIKE ANY (…)`, where NOT applies to each pattern, as a chain of OR; ALL as one of AND.
fn quantified_like(parser: &mut Parser, left: &Expr) -> Parsed {
    let negated = parser.parse_keyword(Keyword::NOT);
    let ignores_case = keyword(parser, 0) == Keyword::ILIKE;
    let op =
        if keyword(parser, 1) == Keyword::ALL { BinaryOperator::And } else { BinaryOperator::Or };
    (0..3).for_each(|_| parser.advance_token());
    let patterns = parser.parse_comma_separated(Parser::parse_expr)?;
    let end = parser.expect_token(&Token::RParen)?;
    let tests = copies(left, patterns.len())?.into_iter().zip(patterns).map(|(expr, pattern)| {
        let (expr, pattern) = (Box::new(expr), Box::new(pattern));
        if ignores_case {
            Expr::ILike { negated, any: false, expr, pattern, escape_char: None }
        } else {
            Expr::Like { negated, any: false, expr, pattern, escape_char: None }
        }
    });
    let chain = tests.reduce(|left, right| Expr::BinaryOp {
        left: Box::new(left),
        op: op.clone(),
        right: Box::new(right),
    });
    chain.map_or_else(|| parser.expected("a pattern", end), |chain| Ok(Expr::Nested(chain.into())))
}
