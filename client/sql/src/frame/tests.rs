//! What a frame knows about its rows after each operation.

use datafusion::logical_expr::lit;
use lhe_functions::Settings;

use super::{Frame, JoinSql};
use crate::cases::Local;
use crate::{Tables, column};

fn frame(sql: &str) -> Frame {
    Local::new().table(sql, &Tables::new(), &Settings::default()).unwrap()
}

/// The lines of a frame in its reading order.
fn lines(frame: &Frame) -> Vec<String> {
    Local::new().lines(frame.limit(99).unwrap(), &Settings::default()).unwrap()
}

#[test]
fn a_column_is_replaced_in_place_under_its_new_spelling() {
    let rows = frame("SELECT 1 AS `a.b`, named_struct('Zip', 2) AS home, 3 AS last");
    let rows = rows.with_column("A.B", rows.column("HOME.zip").unwrap()).unwrap();
    let rows = rows.with_column_sql("Home", "`a.b` * 10", &Settings::default()).unwrap();
    assert_eq!(lines(&rows), ["A.B int | Home int | last int", "2 | 20 | 3"]);
    assert_eq!(rows.column("a.b").unwrap(), column("A.B"));
}

#[test]
fn unions_distinct_rows_and_explosions_keep_the_reading_order() {
    let settings = Settings::default();
    let left = frame("VALUES (array(9, 8)), (array(7)), (array(9, 8))");
    let all = left.union(&frame("VALUES (array(1)), (array(7))"), &settings).unwrap();
    let exploded = all.distinct().unwrap().explode("COL1", false).unwrap();
    assert!(exploded.is_replayable());
    assert_eq!(lines(&exploded), ["col1 int", "9", "8", "7", "1"]);
}

#[test]
fn a_union_by_name_matches_fields_inside_arrays() {
    let settings = Settings::default();
    let left = frame("SELECT 1 AS id, array(named_struct('a', 1, 'b', 'x')) AS parts");
    let right =
        frame("SELECT array(named_struct('B', 'y', 'c', true), NULL) AS PARTS, 2.5 AS more");
    assert_eq!(
        lines(&left.union_by_name(&right, true, &settings).unwrap()),
        [
            "id int | parts array<struct<a:int,b:string,c:boolean>> | more decimal(2,1)",
            "1 | [{1, x, null}] | NULL",
            "NULL | [{null, y, true}, null] | 2.5",
        ]
    );
    let error = left.union_by_name(&right, false, &settings).unwrap_err();
    assert!(error.to_string().contains("only one side of the union has `id`"), "{error}");
}

#[test]
fn chance_and_unsettled_ties_make_a_frame_unreplayable() {
    let (rows, settings) = (frame("VALUES (1), (1)"), Settings::default());
    let replays = |frame: &Frame, sql| frame.select_sql(&[sql], &settings).unwrap().is_replayable();
    let unordered = Frame::new(rows.clone().into_plan().unwrap()).unwrap();
    for sql in ["row_number() OVER (ORDER BY col1)", "collect_list(col1)"] {
        assert!(replays(&rows, sql) && !replays(&unordered, sql), "{sql}");
    }
    assert!(replays(&unordered, "rank() OVER (ORDER BY col1)"));
    assert!(!replays(&rows, "transform(array(1), x -> rand())"));
    assert!(!unordered.limit(1).unwrap().is_replayable());
}

#[test]
fn an_earlier_filter_protects_later_steps() {
    let settings = Settings::default();
    let rows = frame("VALUES (6, 3, 1), (5, 0, 1)").filter(column("col2").not_eq(lit(0))).unwrap();
    let selected = rows.select_sql(&["col2", "col1 div col2 + col3 AS r"], &settings).unwrap();
    assert_eq!(lines(&selected), ["col2 int | r bigint", "3 | 3"]);
    assert_eq!(lines(&rows.filter_sql("col1 / col2 > 1", &settings).unwrap()).len(), 2);
}

#[test]
fn a_frame_joins_itself() {
    let (rows, select) =
        (frame("VALUES (1), (2)"), ["a.*".to_owned(), "b.col1 AS next".to_owned()]);
    let join = JoinSql {
        left_alias: "a",
        right_alias: "b",
        join_type: "LEFT OUTER",
        condition: "a.col1 + 1 = b.col1",
        select: &select,
    };
    let mut found = lines(&rows.join_sql(&rows, &join, &Settings::default()).unwrap());
    found.sort();
    assert_eq!(found, ["1 | 2", "2 | NULL", "col1 int | next int"]);
}
