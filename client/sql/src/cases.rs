//! Runs the files of `tests/sql`, whose README gives their format.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{env, fs, thread};

use arrow::array::{Array, AsArray, Int64Array, RecordBatch};
use arrow::compute::concat_batches;
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::{Result, SchemaExt, plan_datafusion_err};
use datafusion::execution::SessionState;
use datafusion::physical_plan::collect;
use datafusion_proto::bytes::{
    logical_plan_from_bytes_with_extension_codec, logical_plan_to_bytes_with_extension_codec,
    physical_plan_from_bytes_with_extension_codec, physical_plan_to_bytes_with_extension_codec,
};
use lhe_functions::datetime::Zone;
use lhe_functions::{Mode, Settings, cast_array, types};
use lhe_operators::{engine, failure, inline, prepare};

use crate::{Frame, READING_ORDER, TableName, Tables, query};

/// Runs plans as a client, a scheduler and an executor would, without the network between them.
pub(crate) struct Local {
    client: SessionState,
    server: SessionState,
    runtime: tokio::runtime::Runtime,
}

impl Local {
    pub(crate) fn new() -> Self {
        let config = || engine::config().with_target_partitions(3);
        Self {
            client: engine::state(config(), &Default::default()).unwrap(),
            server: engine::scheduler_state(config(), &Default::default()).unwrap(),
            runtime: tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap(),
        }
    }

    fn run(&self, frame: Frame) -> Result<RecordBatch> {
        let (logical, physical) = (engine::logical_codec(), engine::physical_codec());
        let (promised, context) = (Arc::clone(frame.schema()), self.server.task_ctx());
        let plan = prepare(&self.client, &frame.into_plan()?)?;
        let bytes = logical_plan_to_bytes_with_extension_codec(&plan, &*logical)?;
        let plan = logical_plan_from_bytes_with_extension_codec(&bytes, &context, &*logical)?;
        let plan = self.runtime.block_on(self.server.create_physical_plan(&plan))?;
        let bytes = physical_plan_to_bytes_with_extension_codec(plan, &*physical)?;
        let plan = physical_plan_from_bytes_with_extension_codec(&bytes, &context, &*physical)?;
        let schema = plan.schema();
        if !schema.equivalent_names_and_types(&promised) {
            return Err(plan_datafusion_err!("planned as {promised}, but run as {schema}"));
        }
        Ok(concat_batches(&schema, &self.runtime.block_on(collect(plan, context))?)?)
    }

    /// The rows of a query as a table that is read in two parts, the later one first.
    pub(crate) fn table(&self, sql: &str, tables: &Tables, settings: &Settings) -> Result<Frame> {
        let rows = self.run(query(sql, tables, settings)?)?;
        let (schema, mut columns, count) = rows.into_parts();
        columns.push(Arc::new(Int64Array::from_iter_values(0..count as i64)));
        let order = Arc::new(Field::new(READING_ORDER, DataType::Int64, false));
        let fields: Vec<_> = schema.fields().iter().cloned().chain([order]).collect();
        let rows = RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)?;
        let parts = [rows.slice(count / 2, count - count / 2), rows.slice(0, count / 2)];
        Frame::new(inline::partitions(rows.schema(), parts.map(|part| vec![part]).to_vec())?)
    }

    /// A line with the names and types, then one for each row.
    pub(crate) fn lines(&self, frame: Frame, settings: &Settings) -> Result<Vec<String>> {
        let rows = self.run(frame)?;
        let mut lines = vec![Vec::new(); rows.num_rows() + 1];
        for (field, column) in rows.schema().fields().iter().zip(rows.columns()) {
            lines[0].push(format!("{} {}", field.name(), types::name(field.data_type())));
            let texts = cast_array(column, &DataType::Utf8, Mode::Legacy, settings)?;
            for (row, text) in (1..=texts.len()).zip(texts.as_string::<i32>()) {
                let text = text.map_or("NULL", |text| if text.is_empty() { "''" } else { text });
                lines[row].push(text.replace('\n', "\\n"));
            }
        }
        Ok(lines.into_iter().map(|cells| cells.join(" | ").trim_end().to_owned()).collect())
    }
}

/// Whether the query ends in an ORDER BY of its own.
fn is_ordered(sql: &str) -> bool {
    crate::syntax::parse_query(sql).is_ok_and(|query| query.order_by.is_some())
}

#[derive(Clone, Default)]
struct State {
    settings: Settings,
    tables: Tables,
}

impl State {
    /// What went wrong with a block, if anything did.
    fn run(&mut self, block: &str, local: &Local) -> Option<String> {
        let (first, rest) = block.split_once('\n').unwrap_or((block, ""));
        match first.split_whitespace().collect::<Vec<_>>()[..] {
            ["set", "ansi", flag] => self.settings.ansi = flag.parse().unwrap(),
            ["set", "time_zone", zone] => self.settings.time_zone = Zone::parse(zone).unwrap(),
            ["table", name] => match local.table(rest, &self.tables, &self.settings) {
                Ok(frame) => drop(self.tables.insert(TableName(vec![name.to_owned()]), frame)),
                Err(error) => return Some(error.to_string()),
            },
            _ => return self.check(block, local),
        }
        None
    }

    fn check(&self, block: &str, local: &Local) -> Option<String> {
        let Some((sql, expected)) = block.split_once("\n----\n") else {
            return Some("the case has no ---- line with a result below it".to_owned());
        };
        let frame = query(sql, &self.tables, &self.settings);
        let outcome = frame.and_then(|frame| local.lines(frame, &self.settings));
        let mut lines = match (outcome, expected.strip_prefix("! ")) {
            (Ok(lines), _) => lines,
            (Err(error), Some(words)) if failure::message(&error).contains(words) => return None,
            (Err(error), _) => return Some(format!("! {error}")),
        };
        let mut expected: Vec<_> = expected.lines().collect();
        if !is_ordered(sql) {
            lines[1..].sort();
            expected[1..].sort_unstable();
        }
        (lines != expected).then(|| lines.join("\n"))
    }

    fn run_file(&mut self, path: &Path, local: &Local) -> Vec<String> {
        let text = fs::read_to_string(path).unwrap();
        let lines: Vec<_> = text.lines().filter(|line| !line.starts_with('#')).collect();
        let blocks = lines.split(|line| line.is_empty()).filter(|block| !block.is_empty());
        let name = path.file_name().unwrap().display();
        let report = |block: String| {
            let found = self.run(&block, local)?;
            Some(format!("{name}:\n{block}\n---- but got\n{found}\n"))
        };
        blocks.map(|block| block.join("\n")).filter_map(report).collect()
    }
}

/// Runs `test` with as much stack as the programs give their threads.
pub(crate) fn with_full_stack(test: impl FnOnce() + Send + 'static) {
    let thread = thread::Builder::new().stack_size(64 << 20);
    thread.spawn(test).unwrap().join().unwrap();
}

#[test]
fn sql_files() {
    with_full_stack(|| {
        let own = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/sql");
        let folder = env::var_os("LHE_SQL_DIR").map_or_else(own, PathBuf::from);
        let wanted = env::var("LHE_SQL").unwrap_or_default();
        let (local, mut shared) = (Local::new(), State::default());
        let mut failures = shared.run_file(&folder.join("tables.txt"), &local);
        let mut paths: Vec<_> = fs::read_dir(&folder).unwrap().map(|e| e.unwrap().path()).collect();
        paths.retain(|path| path.extension().is_some_and(|extension| extension == "txt"));
        paths.retain(|path| path.file_stem().unwrap().to_string_lossy().contains(&wanted));
        paths.sort();
        assert!(!paths.is_empty(), "no file in {} is named like {wanted}", folder.display());
        for path in paths {
            failures.extend(shared.clone().run_file(&path, &local));
        }
        assert!(failures.is_empty(), "\n{}\n{} failed", failures.join("\n"), failures.len());
    });
}
