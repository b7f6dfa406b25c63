//! `lhe-submit completions`.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use crate::{
    cli::Cli,
    context::{Context, Failure},
};

/// Where a word is still empty, the generated function proposes every option, and so keeps bash
/// from proposing files.
const BASH_WRAPPER: &str = r#"
_lhe_submit_words() {
    _lhe_submit "$@"
    local word words=()
    for word in "${COMPREPLY[@]}"; do
        [[ -z $2 && $word == [-\<[]* ]] || words+=("$word")
    done
    COMPREPLY=("${words[@]}")
}

complete -F _lhe_submit_words -o bashdefault -o default lhe-submit"#;

#[derive(Args)]
#[command(after_help = "In bash, for this session:\n  source <(lhe-submit completions bash)")]
pub(crate) struct Completions {
    /// The shell that will load the script
    shell: Shell,
}

impl Completions {
    pub(crate) fn perform(self, context: &Context) -> Result<(), Failure> {
        let (name, wrapper) = match self.shell {
            // With a dash in the name, clap_complete's script for bash finds no subcommand.
            Shell::Bash => ("lhe_submit", BASH_WRAPPER),
            _ => ("lhe-submit", ""),
        };
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), name, &mut script);
        context.console.print(&format!("{}{wrapper}", String::from_utf8_lossy(&script)));
        Ok(())
    }
}
