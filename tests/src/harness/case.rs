//! Cases as data. `tests/README.md` describes the format.

use std::{collections::BTreeMap, fs, panic, path::Path};

use globset::GlobBuilder;
use libtest_mimic::Trial;
use serde::Deserialize;
use serde_json::Value;

use super::{
    cluster::{MODES, Mode},
    data::{self, Format},
    repository,
    scratch::{Finished, Scratch, submit_command},
    tree,
};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Case {
    about: String,
    /// A place for YAML anchors that steps refer to.
    #[serde(default, rename = "define")]
    _define: Value,
    steps: Vec<Step>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Step {
    files: BTreeMap<String, String>,
    parquet: BTreeMap<String, String>,
    remove: Option<String>,

    run: Option<Value>,
    submit: Option<Vec<String>>,
    sql: Option<String>,
    python: Option<String>,
    args: Vec<String>,
    env: BTreeMap<String, String>,
    exit: i32,
    stdout: Vec<String>,
    stderr: Vec<String>,
    never: Vec<String>,

    read: Option<String>,
    format: Format,
    query: Option<String>,
    version: Option<u64>,
    rows: Option<String>,
    ordered: bool,

    json: BTreeMap<String, Value>,
    count: BTreeMap<String, usize>,
}

/// Each case in each mode, named `AREA/NAME::MODE`.
pub(crate) fn trials() -> Vec<Trial> {
    let cases = repository().join("tests/cases");
    let files =
        tree(&cases).into_iter().filter(|file| file.extension().is_some_and(|e| e == "yaml"));
    let in_each_mode = |file: std::path::PathBuf| {
        MODES.map(|(mode_name, mode)| {
            let path = cases.join(&file);
            Trial::test(format!("{}::{mode_name}", file.with_extension("").display()), move || {
                run_case(&path, mode).map_err(Into::into)
            })
        })
    };
    files.flat_map(in_each_mode).collect()
}

fn run_case(file: &Path, mode: Mode) -> Result<(), String> {
    let scratch = Scratch::new(mode.scheduler());
    let text = fs::read_to_string(file).unwrap();
    let text = text.replace("${ROOT}", &scratch.root().to_string_lossy());
    let text = text.replace("${REPO}", &repository().to_string_lossy());
    let mut yaml: serde_yaml::Value = serde_yaml::from_str(&text).map_err(|e| e.to_string())?;
    yaml.apply_merge().unwrap();
    let case: Case = serde_yaml::from_value(yaml).map_err(|error| error.to_string())?;
    for (index, step) in case.steps.iter().enumerate() {
        panic::catch_unwind(panic::AssertUnwindSafe(|| step.perform(&scratch))).map_err(
            |cause| {
                let cause = cause.downcast_ref::<String>().map_or("", String::as_str);
                format!("step {} of \"{}\": {cause}", index + 1, case.about)
            },
        )?;
    }
    Ok(())
}

impl Step {
    fn perform(&self, scratch: &Scratch) {
        self.prepare(scratch);
        let printed = self.command(scratch).map(|finished| self.check_output(finished));
        let read = self.read.as_ref().and_then(|path| self.read_back(&scratch.path(path)));
        if let Some(wanted) = &self.rows {
            let printed = printed.map(|text| text.lines().map(str::to_owned).collect());
            self.compare(read.or(printed).expect("`rows` needs a command or `read`"), wanted);
        }
        for (file, wanted) in &self.json {
            let found: Value =
                serde_json::from_slice(&fs::read(scratch.path(file)).unwrap()).unwrap();
            assert!(holds(&found, wanted), "{file} should hold {wanted:#} but is {found:#}");
        }
        for (pattern, wanted) in &self.count {
            let glob = GlobBuilder::new(pattern).literal_separator(true).build().unwrap();
            let (glob, mut found) = (glob.compile_matcher(), tree(scratch.root()));
            found.retain(|path| glob.is_match(path));
            assert_eq!(found.len(), *wanted, "{pattern} matches {found:?}");
        }
    }

    fn prepare(&self, scratch: &Scratch) {
        if let Some(path) = self.remove.as_ref().map(|path| scratch.path(path)) {
            fs::remove_dir_all(&path).or_else(|_| fs::remove_file(&path)).unwrap();
        }
        for (path, text) in &self.files {
            scratch.write(path, text);
        }
        for (path, query) in &self.parquet {
            data::write_parquet(&scratch.path(path), query);
        }
    }

    fn command(&self, scratch: &Scratch) -> Option<Finished> {
        let words = match (&self.run, &self.submit, &self.sql, &self.python) {
            (Some(acon), None, None, None) => {
                scratch.write("acon.json", format!("{acon:#}"));
                vec!["run", "acon.json"]
            }
            (None, Some(words), None, None) => words.iter().map(String::as_str).collect(),
            (None, None, Some(text), None) => vec!["sql", text, "--format", "csv"],
            (None, None, None, Some(code)) => return Some(scratch.python(code)),
            (None, None, None, None) => {
                let expects_output = self.stdout.len() + self.stderr.len() + self.never.len() > 0;
                assert!(self.exit == 0 && !expects_output, "this step has no command");
                return None;
            }
            _ => panic!("a step has at most one command"),
        };
        let mut command = submit_command(&words);
        command.args(&self.args).envs(&self.env);
        Some(scratch.start(command).finish())
    }

    fn check_output(&self, finished: Finished) -> String {
        let finished = finished.exits(self.exit);
        let finished = self.stderr.iter().fold(finished, |finished, text| finished.says(text));
        let finished = self.stdout.iter().fold(finished, |finished, text| finished.prints(text));
        let all = format!("{}{}", finished.stdout, finished.stderr);
        for text in &self.never {
            assert!(!all.contains(text), "the output holds `{text}`:\n{all}");
        }
        finished.stdout
    }

    fn read_back(&self, path: &Path) -> Option<Vec<String>> {
        assert!(self.version.is_some() || self.rows.is_some(), "`read` needs `rows` or `version`");
        if let Some(version) = self.version {
            assert_eq!(data::delta_version(path), version, "version of {}", path.display());
        }
        let query = self.query.as_deref().unwrap_or("SELECT * FROM t");
        self.rows.as_ref().map(|_| data::read(path, self.format, query))
    }

    fn compare(&self, found: Vec<String>, wanted: &str) {
        let mut found: Vec<_> = found.iter().map(|row| row.trim_end()).collect();
        let mut wanted: Vec<_> = wanted.lines().map(str::trim_end).collect();
        if !self.ordered {
            found.sort_unstable();
            wanted.sort_unstable();
        }
        assert!(found == wanted, "wanted:\n{}\nfound:\n{}", wanted.join("\n"), found.join("\n"));
    }
}

/// Like equality, but objects in `found` may have more keys.
fn holds(found: &Value, wanted: &Value) -> bool {
    match (found, wanted) {
        (Value::Object(found), Value::Object(wanted)) => wanted
            .iter()
            .all(|(key, wanted)| found.get(key).is_some_and(|found| holds(found, wanted))),
        (Value::Array(found), Value::Array(wanted)) => {
            found.len() == wanted.len() && found.iter().zip(wanted).all(|(a, b)| holds(a, b))
        }
        _ => found == wanted,
    }
}
