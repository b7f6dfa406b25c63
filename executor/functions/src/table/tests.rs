//! What must hold of every cast and every function of numbers and times, tried on extreme values.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, ListArray, RecordBatch, RecordBatchOptions, StringArray, StructArray},
    buffer::OffsetBuffer,
    datatypes::{DataType, Field, Schema},
};
use datafusion::{
    common::{DFSchema, ScalarValue},
    error::{DataFusionError, Result},
    logical_expr::{Expr, ExprSchemable, col, lit},
    physical_expr::create_physical_expr,
};
use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use super::*;
use crate::{Mode, Settings, call, cast, cast_array, datetime::Zone, function_groups, types};

/// Null, zero and both ends of each type, and texts that some function understands.
fn extremes() -> Vec<ScalarValue> {
    use ScalarValue::*;
    let widest = 10_i128.pow(38) - 1;
    let mut values = vec![Null, Boolean(Some(true)), Binary(Some(vec![0xff]))];
    for long in [None, Some(0), Some(1), Some(-1), Some(i64::MIN), Some(i64::MAX)] {
        let int = long.map(|long| long.clamp(i32::MIN.into(), i32::MAX.into()) as i32);
        let wide = long.map(|long| (i128::from(long) << 64).clamp(-widest, widest));
        values.extend([
            Int8(int.map(|int| int.clamp(-128, 127) as i8)),
            Int32(int),
            Int64(long),
            Float32(long.map(|long| 1.0 / long as f32)),
            Float64(long.map(|long| long as f64 * 1e280)),
            Decimal128(wide, 38, 0),
            Decimal128(wide, 38, 38),
            Decimal128(int.map(i128::from), 10, 2),
            Date32(int),
            TimestampMicrosecond(long, Some("UTC".into())),
            TimestampMicrosecond(long, None),
            IntervalYearMonth(int),
            DurationMicrosecond(long),
            ScalarValue::new_interval_dt(int.unwrap_or(2), 0),
            ScalarValue::new_interval_mdn(int.unwrap_or(0), int.unwrap_or(0), long.unwrap_or(9000)),
        ]);
    }
    let texts = ["", "é", "-7", "NaN", "year", "week", "second", "Mon", "PST", "y-D", "9999-12-31"];
    values.extend(texts.map(ScalarValue::from));
    values
}

fn settings(ansi: bool) -> Settings {
    Settings { ansi, time_zone: Zone::parse("Australia/Lord_Howe").unwrap(), now: 0 }
}

/// Two rows, with a column `c0`, `c1`… for each value.
fn batch(values: &[ScalarValue]) -> (RecordBatch, DFSchema) {
    let fields =
        values.iter().enumerate().map(|(n, v)| Field::new(format!("c{n}"), v.data_type(), true));
    let schema = Schema::new(fields.collect::<Vec<_>>());
    let columns = values.iter().map(|value| value.to_array_of_size(2).unwrap()).collect();
    let options = RecordBatchOptions::new().with_row_count(Some(2));
    let batch = RecordBatch::try_new_with_options(Arc::new(schema.clone()), columns, &options);
    (batch.unwrap(), schema.try_into().unwrap())
}

/// Evaluates an expression, which must keep its promises of type and failure.
fn evaluate(expr: &Expr, values: &[ScalarValue]) -> Option<ArrayRef> {
    let (batch, schema) = batch(values);
    let physical =
        create_physical_expr(expr, &schema, &Default::default(), &Default::default()).unwrap();
    match physical.evaluate(&batch).and_then(|result| result.into_array(2)) {
        Ok(array) => {
            assert_eq!(array.data_type(), &expr.get_type(&schema).unwrap(), "{expr}");
            Some(array)
        }
        Err(error) => {
            let is_ours = matches!(error, DataFusionError::Execution(_) | DataFusionError::Plan(_));
            assert!(is_ours && can_fail(expr), "{expr} of {values:?}: {error}");
            None
        }
    }
}

#[test]
fn functions_give_the_same_for_columns_and_constants() {
    let (extremes, mut random) = (extremes(), StdRng::seed_from_u64(1));
    let headings = ["Arithmetic", "Mathematics", "Dates and timestamps"];
    let groups = function_groups().iter().filter(|(heading, _)| headings.contains(heading));
    for function in groups.flat_map(|(_, functions)| *functions).filter(|f| !f.is_volatile) {
        let (least, most) = function::arity(function.usage).into_inner();
        let mut planned = 0;
        for _ in 0..3000 {
            let count = random.random_range(least..=most.min(7));
            let values: Vec<_> =
                (0..count).map(|_| extremes.choose(&mut random).unwrap().clone()).collect();
            let (settings, (_, schema)) = (settings(random.random()), batch(&values));
            let plan = |is_constant: &mut dyn FnMut() -> bool| {
                let arg = |(n, v): (_, &ScalarValue)| {
                    if is_constant() { lit(v.clone()) } else { col(format!("c{n}")) }
                };
                call(
                    function.name(),
                    values.iter().enumerate().map(arg).collect(),
                    &schema,
                    &settings,
                )
            };
            let Ok(mixed) = plan(&mut || random.random()) else { continue };
            let result = evaluate(&mixed, &values);
            // An integer literal can give a narrower decimal than a column does.
            let columns = plan(&mut || false).ok();
            if let Some(columns) =
                columns.filter(|c| c.get_type(&schema).ok() == mixed.get_type(&schema).ok())
            {
                assert_eq!(evaluate(&columns, &values), result, "{mixed} of {values:?}");
            }
            planned += 1;
            if planned == (15 * most.min(3).pow(2)).max(1) {
                break;
            }
        }
        assert!(planned > 0, "{} was never planned", function.name());
    }
}

#[test]
fn try_cast_is_null_exactly_where_ansi_fails() {
    let (extremes, settings) = (extremes(), settings(true));
    let mut targets: Vec<_> = extremes.iter().map(ScalarValue::data_type).collect();
    targets.sort();
    targets.dedup();
    for (value, to) in extremes.iter().flat_map(|value| targets.iter().map(move |to| (value, to))) {
        let [ansi, tried, _] = [Mode::Ansi, Mode::Try, Mode::Legacy].map(|mode| {
            let expr = cast(col("c0"), &value.data_type(), to, mode, &settings).ok()?;
            Some(evaluate(&expr, std::slice::from_ref(value)))
        });
        match ansi.zip(tried) {
            Some((None, tried)) => assert_eq!(tried.unwrap().null_count(), 2, "{value:?} to {to}"),
            Some((ansi, tried)) => assert_eq!(ansi, tried, "{value:?} to {to}"),
            None => assert!(!types::can_cast(&value.data_type(), to, Mode::Ansi)),
        }
    }
}

#[test]
fn values_that_no_row_shows_cannot_fail_a_cast() -> Result<()> {
    let texts: ArrayRef = Arc::new(StringArray::from(vec!["sliced off", "under a null", "3"]));
    let nulls = || Some(vec![true, false, true].into());
    let item = types::list_field(DataType::Utf8);
    let list =
        ListArray::new(item.clone(), OffsetBuffer::from_lengths([1; 3]), texts.clone(), nulls());
    let record = StructArray::new(vec![item].into(), vec![texts], nulls());
    let cases: [(ArrayRef, _, _); 2] = [
        (Arc::new(list), "array<double>", "[3.0]"),
        (Arc::new(record), "struct<n:double>", "{3.0}"),
    ];
    for (array, to, expected) in cases {
        let numbers =
            cast_array(&array.slice(1, 2), &types::parse_type(to)?, Mode::Ansi, &settings(true))?;
        let shown = cast_array(&numbers, &DataType::Utf8, Mode::Ansi, &settings(true))?;
        assert_eq!(shown.as_ref(), &StringArray::from(vec![None, Some(expected)]));
    }
    Ok(())
}

#[test]
fn a_function_travels_with_its_type_mode_and_settings() -> Result<()> {
    let to = types::parse_type("map<int,array<struct<t:timestamp>>>")?;
    let from = types::parse_type("map<int,array<struct<t:string>>>")?;
    let Expr::ScalarFunction(sent) = cast(col("c"), &from, &to, Mode::Try, &settings(false))?
    else {
        panic!("not a function");
    };
    assert_eq!(decode_scalar("", &encode_scalar(&sent.func).unwrap())?, sent.func);
    assert!(decode_scalar("lhe_new", &[]).unwrap_err().to_string().contains("same version"));
    Ok(())
}
