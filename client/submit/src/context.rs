//! What commands share: the options, the console, the way to a cluster, and how they fail.

use std::{sync::Arc, time::Instant};

use datafusion::{
    common::exec_err,
    error::{DataFusionError, Result},
};
use lhe_acon::{Place, Placed};
use lhe_cluster::{ClusterOptions, Link, Session};
use lhe_engine::{Engine, EngineOptions, Extensions, Status};
use lhe_network::CredentialFiles;
use lhe_operators::{
    failure,
    storage::{Location, Mounts},
};
use object_store::ObjectStoreExt;
use tokio::io::AsyncReadExt;

use crate::{cli::Options, progress::Console};

pub(crate) struct Context {
    pub(crate) options: Options,
    pub(crate) extensions: Extensions,
    pub(crate) console: Arc<Console>,
    name: String,
    started: Instant,
}

/// Why a command ends with an exit status other than 0.
pub(crate) struct Failure {
    pub(crate) status: Status,
    pub(crate) message: String,
}

impl Failure {
    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self { status: Status::Invalid, message: message.into() }
    }
}

impl From<DataFusionError> for Failure {
    fn from(error: DataFusionError) -> Self {
        Self { status: Status::Failed, message: failure::message(&error) }
    }
}

impl Context {
    pub(crate) fn new(options: Options, name: &str, mut extensions: Extensions) -> Self {
        extensions
            .expectation_files
            .extend(options.expectations.iter().map(|path| named_file(path)));
        let console = Arc::new(Console::new(options.log_format));
        Self { options, extensions, console, name: name.to_owned(), started: Instant::now() }
    }

    /// Must come before any location is read.
    pub(crate) fn install_mounts(&self) -> Result<(), Failure> {
        let invalid = |cause: &str| Failure::invalid(format!("--mount: {cause}"));
        let mut mounts = Mounts::default();
        for mount in self.options.mounts.iter().filter(|mount| !mount.is_empty()) {
            let pair = mount.split_once('=');
            let (prefix, location) = pair.ok_or_else(|| invalid("expected PREFIX=URI"))?;
            mounts.add(prefix, location).map_err(|error| invalid(&failure::message(&error)))?;
        }
        mounts.install();
        Ok(())
    }

    pub(crate) async fn engine(&self) -> Result<Engine, Failure> {
        let options = &self.options;
        let optional = |flag, text: &Option<String>| {
            text.as_ref().map(|text| parse_location(flag, text)).transpose()
        };
        self.note_unused_options();
        let console = self.console.clone();
        let options = EngineOptions {
            cluster: ClusterOptions {
                scheduler: self.link()?,
                name: self.console.mask(&self.name),
                patience: options.wait_for_executors,
                parallelism: options.parallelism,
                memory_limit: options.memory_limit,
                work_dir: options.work_dir.clone(),
                functions: self.extensions.functions.clone(),
            },
            warehouse: parse_location("--warehouse", &options.warehouse)?,
            dq_bucket: optional("--dq-bucket", &options.dq_bucket)?,
            staging: optional("--staging", &options.staging)?,
            observer: Arc::new(move |event| console.show(event)),
        };
        tokio::select! {
            engine = Engine::open(options) => Ok(engine?),
            why = self.interruption() => Err(Failure { status: Status::Failed, message: why }),
        }
    }

    fn link(&self) -> Result<Option<Link>, Failure> {
        let Some(address) = self.options.scheduler.clone() else { return Ok(None) };
        let credentials = self.options.credentials.read();
        let credentials = credentials.map_err(|error| Failure::invalid(error.to_string()))?;
        Ok(Some(Link::new(address, credentials)?))
    }

    /// For a command that is about a cluster.
    pub(crate) fn required_link(&self) -> Result<Link, Failure> {
        let missing = "name the cluster with --scheduler df://HOST:PORT or LHE_SCHEDULER";
        self.link()?.ok_or_else(|| Failure::invalid(missing))
    }

    fn note_unused_options(&self) {
        let options = &self.options;
        if options.scheduler.is_none() && options.staging.is_some() {
            self.console.note("--staging has no effect without --scheduler; see --work-dir");
        }
        if options.scheduler.is_none() && options.credentials != CredentialFiles::default() {
            self.console.note("--token-file and --tls-* have no effect without --scheduler");
        }
        if options.scheduler.is_some()
            && (options.memory_limit.is_some() || options.work_dir.is_some())
        {
            self.console
                .note("--memory-limit and --work-dir have no effect on a cluster's executors");
        }
    }

    /// A session for a command that runs no ACON. End it with [`Context::finish`].
    pub(crate) async fn session(&self) -> Result<(Engine, Session), Failure> {
        let engine = self.engine().await?;
        let session = engine.session()?;
        Ok((engine, session))
    }

    /// Does `work`, warns of the malformed rows that it read, and closes the session.
    pub(crate) async fn finish<T>(
        &self,
        session: &Session,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T, Failure> {
        let outcome = self.until_interrupted(session, work).await;
        lhe_files::report(session);
        session.close().await;
        Ok(outcome?)
    }

    /// Turns an interruption into a failure of `work`, which then cleans up as after any other.
    pub(crate) async fn until_interrupted<T>(
        &self,
        session: &Session,
        work: impl Future<Output = T>,
    ) -> T {
        self.console.follow(session.run_id());
        let watch = async {
            let why = self.interruption().await;
            self.console.note(&format!("{why}; cleaning up (a further signal leaves at once)"));
            session.cancel(why);
            lhe_process::stop_requested().await;
            std::process::exit(Status::Failed.exit_status().into())
        };
        tokio::select! { biased; never = watch => never, outcome = work => outcome }
    }

    /// Waits for Ctrl-C, SIGTERM or the end of `--timeout`, and says which it was.
    async fn interruption(&self) -> String {
        let time_is_up = async {
            let timeout = self.options.timeout?;
            tokio::time::sleep_until((self.started + timeout).into()).await;
            Some(humantime::format_duration(timeout))
        };
        tokio::select! {
            () = lhe_process::stop_requested() => "interrupted".to_owned(),
            Some(timeout) = time_is_up => format!("not done within the --timeout of {timeout}"),
        }
    }
}

pub(crate) fn parse_location(flag: &str, text: &str) -> Result<Location, Failure> {
    Location::parse(text)
        .map_err(|error| Failure::invalid(format!("{flag}: {}", failure::message(&error))))
}

/// A path from the command line, as the place of its own problems.
pub(crate) fn named_file(path: &str) -> Placed<String> {
    Placed { value: path.to_owned(), place: Place::named(path) }
}

/// The bytes of a file named on the command line; `-` is standard input.
pub(crate) async fn read_argument(name: &str) -> Result<Vec<u8>, Failure> {
    // One byte more than a document may have, so that its parser reports the excess.
    let limit = lhe_acon::MAX_DOCUMENT_BYTES as u64 + 1;
    // Apart from other errors, which show the name: one that is refused may hold a password.
    let location = parse_location("cannot read the file", name)?;
    let read = async {
        let mut bytes = Vec::new();
        if name == "-" {
            tokio::io::stdin().take(limit).read_to_end(&mut bytes).await?;
            return Ok(bytes);
        }
        match location.local_path() {
            // Not through the store, which reads no pipes.
            Some(path) => {
                _ = tokio::fs::File::open(path).await?.take(limit).read_to_end(&mut bytes).await?
            }
            None => match location.head().await? {
                Some(file) if file.size == 0 => {}
                Some(file) => {
                    let range = 0..file.size.min(limit);
                    bytes = location.store()?.get_range(location.path(), range).await?.into();
                }
                None => {
                    // Only a listing tells a missing bucket from a missing file.
                    location.store()?.list_with_delimiter(Some(location.path())).await?;
                    return exec_err!("there is no such file");
                }
            },
        }
        Ok(bytes)
    };
    let bytes: Result<_> = read.await;
    bytes.map_err(|error| {
        Failure::invalid(format!("cannot read {name}: {}", failure::message(&error)))
    })
}
