//! A listener on loopback, and just enough of HTTP for a token endpoint and a schema registry.

use std::{
    io::{self, BufRead, BufReader, Read, Write},
    net::{TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use openssl::base64;
use serde_json::Value;

use super::{PASSWORD, USER};

/// It gives each connection a thread, and stops listening when it is dropped.
pub(super) struct Listener {
    pub(super) address: String,
    is_stopped: Arc<AtomicBool>,
}

impl Listener {
    pub(super) fn start(
        talk: impl Fn(TcpStream) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let (talk, is_stopped) = (Arc::new(talk), Arc::<AtomicBool>::default());
        let stop = is_stopped.clone();
        thread::spawn(move || {
            for socket in listener.incoming().flatten().take_while(|_| !stop.load(Ordering::SeqCst))
            {
                let talk = talk.clone();
                thread::spawn(move || talk(socket));
            }
        });
        Self { address, is_stopped }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.is_stopped.store(true, Ordering::SeqCst);
        let _ = TcpStream::connect(&self.address);
    }
}

pub(super) struct Request {
    pub(super) path: String,
    pub(super) body: Vec<u8>,
    /// By basic authentication, as [`USER`].
    pub(super) is_logged_in: bool,
}

/// Answers one request with a status and JSON.
pub(super) fn answer(
    client: impl Read + Write,
    reply: impl FnOnce(Request) -> (u16, Value),
) -> io::Result<()> {
    let mut client = BufReader::new(client);
    let head = client.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let head: Vec<_> = head.collect();
    let header = |name: &str| {
        let mut fields = head.iter().filter_map(|line| line.split_once(": "));
        fields.find(|(field, _)| field.eq_ignore_ascii_case(name)).map_or("", |(_, value)| value)
    };
    let mut body = vec![0; header("content-length").parse().unwrap_or(0)];
    client.read_exact(&mut body)?;
    let path = head.first().and_then(|line| line.split(' ').nth(1)).unwrap_or_default().into();
    let login = format!("Basic {}", base64::encode_block(format!("{USER}:{PASSWORD}").as_bytes()));
    let (status, json) =
        reply(Request { path, body, is_logged_in: header("authorization") == login });
    let json = json.to_string();
    let head =
        format!("HTTP/1.1 {status} -\r\ncontent-length: {}\r\nconnection: close", json.len());
    client.get_mut().write_all(format!("{head}\r\n\r\n{json}").as_bytes())
}
