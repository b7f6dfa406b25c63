//! What a shell and `--help` tell of the command line.

use std::process::Command;

use crate::harness::scratch::Scratch;

pub(super) fn bash_completes_commands_options_and_values() {
    let scratch = Scratch::new(None);
    scratch.write("script", scratch.submit(&["completions", "bash"]).exits(0).stdout);
    // As bash calls the function that the script has registered, when Tab is pressed.
    let on_tab = r#"source ./script
        function=$(complete -p lhe-submit | sed 's/.* -F \([^ ]*\) .*/\1/')
        COMP_WORDS=(lhe-submit "$@") COMP_CWORD=$#
        "$function" lhe-submit "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
        echo "${COMPREPLY[*]}""#;
    let proposed = |words: &[&str]| {
        let mut bash = Command::new("bash");
        bash.args(["--norc", "-c", on_tab, "bash"]).args(words);
        scratch.start(bash).finish().exits(0).stdout.trim().to_owned()
    };
    assert_eq!(proposed(&["va"]), "validate");
    assert_eq!(proposed(&["validate", "--col"]), "--columns");
    assert_eq!(proposed(&["run", "acon.yaml", "--ware"]), "--warehouse");
    assert_eq!(proposed(&["sql", "--format", ""]), "table csv json");
    assert_eq!(proposed(&["expectations", "ch"]), "check");
    // With nothing proposed, bash goes on to the names of files.
    assert_eq!(proposed(&["run", "ac"]), "");
    assert_eq!(proposed(&["run", ""]), "");
    scratch.submit(&["completions", "zsh"]).exits(0).prints("#compdef lhe-submit");
    scratch.submit(&["completions", "csh"]).exits(2).says("bash");
}

pub(super) fn every_command_and_option_has_help() {
    let scratch = Scratch::new(None);
    let manual = std::fs::read_to_string(crate::harness::repository().join("docs/cli.md")).unwrap();
    let overview = scratch.submit(&["--help"]).exits(0).stdout;
    let listed = overview.lines().skip_while(|line| *line != "Commands:").skip(1);
    let names = listed.map_while(|line| line.split_whitespace().next());
    let names: Vec<_> = names.filter(|name| *name != "help").collect();
    assert!(names.contains(&"run"), "{overview}");
    for name in names {
        assert!(manual.contains(&format!("`lhe-submit {name}")), "docs/cli.md lacks `{name}`");
        let help = scratch.submit(&[name, "-h"]).exits(0).stdout;
        let lines: Vec<_> = help.lines().map(str::trim).chain([""]).collect();
        for pair in lines.windows(2).filter(|pair| pair[0].starts_with(['-', '<'])) {
            let is_below = pair[1].starts_with(char::is_alphabetic);
            assert!(pair[0].contains("  ") || is_below, "`{name}` does not explain {}", pair[0]);
        }
    }
}
