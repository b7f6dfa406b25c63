//! `lhe-submit run`, `validate` and `explain`.

use std::{fs::File, io::Write};

use clap::Args;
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

/// A program, and the warnings that its validation gave.
type Checked = (Program, Vec<String>);

impl AconFile {
    pub(crate) async fn validate(&self, context: &Context) -> Result<(), Failure> {
        self.check(context).await.map_err(|(failure, _)| failure)?;
        context.console.print(&format!("{} is valid", self.name()));
        Ok(())
    }

    pub(crate) async fn explain(&self, context: &Context) -> Result<(), Failure> {
        verdict(self.summarize(context, true).await)
    }

    pub(super) fn name(&self) -> &str {
        if self.acon == "-" { "standard input" } else { &self.acon }
    }

    /// Shows all problems. A failure comes with their text.
    async fn check(&self, context: &Context) -> Result<Checked, (Failure, String)> {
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
            None => {
                let errors = of(Severity::Error).count();
                let plural = if errors == 1 { "" } else { "s" };
                let message = format!("{} has {errors} error{plural}", self.name());
                Err((Failure::invalid(message), problems.to_string()))
            }
        }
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
