//! Each type of a database is read as Spark reads it, and survives being written and read again.

use serde_json::{Value, json};

use super::{
    in_both_modes, jdbc_input, jdbc_output, load, parquet_output, parquet_rows, sql_input,
};
use crate::harness::{
    databases::{Database, Kind},
    scratch::Scratch,
};

/// A type, a value of it, and Spark's type and text for them in Berlin.
const POSTGRES: &str = r#"
bool | true | boolean <true>
int2 | -32768 | smallint <-32768>
int4 | 7 | int <7>
int8 | 9223372036854775807 | bigint <9223372036854775807>
float4 | 1.1 | float <1.1>
float8 | '-Infinity' | double <-Infinity>
float8 | 1.2345678901234567e-300 | double <1.2345678901234568E-300>
numeric(10,2) | -3.3 | decimal(10,2) <-3.30>
numeric(38,0) | 99999999999999999999999999999999999999 | decimal(38,0) <99999999999999999999999999999999999999>
numeric | 1.1234567890123456789 | decimal(38,18) <1.123456789012345679>
numeric(50,20) | 0.000000015 | decimal(38,8) <0.00000002>
numeric(5,-2) | 1200 | decimal(7,0) <1200>
oid | 4294967295 | decimal(20,0) <4294967295>
char(4) | 'ab' | string <ab  >
text | E'é\\N"日本🙂' | string <é\N"日本🙂>
varchar(5) | '' | string <>
bytea | '\x5c41' | binary <\A>
date | '1582-10-10' | date <1582-10-10>
date | '0044-03-15 BC' | date <-0043-03-15>
date | 'infinity' | date <9999-12-31>
timestamp | '2024-07-01 03:04:05.123456' | timestamp <2024-07-01 03:04:05.123456>
timestamptz | '2024-10-27 01:30:00Z' | timestamp <2024-10-27 02:30:00>
timestamptz | '1800-01-01 00:00:00Z' | timestamp <1800-01-01 00:53:28>
time | '03:04:05.5' | timestamp <1970-01-01 03:04:05.5>
timetz | '03:04:05+02' | timestamp <1970-01-01 02:04:05>
interval | '1 year 2 days' | string <1 year 2 days>
uuid | 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11' | string <a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11>
jsonb | '{"a":1}' | string <{"a": 1}>
inet | '127.0.0.1' | string <127.0.0.1>
mood | 'calm' | string <calm>
pair | '(,)' | string <(,)>
bit(1) | '1' | boolean <true>
int4[] | '{1,NULL}' | array<int> <[1, null]>
int4[][] | '{{1,2},{3,4}}' | array<array<int>> <[[1, 2], [3, 4]]>
text[] | ARRAY['NULL', 'a"\,}', ''] | array<string> <[NULL, a"\,}, ]>
numeric(5,2)[] | '{}' | array<decimal(5,2)> <[]>
mood[] | '{calm}' | array<string> <[calm]>
timestamptz[] | '{2024-01-01 00:00Z}' | array<timestamp> <[2024-01-01 01:00:00]>"#;

const MARIADB: &str = r#"
tinyint(1) | 2 | boolean <true>
bit(1) | 0 | boolean <false>
tinyint | -128 | tinyint <-128>
tinyint unsigned | 255 | smallint <255>
smallint unsigned | 65535 | int <65535>
mediumint unsigned | 16777215 | int <16777215>
int unsigned | 4294967295 | bigint <4294967295>
bigint | -9223372036854775808 | bigint <-9223372036854775808>
bigint unsigned | 18446744073709551615 | decimal(20,0) <18446744073709551615>
float | 1.2345678 | float <1.2345678>
float unsigned | 1.1 | double <1.1>
double | 1e300 | double <1.0E300>
decimal(10,2) | -3.3 | decimal(10,2) <-3.30>
decimal(10,0) unsigned | 3 | decimal(10,0) <3>
decimal(65,30) | 1.0005 | decimal(38,3) <1.001>
char(4) | 'ab' | string <ab  >
text | 'é\\N?"日本🙂' | string <é\N?"日本🙂>
varchar(5) CHARSET latin1 | 'é' | string <é>
varchar(5) COLLATE utf8mb4_bin | '' | string <>
blob | x'5c41' | binary <\A>
enum('a','bcd') | 'a' | string <a>
json | '{"a": 1}' | string <{"a": 1}>
inet6 | '::1' | string <::1>
date | '1582-10-10' | date <1582-10-10>
year | 2020 | date <2020-01-01>
datetime(6) | '2024-07-01 03:04:05.123456' | timestamp <2024-07-01 03:04:05.123456>
timestamp NULL | '2024-10-27 01:30:00' | timestamp <2024-10-27 02:30:00>
time(1) | '03:04:05.5' | timestamp <1970-01-01 03:04:05.5>"#;

pub(crate) fn of_postgres_are_sparks_both_ways() {
    let database = Database::start(Kind::Postgres);
    database.sql("CREATE TYPE mood AS ENUM ('calm'); CREATE TYPE pair AS (a int, b text)");
    check(&database, POSTGRES);

    database.sql("CREATE TABLE odd AS SELECT 1e30::numeric AS big, 1.50 AS exact, 1.1::real AS n, '2024-03-31 02:30'::timestamp AS at");
    for scratch in in_both_modes() {
        let custom = "big DECIMAL(38,0), EXACT STRING, n DOUBLE";
        let options = json!({"customSchema": custom, "preferTimestampNTZ": true});
        assert_eq!(
            shown(&scratch, database.options("odd", options), &["big", "exact", "n", "at"], None),
            [
                "decimal(38,0) <1000000000000000000000000000000>",
                "string <1.50>",
                "double <1.1>",
                "timestamp_ntz <2024-03-31 02:30:00>"
            ]
        );
        (scratch.run(&super::download(database.options("odd", json!({}))), &[]).exits(1))
            .says("the column `big` is read as decimal(38,18) but holds a value out of that range");
    }
}

pub(crate) fn of_mariadb_are_sparks_both_ways() {
    let database = Database::start(Kind::MariaDb);
    check(&database, MARIADB);

    database.sql(
        "CREATE TABLE odd (d date, at datetime, flag tinyint(1), y year); \
         INSERT INTO odd VALUES (0, '2024-01-01', 2, 1999)",
    );
    for scratch in in_both_modes() {
        let options = json!({"zeroDateTimeBehavior": "convertToNull", "serverTimezone": "UTC", "customSchema": "flag INT, y INT"});
        assert_eq!(
            shown(&scratch, database.options("odd", options), &["d", "at", "flag", "y"], None),
            ["timestamp <2024-01-01 01:00:00>", "int <2>", "int <1999>"]
        );
        (scratch.run(&super::download(database.options("odd", json!({}))), &[]).exits(1))
            .says("holds a zero date");
    }
}

/// Reads a row of values and one of nulls, writes them to a new table, and reads that.
fn check(database: &Database, table: &str) {
    let cells: Vec<Vec<&str>> =
        table.lines().skip(1).map(|line| line.split(" | ").collect()).collect();
    let cell = |index: usize| cells.iter().map(|row| row[index]).collect::<Vec<_>>();
    let names: Vec<_> = (0..cells.len()).map(|index| format!("c{index}")).collect();
    let names: Vec<_> = names.iter().map(String::as_str).collect();
    let columns = names.iter().zip(cell(0)).map(|(name, of)| format!("{name} {of}"));
    let columns = columns.collect::<Vec<_>>().join(", ");
    let (values, nulls) = (cell(1).join(", "), vec!["NULL"; cells.len()].join(", "));
    database.sql(&format!(
        "CREATE TABLE source ({columns}); INSERT INTO source VALUES ({values}), ({nulls})"
    ));
    let options = |table| database.options(table, json!({}));
    for scratch in in_both_modes() {
        let copy = jdbc_output("in", "overwrite", options("copy"));
        assert_eq!(shown(&scratch, options("source"), &names, Some(copy)), cell(2));
        assert_eq!(shown(&scratch, options("copy"), &names, None), cell(2));
        // The clocks have this hour twice, so its text does not tell the instant.
        let repeated = names[cell(1).iter().position(|value| value.contains("10-27")).unwrap()];
        let equal = format!("SELECT count(*) FROM source JOIN copy USING ({repeated})");
        assert_eq!(database.sql(&equal), ["1"]);
    }
}

/// The type and text of each value in `columns` that is not null.
fn shown(
    scratch: &Scratch,
    options: Value,
    columns: &[&str],
    output: Option<Value>,
) -> Vec<String> {
    let mut input = jdbc_input("in", options);
    input["temp_view"] = json!("t");
    let texts =
        columns.iter().map(|name| format!("typeof({name}) || ' <' || string({name}) || '>'"));
    let query =
        format!("SELECT posexplode(array({})) FROM t", texts.collect::<Vec<_>>().join(", "));
    let outputs = output.into_iter().chain([parquet_output("shown")]).collect();
    let mut acon = load(vec![input, sql_input("shown", &query)], outputs);
    acon["exec_env"] = json!({"spark.sql.session.timeZone": "Europe/Berlin"});
    scratch.run(&acon, &[]).exits(0);
    parquet_rows(scratch, "shown", "SELECT col FROM t WHERE col IS NOT NULL ORDER BY pos")
}
