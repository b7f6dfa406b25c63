//! A scratch folder in which `lhe-submit` runs as a user would run it.

use std::{
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use serde_json::Value;
use tempfile::TempDir;

use super::{
    cluster::{eventually, peak_mib, signal},
    program, tree,
};

const CAP_MIB: u64 = 1024;

pub(crate) struct Scratch {
    folder: TempDir,
    /// The programs' own temporary folder and output, apart from what a test looks at.
    aside: TempDir,
    scheduler: Option<String>,
}

pub(crate) struct Running<'a> {
    scratch: &'a Scratch,
    process: Child,
}

pub(crate) struct Finished {
    pub(crate) exit: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
    pub(crate) peak_mib: u64,
}

impl Scratch {
    /// `LHE_TEST_KEEP` keeps the folder.
    pub(crate) fn new(scheduler: Option<String>) -> Self {
        let mut folder = TempDir::with_prefix("lhe-case-").unwrap();
        if std::env::var_os("LHE_TEST_KEEP").is_some() {
            folder.disable_cleanup(true);
            eprintln!("keeping {}", folder.path().display());
        }
        let aside = TempDir::with_prefix("lhe-aside-").unwrap();
        fs::create_dir(aside.path().join("tmp")).unwrap();
        Self { folder, aside, scheduler }
    }

    pub(crate) fn root(&self) -> &Path {
        self.folder.path()
    }

    pub(crate) fn path(&self, relative: &str) -> PathBuf {
        self.root().join(relative)
    }

    pub(crate) fn write(&self, relative: &str, content: impl AsRef<[u8]>) {
        let path = self.path(relative);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    /// Starts any program here, with none of the caller's `LHE_` settings.
    pub(crate) fn start(&self, mut command: Command) -> Running<'_> {
        for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("LHE_")) {
            command.env_remove(name);
        }
        command.envs(self.scheduler.iter().map(|address| ("LHE_SCHEDULER", address)));
        command.env("AWS_EC2_METADATA_DISABLED", "true");
        command.env("TMPDIR", self.aside.path().join("tmp"));
        let output = |name| File::create(self.aside.path().join(name)).unwrap();
        command.stdin(Stdio::null()).stdout(output("stdout")).stderr(output("stderr"));
        Running { scratch: self, process: command.current_dir(self.root()).spawn().unwrap() }
    }

    pub(crate) fn submit(&self, args: &[&str]) -> Finished {
        self.start(submit_command(args)).finish()
    }

    /// Kills it above [`CAP_MIB`] as a container would. `ulimit` would count the unused stacks of its
    /// threads too.
    pub(crate) fn submit_capped(&self, args: &[&str]) -> Finished {
        let running = self.start(submit_command(args));
        eventually("the end of a capped run", || {
            let peak = peak_mib(running.pid());
            assert!(peak.unwrap_or(0) <= CAP_MIB, "{peak:?} MiB");
            peak.is_none().then_some(())
        });
        running.finish()
    }

    /// Saves the ACON as `acon.json` and runs it.
    pub(crate) fn run(&self, acon: &Value, args: &[&str]) -> Finished {
        self.start_run(acon, args).finish()
    }

    pub(crate) fn start_run(&self, acon: &Value, args: &[&str]) -> Running<'_> {
        self.write("acon.json", format!("{acon:#}"));
        self.start(submit_command(&[&["run", "acon.json"], args].concat()))
    }

    /// Runs Python with `deltalake` and `pyarrow`, which `tests/run` installs.
    pub(crate) fn python(&self, code: &str) -> Finished {
        let python = std::env::var_os("LHE_TEST_PYTHON").expect("LHE_TEST_PYTHON; run tests/run");
        let mut command = Command::new(python);
        command.args(["-c", code]);
        self.start(command).finish()
    }
}

pub(crate) fn submit_command(args: &[&str]) -> Command {
    let mut command = Command::new(program("lhe-submit"));
    command.args(args);
    command
}

impl Running<'_> {
    pub(crate) fn signal(&self, name: &str) {
        signal(self.pid(), name);
    }

    pub(crate) fn pid(&self) -> u32 {
        self.process.id()
    }

    /// Waits until standard error has had `text` so many times, or the program has ended.
    pub(crate) fn wait_for(&mut self, text: &str, times: usize) {
        eventually(text, || {
            let said = fs::read_to_string(self.scratch.aside.path().join("stderr")).unwrap();
            let ended = self.process.try_wait().unwrap().is_some();
            (ended || said.matches(text).count() >= times).then_some(())
        });
    }

    /// Waits for the end. Whatever the exit status, nothing may have panicked or been left in the
    /// temporary folder.
    pub(crate) fn finish(mut self) -> Finished {
        let mut peak = 0;
        let status = eventually("a program to end", || {
            peak = peak_mib(self.process.id()).unwrap_or(0).max(peak);
            self.process.try_wait().unwrap()
        });
        let aside = self.scratch.aside.path();
        let read =
            |name| String::from_utf8_lossy(&fs::read(aside.join(name)).unwrap()).into_owned();
        let (stdout, stderr) = (read("stdout"), read("stderr"));
        assert!(!stderr.contains("panicked at"), "{stderr}");
        let left = tree(&aside.join("tmp"));
        assert!(left.is_empty(), "temporary files were left: {left:?}\n{stderr}");
        Finished { exit: status.code(), stdout, stderr, peak_mib: peak }
    }
}

impl Drop for Running<'_> {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

impl Finished {
    #[track_caller]
    pub(crate) fn exits(self, status: i32) -> Self {
        assert_eq!(self.exit, Some(status), "exit status\n{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn says(self, text: &str) -> Self {
        assert!(self.stderr.contains(text), "standard error lacks `{text}`:\n{}", self.stderr);
        self
    }

    #[track_caller]
    pub(crate) fn prints(self, text: &str) -> Self {
        assert!(self.stdout.contains(text), "standard output lacks `{text}`:\n{}", self.stdout);
        self
    }
}
