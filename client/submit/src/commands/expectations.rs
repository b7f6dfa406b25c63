//! `lhe-submit expectations list`, `show` and `check`.

use clap::Subcommand;
use comfy_table::{ContentArrangement, Table, presets};
use lhe_acon::{Place, Presence, Problems, suggest};
use lhe_engine::Status;
use lhe_quality::{
    Registry,
    custom::{self, Definition, Example},
    expectations::Expectation,
};

use crate::context::{Context, Failure, named_file};

#[derive(Subcommand)]
pub(crate) enum Expectations {
    /// List the built-in expectations and those of --expectations
    List,
    /// Explain one expectation and its arguments
    Show {
        /// As `expectations list` has it, such as expect_column_values_to_be_unique
        name: String,
    },
    /// Validate custom expectations and run their examples
    Check {
        /// Files or folders, besides those of --expectations
        paths: Vec<String>,
    },
}

/// Every expectation that a command can see.
pub(super) struct Known {
    pub(super) registry: Registry,
    definitions: Vec<Definition>,
}

impl Expectations {
    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        match self {
            Self::List => context.console.print(&Known::load(context, &[]).await?.list()),
            Self::Show { name } => {
                context.console.print(&Known::load(context, &[]).await?.show(&name)?)
            }
            Self::Check { paths } => {
                check(context, &Known::load(context, &paths).await?.definitions).await?
            }
        }
        Ok(())
    }
}

impl Known {
    pub(super) async fn load(context: &Context, more_paths: &[String]) -> Result<Self, Failure> {
        let more = more_paths.iter().map(|path| named_file(path));
        let sources: Vec<_> =
            context.extensions.expectation_files.iter().cloned().chain(more).collect();
        let (mut registry, mut problems) =
            (context.extensions.expectations.clone(), Problems::default());
        let definitions = custom::load(&sources, &mut registry, &mut problems).await;
        if !problems.is_empty() {
            context.console.say(&format!("{problems}\n"));
        }
        if problems.has_errors() {
            return Err(Failure::invalid("the custom expectations have errors"));
        }
        Ok(Self { registry, definitions })
    }

    fn definition(&self, expectation: &Expectation) -> Option<&Definition> {
        self.definitions.iter().find(|definition| definition.expectation.name == expectation.name)
    }

    fn origin(&self, expectation: &Expectation, builtin: &Registry) -> String {
        match self.definition(expectation) {
            Some(definition) => line_of(&definition.place),
            None if builtin.get(&expectation.name).is_some() => "built in".to_owned(),
            None => "plugin".to_owned(),
        }
    }

    fn list(&self) -> String {
        let builtin = Registry::builtin();
        let rows = self
            .registry
            .iter()
            .map(|one| [one.name.clone(), one.level.to_string(), self.origin(one, &builtin)]);
        table(["name", "level", "from"], rows).trim_fmt()
    }

    fn show(&self, name: &str) -> Result<String, Failure> {
        let expectation = self.registry.get(name).ok_or_else(|| {
            let help = suggest(name, self.registry.iter().map(|known| known.name.as_str()));
            Failure::invalid(format!("unknown expectation `{name}`; {help}"))
        })?;
        let arguments = expectation.all_parameters().into_iter().map(|parameter| {
            let default = match parameter.key.presence {
                Presence::Required => "required",
                Presence::Optional => "",
                Presence::Default(value) => value,
            };
            [
                parameter.key.name.to_owned(),
                parameter.key.kind.describe(),
                default.to_owned(),
                parameter.key.about.to_owned(),
            ]
        });
        let mut arguments = table(["argument", "value", "default", "meaning"], arguments);
        arguments.set_content_arrangement(ContentArrangement::Dynamic);
        let origin = self.origin(expectation, &Registry::builtin());
        let mut parts = vec![
            format!("{name} ({}; {origin})", expectation.level),
            expectation.about.clone(),
            arguments.trim_fmt(),
        ];
        if let Some(definition) = self.definition(expectation) {
            parts.extend(
                definition
                    .sql
                    .iter()
                    .map(|(key, sql)| format!("{key}:\n  {}", sql.replace('\n', "\n  "))),
            );
            let examples = definition
                .examples
                .iter()
                .map(|example| format!("\n  {}, with {}", title(example), example.args()));
            parts.push(format!("examples:{}", examples.collect::<String>()));
        }
        parts.retain(|part| !part.is_empty());
        Ok(parts.join("\n\n"))
    }
}

fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Table {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING).set_header(header).add_rows(rows);
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    table
}

fn line_of(place: &Place) -> String {
    format!("{}:{}", place.file, place.line)
}

fn title(example: &Example) -> String {
    let outcome = if example.success { "passes" } else { "fails" };
    match &example.about {
        Some(about) => format!("{outcome}: {about}"),
        None => format!("{outcome}: the example at line {}", example.place.line),
    }
}

async fn check(context: &Context, definitions: &[Definition]) -> Result<(), Failure> {
    if definitions.is_empty() {
        return Err(Failure::invalid(
            "there is nothing to check; name a file or folder of custom expectations",
        ));
    }
    let print = |text: String| context.console.print(&text);
    let (engine, session) = context.session().await?;
    let trial = async {
        let mut broken = 0;
        for definition in definitions {
            print(format!("{} ({})", definition.expectation.name, line_of(&definition.place)));
            print("  ok    its name, parameters and SQL syntax are valid".to_owned());
            print("  ok    it has an example that passes and one that fails".to_owned());
            if definition.expectation.about.is_empty() {
                print("  note  it has no `about` to say what it checks".to_owned());
            }
            for example in &definition.examples {
                let differences = example.differences(&session, engine.catalog()).await?;
                broken += usize::from(!differences.is_empty());
                print(format!(
                    "  {}  {}",
                    if differences.is_empty() { "ok  " } else { "FAIL" },
                    title(example)
                ));
                differences.iter().for_each(|difference| {
                    print(format!("          {}: {difference}", line_of(&example.place)))
                });
            }
        }
        Ok(broken)
    };
    let broken: usize = context.finish(&session, trial).await?;
    let all: usize = definitions.iter().map(|definition| definition.examples.len()).sum();
    if broken > 0 {
        return Err(Failure {
            status: Status::Failed,
            message: format!("{broken} of {all} examples did not hold"),
        });
    }
    print(format!("all {all} examples hold"));
    Ok(())
}
