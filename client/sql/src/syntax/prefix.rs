//! The start of an expression. Spark reserves few words, so nearly any is a column or a function.
//!
//! Special syntax, as in `trim(BOTH 'x' FROM s)`, becomes a plain call here.

use sqlparser::ast::{
    CastKind, DataType, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArgumentList,
    FunctionArguments, Ident, Interval, ObjectName, TypedString, UnaryOperator, Value,
};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::dialect::{NOT, PREDICATE, PRODUCT, keyword, not};

pub(super) type Parsed = Result<Expr, ParserError>;

const INTERVAL_UNITS: &[&str] = &[
    "year",
    "month",
    "week",
    "day",
    "hour",
    "minute",
    "second",
    "millisecond",
    "microsecond",
    "nanosecond",
];

/// `None` leaves the expression to `sqlparser`.
pub(super) fn parse(parser: &mut Parser) -> Option<Parsed> {
    let follows_dot = parser.index() > 0 && parser.get_current_token().token == Token::Period;
    match &parser.peek_token_ref().token {
        Token::Word(_) if follows_dot => Some(parser.parse_identifier().map(Expr::Identifier)),
        Token::Word(_) => word(parser),
        Token::SingleQuotedString(_) => Some(Ok(text(strings(parser)))),
        Token::ExclamationMark => Some(negation(parser)),
        Token::Tilde => {
            parser.advance_token();
            let operand = parser.parse_subexpr(PRODUCT).map(Box::new);
            Some(operand.map(|expr| Expr::UnaryOp { op: UnaryOperator::BitwiseNot, expr }))
        }
        _ => None,
    }
}

fn word(parser: &mut Parser) -> Option<Parsed> {
    let next = &parser.peek_nth_token_ref(1).token;
    let is_text = matches!(next, Token::SingleQuotedString(_));
    let typed = |data_type, parser: &mut Parser| {
        parser.advance_token();
        let value = Value::SingleQuotedString(strings(parser)).with_empty_span();
        Some(Ok(Expr::TypedString(TypedString { data_type, value, uses_odbc_syntax: false })))
    };
    match keyword(parser, 0) {
        Keyword::TRUE | Keyword::FALSE | Keyword::NULL => None,
        Keyword::NOT => Some(negation(parser)),
        Keyword::CASE => {
            parser.advance_token();
            Some(parser.parse_case_expr())
        }
        Keyword::INTERVAL if is_text || interval_part(parser, 1).is_some() => {
            Some(interval(parser))
        }
        Keyword::DATE if is_text => typed(named_type("date"), parser),
        Keyword::TIMESTAMP if is_text => typed(named_type("timestamp"), parser),
        Keyword::TIMESTAMP_NTZ if is_text => typed(named_type("timestamp_ntz"), parser),
        Keyword::SELECT => Some(parser.expected("a value", parser.peek_token())),
        _ if *next == Token::Arrow => None,
        _ if *next == Token::LParen => Some(call(parser)),
        _ if is_text && is_word(parser, 0, "timestamp_ltz") => {
            typed(named_type("timestamp_ltz"), parser)
        }
        _ => Some(parser.parse_identifier().map(Expr::Identifier)),
    }
}

fn is_word(parser: &Parser, ahead: usize, expected: &str) -> bool {
    matches!(&parser.peek_nth_token_ref(ahead).token, Token::Word(word)
        if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(expected))
}

fn negation(parser: &mut Parser) -> Parsed {
    parser.advance_token();
    parser.parse_subexpr(NOT).map(not)
}

fn text(text: String) -> Expr {
    Expr::value(Value::SingleQuotedString(text))
}

/// Adjacent strings are one.
fn strings(parser: &mut Parser) -> String {
    let mut text = String::new();
    while let Token::SingleQuotedString(part) = &parser.peek_token_ref().token {
        text.push_str(part);
        parser.advance_token();
    }
    text
}

/// Types stay text, for the one parser of Spark's types to read.
fn named_type(text: &str) -> DataType {
    DataType::Custom(ObjectName::from(vec![Ident::new(text)]), Vec::new())
}

/// Reads the type that `expr` is cast to.
pub(super) fn cast(parser: &mut Parser, expr: Expr, kind: CastKind) -> Parsed {
    let is_nested = matches!(keyword(parser, 0), Keyword::ARRAY | Keyword::MAP | Keyword::STRUCT);
    let mut name = parser.parse_identifier()?.to_string();
    let mut depth = 0_i32;
    loop {
        let token = &parser.peek_token_ref().token;
        depth += match token {
            Token::EOF => break,
            Token::LParen => 1,
            Token::Lt if is_nested => 1,
            Token::Word(_) if kind != CastKind::DoubleColon => 0,
            _ if depth <= 0 => break,
            Token::RParen | Token::Gt => -1,
            Token::ShiftRight => -2,
            _ => 0,
        };
        if matches!(token, Token::Word(_) | Token::SingleQuotedString(_)) {
            name.push(' ');
        }
        name.push_str(&token.to_string());
        parser.advance_token();
    }
    let (expr, data_type) = (Box::new(expr), named_type(&name));
    Ok(Expr::Cast { kind, expr, data_type, array: false, format: None })
}

/// The sign, amount and unit that start `ahead` tokens on, and the number of their tokens.
fn interval_part(parser: &Parser, ahead: usize) -> Option<(&'static str, String, String, usize)> {
    let (sign, signs) = match parser.peek_nth_token_ref(ahead).token {
        Token::Minus => ("-", 1),
        Token::Plus => ("", 1),
        _ => ("", 0),
    };
    let (Token::Number(amount, _) | Token::SingleQuotedString(amount), Token::Word(unit)) = (
        &parser.peek_nth_token_ref(ahead + signs).token,
        &parser.peek_nth_token_ref(ahead + signs + 1).token,
    ) else {
        return None;
    };
    let unit = unit.value.to_lowercase();
    let is_unit = INTERVAL_UNITS.contains(&unit.strip_suffix('s').unwrap_or(&unit));
    is_unit.then(|| (sign, amount.clone(), unit, signs + 2))
}

/// An interval as one text: `1 day 2 hours`, or `'1-2' year to month`.
fn interval(parser: &mut Parser) -> Parsed {
    parser.advance_token();
    let mut parts = Vec::new();
    while let Some((sign, amount, unit, length)) = interval_part(parser, 0) {
        (0..length).for_each(|_| parser.advance_token());
        let amount = match amount.trim().strip_prefix('-') {
            Some(positive) if sign == "-" => positive.to_owned(),
            _ => format!("{sign}{}", amount.trim()),
        };
        parts.push(if parser.parse_keyword(Keyword::TO) {
            format!("'{amount}' {unit} to {}", parser.parse_identifier()?.value.to_lowercase())
        } else {
            format!("{amount} {unit}")
        });
    }
    let whole = if parts.is_empty() { strings(parser) } else { parts.join(" ") };
    Ok(Expr::Interval(Interval {
        value: Box::new(text(whole)),
        leading_field: None,
        leading_precision: None,
        last_field: None,
        fractional_seconds_precision: None,
    }))
}

fn call(parser: &mut Parser) -> Parsed {
    let function = keyword(parser, 0);
    let starts_query = (2..)
        .find(|ahead| parser.peek_nth_token_ref(*ahead).token != Token::LParen)
        .is_some_and(|ahead| matches!(keyword(parser, ahead), Keyword::SELECT | Keyword::WITH));
    let name = parser.parse_identifier()?;
    let inside: fn(&mut Parser, Ident) -> Parsed = match function {
        Keyword::EXISTS if starts_query => return parser.parse_exists_expr(false),
        Keyword::CAST => |parser, _| cast_call(parser, CastKind::Cast),
        Keyword::TRY_CAST => |parser, _| cast_call(parser, CastKind::TryCast),
        Keyword::EXTRACT => extract,
        Keyword::TRIM => trim,
        Keyword::STRUCT => fields,
        Keyword::SUBSTRING | Keyword::SUBSTR | Keyword::POSITION | Keyword::OVERLAY => worded,
        _ => return parser.parse_function(ObjectName::from(vec![name])),
    };
    parser.expect_token(&Token::LParen)?;
    let expr = inside(parser, name)?;
    parser.expect_token(&Token::RParen)?;
    Ok(expr)
}

fn plain_call(name: Ident, args: impl IntoIterator<Item = impl Into<FunctionArgExpr>>) -> Expr {
    let args = args.into_iter().map(|arg| FunctionArg::Unnamed(arg.into())).collect();
    let list = FunctionArgumentList { duplicate_treatment: None, args, clauses: Vec::new() };
    Expr::Function(Function {
        name: ObjectName::from(vec![name]),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(list),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

fn cast_call(parser: &mut Parser, kind: CastKind) -> Parsed {
    let expr = parser.parse_expr()?;
    parser.expect_keyword_is(Keyword::AS)?;
    cast(parser, expr, kind)
}

fn extract(parser: &mut Parser, name: Ident) -> Parsed {
    let field = text(parser.parse_identifier()?.value);
    if !parser.consume_token(&Token::Comma) {
        parser.expect_keyword_is(Keyword::FROM)?;
    }
    Ok(plain_call(name, [field, parser.parse_expr()?]))
}

fn trim(parser: &mut Parser, name: Ident) -> Parsed {
    let is_side = !matches!(parser.peek_nth_token_ref(1).token, Token::RParen | Token::Comma);
    let sides = [Keyword::BOTH, Keyword::LEADING, Keyword::TRAILING];
    let name = match is_side.then(|| parser.parse_one_of_keywords(&sides)).flatten() {
        Some(Keyword::LEADING) => Ident::new("ltrim"),
        Some(Keyword::TRAILING) => Ident::new("rtrim"),
        _ => name,
    };
    if parser.parse_keyword(Keyword::FROM) {
        return Ok(plain_call(name, [parser.parse_expr()?]));
    }
    worded(parser, name)
}

/// Arguments that words may separate, as in `substring(s FROM 2 FOR 3)`.
fn worded(parser: &mut Parser, name: Ident) -> Parsed {
    let separators = [Keyword::FROM, Keyword::FOR, Keyword::IN, Keyword::PLACING];
    let is_position = name.value.eq_ignore_ascii_case("position");
    let mut args = vec![parser.parse_subexpr(if is_position { PREDICATE } else { 0 })?];
    while parser.consume_token(&Token::Comma) || parser.parse_one_of_keywords(&separators).is_some()
    {
        args.push(parser.parse_expr()?);
    }
    Ok(plain_call(name, args))
}

/// The arguments of `struct`, which may have aliases.
fn fields(parser: &mut Parser, name: Ident) -> Parsed {
    let field = |parser: &mut Parser| {
        let expr = parser.parse_wildcard_expr()?;
        Ok(match parser.parse_optional_alias(&[])? {
            Some(name) => Expr::Named { expr: Box::new(expr), name },
            None => expr,
        })
    };
    Ok(plain_call(name, parser.parse_comma_separated0(field, Token::RParen)?))
}
