//! Drives a format as the scan does, for its tests.

use std::{collections::BTreeMap, sync::Arc};

use arrow::{
    array::*,
    buffer::OffsetBuffer,
    compute::concat_batches,
    datatypes::{DataType, Fields, Schema},
};
use datafusion::error::Result;
use lhe_functions::{Settings, types};
use proptest::{collection::vec, option, prelude::*, sample::Index, test_runner::RngSeed};

use crate::{Malformed, Options, Piece, Request};

pub(crate) type Pairs<'a> = &'a [(&'a str, &'a str)];

pub(crate) fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// All that was read from a file.
#[derive(Debug, PartialEq)]
pub(crate) struct Table {
    pub schema: String,
    pub batch: RecordBatch,
    /// As JSON.
    pub rows: Vec<String>,
    pub positions: Vec<u64>,
    pub malformed: Vec<Malformed>,
    /// Of the malformed records.
    pub places: Vec<String>,
    pub doubts: BTreeMap<String, usize>,
}

impl Table {
    /// The reasons of the malformed records, and the doubts.
    pub(crate) fn messages(&self) -> String {
        let reasons = self.malformed.iter().map(|record| &record.reason);
        reasons.chain(self.doubts.keys()).map(|text| format!("{text}\n")).collect()
    }
}

pub(crate) fn read(format: &str, bytes: &[u8], ddl: Option<&str>, options: Pairs) -> Result<Table> {
    read_split(format, bytes, ddl, options, &[], 1000)
}

pub(crate) fn read_split(
    format: &str,
    bytes: &[u8],
    ddl: Option<&str>,
    options: Pairs,
    cuts: &[Index],
    batch_rows: usize,
) -> Result<Table> {
    let mut options = Options::new(options.iter().copied());
    let reader = crate::reader(format, &mut options, &Settings::default())?;
    options.check()?;
    let whole = Piece::in_memory("data", bytes.to_vec());
    let mut ends: Vec<_> =
        cuts.iter().map(|cut| cut.index(bytes.len()) as u64).chain([0, whole.range.end]).collect();
    ends.sort();
    let pieces: Vec<_> =
        ends.windows(2).map(|ends| Piece { range: ends[0]..ends[1], ..whole.clone() }).collect();
    let fields = match ddl {
        Some(ddl) => types::parse_schema(ddl)?.fields,
        None => {
            let head = reader.head(&whole)?.unwrap_or_default();
            let merge = |known, piece| reader.merge(known, reader.infer(piece, head.clone())?);
            reader.finish(pieces.iter().try_fold(head.clone(), merge)?)?
        }
    };
    let schema = Arc::new(Schema::new(fields.clone()));
    let request = Request {
        schema: Arc::clone(&schema),
        projection: (0..fields.len()).collect(),
        check_all_columns: true,
        batch_rows,
    };
    let (mut batches, mut positions, mut malformed, mut doubts) =
        (Vec::new(), Vec::new(), Vec::new(), BTreeMap::new());
    for piece in &pieces {
        for decoded in reader.read(piece, &request)? {
            let decoded = decoded?;
            malformed.extend(
                decoded
                    .malformed
                    .into_iter()
                    .map(|record| Malformed { row: record.row + positions.len(), ..record }),
            );
            positions.extend(decoded.positions);
            for (doubt, rows) in decoded.doubts {
                *doubts.entry(doubt).or_default() += rows;
            }
            batches.push(decoded.batch);
        }
    }
    assert!(positions.is_sorted_by(|a, b| a < b), "{positions:?}");
    let batch = concat_batches(&schema, &batches)?;
    Ok(Table {
        schema: types::name(&DataType::Struct(fields)),
        rows: String::from_utf8_lossy(&written("json", &batch, &[]))
            .lines()
            .map(str::to_owned)
            .collect(),
        places: malformed
            .iter()
            .map(|record| reader.place(&*whole.file, positions[record.row]))
            .collect::<Result<_>>()?,
        batch,
        positions,
        malformed,
        doubts,
    })
}

/// A file of the rows, handed to the encoder three at a time.
pub(crate) fn written(format: &str, batch: &RecordBatch, options: Pairs) -> Vec<u8> {
    let mut options = Options::new(options.iter().copied());
    let writer = crate::writer(format, &mut options, &Settings::default()).unwrap();
    options.check().unwrap();
    let (mut encoder, mut bytes) = (writer.start(&batch.schema()).unwrap(), Vec::new());
    for start in (0..batch.num_rows()).step_by(3) {
        encoder.write(&batch.slice(start, 3.min(batch.num_rows() - start)), &mut bytes).unwrap();
    }
    encoder.finish(&mut bytes).unwrap();
    bytes
}

pub(crate) const EVERY_TYPE: &str = "a boolean, b tinyint, c smallint, d int, e bigint, f float, g double, h decimal(38,10), \
     i date, j timestamp, k timestamp_ntz, l binary, m string, n array<struct<s:string>>, o map<string,struct<s:string>>, p void";

/// Rows of [`EVERY_TYPE`], with nulls at every level.
pub(crate) fn every_type() -> impl Strategy<Value = RecordBatch> {
    let number = prop_oneof![
        any::<i64>(),
        -3..3_i64,
        Just(i64::MIN),
        Just(f64::NEG_INFINITY.to_bits() as i64)
    ];
    vec(
        (
            option::of(number),
            option::of("(?s).{0,6}|[\"\\\\{\\x00-\\x1f]{1,3}"),
            option::of(0..3_usize),
        ),
        0..12,
    )
    .prop_map(|rows| {
        const MICROS_IN_1900_YEARS: i64 = 60_000_000_000_000_000;
        let schema = Arc::new(types::parse_schema(EVERY_TYPE).unwrap());
        let numbers = || rows.iter().map(|row| row.0);
        let longs = Int64Array::from_iter(numbers());
        let micros = TimestampMicrosecondArray::from_unary(&longs, |n| n % MICROS_IN_1900_YEARS);
        let texts = StringArray::from_iter(rows.iter().map(|row| row.1.as_deref()));

        let lengths = || rows.iter().map(|row| row.2.unwrap_or(0));
        let (offsets, present) = (
            OffsetBuffer::from_lengths(lengths()),
            Some(rows.iter().map(|row| row.2.is_some()).collect()),
        );
        let count = lengths().sum();
        let item_texts: ArrayRef = Arc::new(
            rows.iter().cycle().take(count).map(|row| row.1.as_deref()).collect::<StringArray>(),
        );
        let fields = |data_type: &DataType| {
            if let DataType::Struct(fields) = data_type { fields.clone() } else { Fields::empty() }
        };
        let item = types::struct_of([("s", DataType::Utf8)]);
        let items: ArrayRef = Arc::new(StructArray::new(
            fields(&item),
            vec![item_texts],
            Some((0..count).map(|n| n % 3 != 1).collect()),
        ));
        let entry = types::map_field(DataType::Utf8, item.clone());
        let keys = Arc::new(StringArray::from_iter_values((0..count).map(|n| format!("k\"{n}"))));
        let entries =
            StructArray::new(fields(entry.data_type()), vec![keys, Arc::clone(&items)], None);

        let columns: Vec<ArrayRef> = vec![
            Arc::new(BooleanArray::from_unary(&longs, |n| n % 2 == 0)),
            Arc::new(Int8Array::from_unary(&longs, |n| n as i8)),
            Arc::new(Int16Array::from_unary(&longs, |n| n as i16)),
            Arc::new(Int32Array::from_unary(&longs, |n| n as i32)),
            Arc::new(longs.clone()),
            Arc::new(Float32Array::from_unary(&longs, |n| n as f32 / 7.0)),
            Arc::new(Float64Array::from_unary(&longs, |n| {
                Some(f64::from_bits(n as u64)).filter(|x| !x.is_nan()).unwrap_or(f64::NAN)
            })),
            Arc::new(
                Decimal128Array::from_unary(&longs, |n| i128::from(n) * i128::from(n).abs())
                    .with_precision_and_scale(38, 10)
                    .unwrap(),
            ),
            Arc::new(Date32Array::from_unary(&longs, |n| (n % 700_000) as i32)),
            Arc::new(micros.clone().with_timezone("UTC")),
            Arc::new(micros),
            Arc::new(BinaryArray::from_iter(
                numbers().map(|n| n.map(|n| n.to_le_bytes()[..n.rem_euclid(9) as usize].to_vec())),
            )),
            Arc::new(texts),
            Arc::new(ListArray::new(
                types::list_field(item),
                offsets.clone(),
                items,
                Option::clone(&present),
            )),
            Arc::new(MapArray::new(entry, offsets, entries, present, false)),
            Arc::new(NullArray::new(rows.len())),
        ];
        RecordBatch::try_new(schema, columns).unwrap()
    })
}
