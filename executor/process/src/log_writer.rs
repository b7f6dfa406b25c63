//! Standard error for log lines, with secrets masked.

use std::{
    io::{self, Write},
    sync::OnceLock,
};

type Mask = Box<dyn Fn(&str) -> String + Send + Sync>;

static MASK: OnceLock<Mask> = OnceLock::new();

/// Passes all later log lines through `mask`. Only the first call counts.
pub fn mask_logs(mask: impl Fn(&str) -> String + Send + Sync + 'static) {
    MASK.get_or_init(|| Box::new(mask));
}

/// The logger writes each event whole, so no secret is split between two calls.
pub(crate) struct LogWriter;

impl Write for LogWriter {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        match MASK.get() {
            Some(mask) => {
                io::stderr().write_all(mask(&String::from_utf8_lossy(event)).as_bytes())?
            }
            None => io::stderr().write_all(event)?,
        }
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stderr().flush()
    }
}
