//! Shared steps and codes must give what DataFusion gives for each expression as it was written.

use arrow::{
    array::{Decimal128Array, DictionaryArray, Int32Array, Int64Array, StringArray},
    datatypes::Field,
};
use datafusion::{
    common::{DFSchema, ScalarValue},
    logical_expr::{ExprSchemable, col, lit, when},
    physical_expr::create_physical_expr,
};
use lhe_functions::{Mode, Settings, call, types::normalize_batch};
use proptest::{prelude::*, test_runner::RngSeed};

use super::*;
use crate::engine;

type Row = (Option<i32>, Option<i64>, Option<i8>, Option<i32>, i32);

fn rows() -> impl Strategy<Value = Vec<Row>> {
    (prop::sample::select(vec![0.01, 0.8, 0.99]), 1..6_i32, any::<bool>()).prop_flat_map(
        |(filled, width, is_wide)| {
            let long = if is_wide { i64::MIN..i64::MAX } else { -2..2 };
            let row = (
                prop::option::weighted(filled, 2 - width..width + 1),
                prop::option::weighted(filled, long),
                prop::option::weighted(filled, 0..4_i8),
                prop::option::weighted(filled, 0..width.min(4)),
                0..2,
            );
            prop::collection::vec(row, 1..90)
        },
    )
}

fn batch(rows: &[Row], words: &ArrayRef) -> RecordBatch {
    let coded = |keys: Int32Array| Arc::new(DictionaryArray::new(keys, words.clone())) as ArrayRef;
    let cents = Decimal128Array::from_iter(rows.iter().map(|row| row.2.map(i128::from)));
    RecordBatch::try_from_iter_with_nullable([
        ("n", Arc::new(Int32Array::from_iter(rows.iter().map(|row| row.0))) as ArrayRef, true),
        ("long", Arc::new(Int64Array::from_iter(rows.iter().map(|row| row.1))), true),
        ("cents", Arc::new(cents.with_precision_and_scale(9, 2).unwrap()), true),
        ("word", coded(rows.iter().map(|row| row.3).collect()), true),
        ("other", coded(rows.iter().map(|row| row.4).collect()), true),
    ])
    .unwrap()
}

fn expressions(schema: &DFSchema) -> Vec<Expr> {
    let settings = Settings { ansi: true, ..Settings::default() };
    let f = |name, args: &[Expr]| call(name, args.to_vec(), schema, &settings).unwrap();
    let [n, long, cents, word, other] = ["n", "long", "cents", "word", "other"].map(col);
    let (from, to) = (DataType::Utf8, DataType::Int32);
    let number = lhe_functions::cast(word.clone(), &from, &to, Mode::Ansi, &settings).unwrap();
    let (length, ratio) = (f("length", &[col("word")]), f("div", &[lit(10), n.clone()]));
    let is_large = f(">", &[ratio.clone(), lit(3)]);
    vec![
        word.clone(),
        lit(true),
        word.clone().is_null(),
        word.clone().in_list(vec![lit("1"), lit("22")], true),
        f("rlike", &[word.clone(), lit("^[0-9]+$")]).is_not_true(),
        f("coalesce", &[word.clone(), lit("none")]),
        length.clone(),
        f("<", &[length.clone(), n.clone()]).or(f(">", &[length, lit(1)])),
        f("<=>", &[word.clone(), other.clone()]),
        f("concat", &[other.clone(), word.clone(), other]),
        f("<=", &[cents.clone(), f("+", &[n.clone(), lit(0.015)])]),
        f("=", &[cents, lit(ScalarValue::Decimal128(Some(2), 9, 2))])
            .and(long.clone().gt(lit(0_i64))),
        f("-", &[long, n.clone()]),
        // These fail for some entries, which rows may or may not have.
        number.clone(),
        number.gt(lit(1)),
        ratio,
        n.clone().not_eq(lit(0)).and(is_large.clone()),
        when(n.not_eq(lit(0)), is_large).end().unwrap(),
    ]
}

fn formulas_of(expressions: &[Expr], plain: &DFSchema, input: &Schema) -> Formulas {
    let formula = |expression| CheckFormula {
        expression: encode_expression(expression).unwrap(),
        ..CheckFormula::default()
    };
    let field = |expression: &Expr| Field::new("f", expression.get_type(plain).unwrap(), true);
    let types = Schema::new(expressions.iter().map(field).collect::<Vec<_>>());
    let task = engine::state(engine::config(), &Default::default()).unwrap().task_ctx();
    Formulas::new(&expressions.iter().map(formula).collect::<Vec<_>>(), &types, input, &task)
        .unwrap()
}

fn plain_schema(batch: &RecordBatch) -> DFSchema {
    DFSchema::try_from(normalize_batch(batch).unwrap().schema()).unwrap()
}

fn dictionaries() -> [ArrayRef; 2] {
    [["1", "22", "é", ""], ["7", "1", "333", "x"]]
        .map(|words| Arc::new(StringArray::from(words.to_vec())) as _)
}

#[test]
fn what_formulas_share_is_one_column_and_few_values_stay_codes() {
    let rows: Vec<Row> = (0..50).map(|n| (Some(n % 3), None, None, Some(n % 2), 0)).collect();
    let batch = batch(&rows, &dictionaries()[0]);
    let sum = col("n") + lit(1);
    let expressions = [sum.clone() * lit(2), sum.clone() * lit(3), sum, col("word")];
    let mut formulas = formulas_of(&expressions, &plain_schema(&batch), batch.schema_ref());
    assert_eq!(formulas.shared.columns.len(), batch.num_columns() + 3);
    let results = formulas.evaluate(&batch).unwrap();
    let entries = |formula| results.get(formula).unwrap().coded().unwrap().entries.len();
    assert_eq!([0, 1, 2, 3].map(entries), [3, 3, 3, 4]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(9), cases: 60, ..Default::default() })]

    #[test]
    fn values_and_errors_are_those_of_each_expression_alone(
        batches in prop::collection::vec((rows(), 0..2_usize), 1..6),
    ) {
        let dictionaries = dictionaries();
        let batches: Vec<_> = batches.iter().map(|(rows, at)| batch(rows, &dictionaries[*at])).collect();
        let schema = plain_schema(&batches[0]);
        let expressions = expressions(&schema);
        let mut formulas = formulas_of(&expressions, &schema, batches[0].schema_ref());
        let mut failed = Vec::new();
        for batch in &batches {
            let (results, plain) = (formulas.evaluate(batch).unwrap(), normalize_batch(batch).unwrap());
            for (index, expression) in (0..).zip(&expressions) {
                if failed.contains(&index) {
                    continue;
                }
                let (properties, planning) = Default::default();
                let alone = create_physical_expr(expression, &schema, &properties, &planning).unwrap();
                let expected = alone.evaluate(&plain).and_then(|values| values.into_array(plain.num_rows()));
                let got = match results.errors.iter().find(|(formula, _)| *formula == index) {
                    Some((_, error)) => Err(error.to_string()),
                    None => Ok(results.get(index).unwrap().plain().unwrap().clone()),
                };
                failed.extend(got.is_err().then_some(index));
                prop_assert_eq!(got, expected.map_err(|error| error.to_string()), "{}", expression);
            }
        }
    }
}
