//! The options of a `rest_api` output.

use std::{collections::BTreeMap, time::Duration};

use base64::{Engine, prelude::BASE64_STANDARD};
use lhe_acon::{Key, Kind, Node, Options, OutputSpec, Placed, Problems, Reader, Value, WriteType};
use lhe_operators::rest::{IDEMPOTENCY_KEY, header};
use lhe_proto::SendRequests;

const URL: &str = "rest_api_url";
const METHOD: &str = "rest_api_method";
const HEADERS: &str = "rest_api_header";
const LOGIN: &str = "rest_api_basic_auth";
const SLEEP: &str = "rest_api_sleep_seconds";
const IS_FILE: &str = "rest_api_is_file_payload";
const FILE_NAME: &str = "rest_api_file_payload_name";
const EXTRA: &str = "rest_api_extra_json_payload";
const STATUSES: &str = "rest_api_success_status_codes";

const METHODS: &[&str] = &["POST", "PUT", "PATCH", "DELETE", "GET"];

const LOGIN_KEYS: &[Key] = &[
    Key::required("username", Kind::Text, "The user of HTTP's basic authentication."),
    Key::required("password", Kind::Text, "Its password."),
];

const KEYS: &[Key] = &[
    Key::required(URL, Kind::Text, "Where the requests go."),
    Key::with_default(METHOD, Kind::OneOf(METHODS), "POST", "Their method."),
    Key::optional(HEADERS, Kind::TextMap, "Their headers."),
    Key::optional(LOGIN, Kind::Record(LOGIN_KEYS), "A login."),
    Key::with_default(SLEEP, Kind::Number, "0", "The pause before each request."),
    Key::with_default(IS_FILE, Kind::Bool, "false", "Send the payload as a file in a form."),
    Key::with_default(FILE_NAME, Kind::Text, "file", "The name of that file and its field."),
    Key::optional(EXTRA, Kind::Map, "Fields to add to each payload."),
    Key::with_default(STATUSES, Kind::List, "[200]", "The statuses that mean success."),
];

/// A header whose name holds one of these carries a credential.
const CREDENTIAL_WORDS: &[&str] = &["auth", "cookie", "key", "secret", "signature", "token"];

/// Adds the problems of an output. Its credentials are masked from now on.
pub(in crate::output) fn check(spec: &OutputSpec, problems: &mut Problems) {
    if matches!(spec.write_type, WriteType::Overwrite | WriteType::Ignore) {
        let message = "`write_type` has no effect on a `rest_api` output, which sends every row";
        problems.warning(spec.node.place_of("write_type"), message);
    }
    read(&spec.options, problems);
}

/// The result is of use only if no error was added.
pub(super) fn read(options: &Options, problems: &mut Problems) -> SendRequests {
    let reader = &mut options.reader("a `rest_api` output", KEYS, problems);
    let methods: Vec<_> = METHODS.iter().map(|name| (*name, *name)).collect();
    let file_name = reader.value::<bool>(IS_FILE).then(|| reader.value(FILE_NAME));
    if file_name.is_none() {
        reader.without_effect(&[FILE_NAME], &format!("without `{IS_FILE}`"));
    }
    let extra: Vec<(String, Node)> = reader.value(EXTRA);
    SendRequests {
        url: read_url(reader),
        method: reader.choose(METHOD, &methods).unwrap_or_default().into(),
        headers: read_headers(reader, file_name.is_some()),
        file_name,
        extra_fields: extra.iter().map(|(name, node)| (name.clone(), json_text(node))).collect(),
        accepted_statuses: read_statuses(reader),
        sleep_millis: read_sleep(reader),
        ..SendRequests::default()
    }
}

fn json_text(node: &Node) -> String {
    match &node.value {
        Value::Number(digits) => digits.clone(),
        _ => node.to_json().to_string(),
    }
}

fn read_url(reader: &mut Reader) -> String {
    match reader.get::<String>(URL).as_deref().map(lhe_http::parse_url) {
        Some(Ok(url)) => {
            // A part without digits is more likely the name of a table than a token.
            let tokens =
                lhe_http::private_parts(&url).filter(|part| part.contains(char::is_numeric));
            tokens.for_each(|token| reader.problems.secrets().add(token));
            return url.into();
        }
        Some(Err(message)) => _ = reader.problems.error(reader.place_of(URL), message),
        None => {}
    }
    String::new()
}

/// By their names in lower case.
fn read_headers(reader: &mut Reader, is_form: bool) -> BTreeMap<String, String> {
    let mut headers = BTreeMap::new();
    for (name, value) in reader.value::<Vec<(String, Placed<String>)>>(HEADERS) {
        let (lower, problems) = (name.to_ascii_lowercase(), &mut *reader.problems);
        if CREDENTIAL_WORDS.iter().any(|word| lower.contains(word)) {
            problems.secrets().add(&value);
        }
        let is_ours = [IDEMPOTENCY_KEY, "content-length", "transfer-encoding"].contains(&&*lower)
            || (is_form && lower == "content-type");
        let fault = if header(&name, &value).is_none() {
            "has a character that HTTP does not allow, such as a line break"
        } else if is_ours {
            "differs from request to request, and is set by lhe"
        } else if headers.insert(lower, value.value.clone()).is_some() {
            "is set twice"
        } else {
            continue;
        };
        problems.error(&value.place, format!("the header {name:?} {fault}"));
    }
    if let Some(node) = reader.node(LOGIN) {
        let login = &mut Reader::new(node, "a login", LOGIN_KEYS, reader.problems);
        let (user, password): (String, String) = (login.value("username"), login.value("password"));
        let encoded = BASE64_STANDARD.encode(format!("{user}:{password}"));
        reader.problems.secrets().add(&encoded);
        if headers.insert("authorization".into(), format!("Basic {encoded}")).is_some() {
            let message = format!("`{LOGIN}` and the header `Authorization` exclude each other");
            reader.problems.error(&node.place, message).help("keep one");
        }
    }
    headers
}

fn read_statuses(reader: &mut Reader) -> Vec<u32> {
    let statuses: Vec<u64> = reader.value(STATUSES);
    let is_empty = reader.node(STATUSES).is_some_and(|list| list.value == Value::List(vec![]));
    if is_empty || statuses.iter().any(|status| !(200..600).contains(status)) {
        reader.problems.error(reader.place_of(STATUSES), "expected statuses from 200 to 599");
    }
    statuses.into_iter().flat_map(u32::try_from).collect()
}

fn read_sleep(reader: &mut Reader) -> u64 {
    let pause = Duration::try_from_secs_f64(reader.value(SLEEP));
    pause.ok().and_then(|pause| pause.as_millis().try_into().ok()).unwrap_or_else(|| {
        reader.problems.error(reader.place_of(SLEEP), "expected seconds, 0 or more");
        0
    })
}
