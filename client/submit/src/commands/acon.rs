//! `lhe-submit run`, `validate` and `explain`.

use std::{fs::File, io::Write, path::Path};

use clap::{Args, ValueHint};
use lhe_acon::Severity;
use lhe_cluster::Event;
use lhe_engine::{Program, Status, Summary};

use crate::{
    context::{Context, Failure, read_argument},
    report,
};

#[derive(Args)]
pub(crate) struct AconFile {
    /// Path or URI of a JSON or YAML file, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    acon: String,
}

#[derive(Args)]
pub(crate) struct Run {
    #[command(flatten)]
    pub(super) acon: AconFile,

    /// Write the run as JSON to this file, or with - to standard output
    #[arg(long, value_name = "FILE")]
    summary: Option<String>,
}

#[derive(Args)]
pub(crate) struct Validate {
    #[command(flatten)]
    pub(super) acon: AconFile,

    /// Also open the inputs and targets, and check column names and types; writes nothing
    #[arg(long)]
    columns: bool,
}

/// A program, and the warnings that its validation gave.
type Checked = (Program, Vec<String>);

impl AconFile {
    pub(crate) async fn explain(&self, context: &Context) -> Result<(), Failure> {
        verdict(self.summarize(context, true).await)
    }

    pub(super) fn name(&self) -> &str {
        if self.acon == "-" { "standard input" } else { &self.acon }
    }

    /// Shows all problems. A failure comes with their text.
    async fn check(&self, context: &Context) -> Result<Checked, (Failure, String)> {
        self.refuse_data().map_err(|failure| (failure, String::new()))?;
        let bytes = read_argument(&self.acon).await.map_err(|failure| (failure, String::new()))?;
        let variables = context.options.variables.iter().cloned().collect();
        let (program, problems) =
            Program::check(self.name(), &bytes, &variables, &context.extensions).await;
        context.console.hide(problems.secrets());
        if !problems.is_empty() {
            context.console.say(&format!("{problems}\n"));
        }
        let list = problems.list();
        let of = |severity| list.iter().filter(move |problem| problem.severity == severity);
        match program {
            Some(program) => {
                Ok((program, of(Severity::Warning).map(|p| p.message.clone()).collect()))
            }
            None => Err((self.invalid(of(Severity::Error).count()), problems.to_string())),
        }
    }

    fn refuse_data(&self) -> Result<(), Failure> {
        let path = Path::new(&self.acon);
        let endings = ["avro", "csv", "jsonl", "parquet", "tsv"];
        let what = match path.extension().and_then(|ending| ending.to_str()) {
            _ if path.is_dir() => "a folder",
            Some(ending) if endings.contains(&ending) => "data",
            _ => return Ok(()),
        };
        Err(Failure::invalid(format!(
            "{} is {what}, not an ACON; name a JSON or YAML file, or draft one with `lhe-submit init`",
            self.acon
        )))
    }

    fn invalid(&self, errors: usize) -> Failure {
        let plural = if errors == 1 { "" } else { "s" };
        Failure::invalid(format!("{} has {errors} error{plural}", self.name()))
    }

    async fn summarize(&self, context: &Context, explaining: bool) -> Ending {
        let not_started = |failure: Failure, details: String| {
            let error = format!("{}\n{details}", failure.message).trim_end().to_owned();
            Ending {
                summary: Summary::not_started(failure.status, error),
                last_words: Some(failure.message),
            }
        };
        let (program, warnings) = match self.check(context).await {
            Ok(checked) => checked,
            Err((failure, details)) => return not_started(failure, details),
        };
        let run = async {
            let engine = context.engine().await?;
            let run = engine.start(&program, explaining)?;
            Ok(context.until_interrupted(run.session(), run.finish()).await)
        };
        match run.await {
            Ok::<Summary, Failure>(mut summary) => {
                summary.warnings.splice(..0, warnings);
                Ending { last_words: summary.error.clone(), summary }
            }
            Err(failure) => {
                let mut ending = not_started(failure, String::new());
                if ending.summary.status == Status::Failed && !explaining {
                    program.tell_of_failure(&mut ending.summary).await;
                }
                for warning in &ending.summary.warnings {
                    context.console.show(Event::Warning(warning));
                }
                ending
            }
        }
    }
}

impl Validate {
    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        let (acon, console) = (&self.acon, &context.console);
        let (program, _) = acon.check(context).await.map_err(|(failure, _)| failure)?;
        if !self.columns {
            console.print(&format!(
                "{} is valid; --columns also checks it against the data",
                acon.name()
            ));
            return Ok(());
        }
        console.hide_plans();
        let engine = context.engine().await?;
        let run = engine.start(&program, true)?;
        let problems = context.finish(run.session(), run.check_columns()).await?;
        problems.iter().for_each(|problem| console.say(&problem.to_string()));
        match problems.iter().filter(|problem| problem.severity == Severity::Error).count() {
            0 => console.print(&format!("{} is valid, and suits the columns", acon.name())),
            errors => return Err(acon.invalid(errors)),
        }
        Ok(())
    }
}

struct Ending {
    summary: Summary,
    /// The error without what has been shown already.
    last_words: Option<String>,
}

fn verdict(ending: Ending) -> Result<(), Failure> {
    match ending.last_words {
        Some(message) => Err(Failure { status: ending.summary.status, message }),
        None => Ok(()),
    }
}

impl Run {
    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        let console = &context.console;
        let unwritable = |error| {
            format!(
                "cannot write the summary to {}: {error}",
                self.summary.as_deref().unwrap_or_default()
            )
        };
        let real = |path: &str| std::fs::canonicalize(path).ok();
        if self
            .summary
            .as_deref()
            .and_then(real)
            .is_some_and(|path| Some(path) == real(&self.acon.acon))
        {
            return Err(Failure::invalid("--summary names the ACON, which it would overwrite"));
        }
        // Opened first: a bad path must not show after the commit, nor an old summary outlive a crash.
        let file = self.summary.as_deref().filter(|path| *path != "-").map(File::create);
        let file = file.transpose().map_err(|error| Failure::invalid(unwritable(error)))?;

        let ending = self.acon.summarize(context, false).await;
        let tables = report::render(&ending.summary);
        let summary_takes_stdout = self.summary.is_some() && file.is_none();
        match (tables.is_empty(), summary_takes_stdout) {
            (true, _) => {}
            (false, true) => console.say(&tables),
            (false, false) => console.print(&tables),
        }
        if self.summary.is_some() {
            let json = console.mask_json(serde_json::json!(ending.summary));
            let written = match file {
                Some(mut file) => writeln!(file, "{json:#}"),
                None => writeln!(std::io::stdout(), "{json:#}"),
            };
            // Not a failure, since a load that is run again would write its rows twice.
            if let Err(error) = written {
                console.warn(&unwritable(error));
            }
        }
        verdict(ending)
    }
}
