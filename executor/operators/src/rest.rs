//! Sends one HTTP request for each row.
//!
//! A task may run twice, so each request has an `Idempotency-Key` that follows from its row alone.
//! A failure is a result and not an error: the rows that were accepted are still counted, and the
//! server's words, which may repeat a credential, reach no log.

use std::{fmt, sync::Arc, time::Duration};

use arrow::{
    array::{ArrayRef, AsArray, RecordBatch, StringArray, UInt64Array},
    compute::{SortOptions, cast},
    datatypes::{DataType, Field, Int64Type, Schema, SchemaRef, UInt64Type},
};
use datafusion::{
    common::{exec_datafusion_err, internal_datafusion_err},
    error::Result,
    execution::SendableRecordBatchStream,
    physical_plan::stream::RecordBatchStreamAdapter,
};
use futures::TryStreamExt;
use indexmap::IndexMap;
use lhe_http::{Client, Patience, quote};
use lhe_proto::SendRequests;
use prost::Message;
use reqwest::{
    Method,
    header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue},
    multipart::{Form, Part},
};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use crate::{Operator, OperatorContext, SortKey, wire};

pub(crate) const KIND: &str = "SendRequests";

/// The input columns. Rows of one lane are sent one after another, by rising position.
pub const PAYLOAD: &str = "payload";
pub const POSITION: &str = "position";
pub const LANE: &str = "lane";

pub const IDEMPOTENCY_KEY: &str = "idempotency-key";

const PATIENCE: Patience =
    Patience { timeout: Duration::from_secs(60), attempts: 6, repeats_unanswered: true };

/// The operator. [`Tally::of`] reads what it yields.
pub struct RequestSender(pub SendRequests);

/// What was done before the end or the first failure.
#[derive(Default)]
pub struct Tally {
    pub rows: u64,
    /// Of the payloads.
    pub bytes: u64,
    /// Not yet masked.
    pub failure: Option<String>,
}

impl Tally {
    pub fn of(batches: &[RecordBatch]) -> Result<Self> {
        let mut total = Self::default();
        for batch in batches {
            let sum = |name| -> Result<u64> {
                Ok(column(batch, name)?.as_primitive::<UInt64Type>().values().iter().sum())
            };
            total.rows += sum("rows")?;
            total.bytes += sum("bytes")?;
            let failure = column(batch, "failure")?.as_string::<i32>().iter().flatten().next();
            total.failure = total.failure.or(failure.map(str::to_owned));
        }
        Ok(total)
    }
}

fn column<'a>(batch: &'a RecordBatch, name: &str) -> Result<&'a ArrayRef> {
    batch.column_by_name(name).ok_or_else(|| internal_datafusion_err!("no column `{name}`"))
}

/// None if HTTP does not allow the name or the value.
pub fn header(name: &str, value: &str) -> Option<(HeaderName, HeaderValue)> {
    let mut value = HeaderValue::from_str(value).ok()?;
    value.set_sensitive(true);
    Some((name.parse().ok()?, value))
}

enum Body<'a> {
    Json(Vec<u8>),
    File { name: &'a str, content: &'a [u8] },
}

impl RequestSender {
    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        wire::decode_message(payload).map(Self)
    }

    async fn send_all(&self, mut input: SendableRecordBatchStream) -> Result<Tally> {
        let (mut tally, mut connection) = (Tally::default(), None);
        while let Some(batch) = input.try_next().await? {
            if connection.is_none() && !self.0.dry_run {
                connection = Some(Connection::open(&self.0)?);
            }
            let payloads = cast(column(&batch, PAYLOAD)?, &DataType::LargeBinary)?;
            let positions = cast(column(&batch, POSITION)?, &DataType::Int64)?;
            let positions = positions.as_primitive::<Int64Type>().values();
            for (payload, position) in payloads.as_binary::<i64>().iter().zip(positions) {
                match self.send_one(connection.as_ref(), payload, *position).await {
                    Ok(bytes) => (tally.rows, tally.bytes) = (tally.rows + 1, tally.bytes + bytes),
                    Err(failure) => return Ok(Tally { failure: Some(failure), ..tally }),
                }
            }
        }
        Ok(tally)
    }

    async fn send_one(
        &self,
        connection: Option<&Connection<'_>>,
        payload: Option<&[u8]>,
        position: i64,
    ) -> Result<u64, String> {
        let payload = payload.ok_or("a payload is NULL; filter such rows out")?;
        let of_row = |cause| format!("{cause}; the payload is {}", quote(payload));
        let body = self.body(payload).map_err(of_row)?;
        if let Some(connection) = connection {
            let row =
                Sha256::new_with_prefix(&self.0.delivery_id).chain_update(position.to_le_bytes());
            let key = hex::encode(&row.chain_update(payload).finalize()[..16]);
            connection.send(&body, &key).await.map_err(of_row)?;
        }
        Ok(payload.len() as u64)
    }

    /// Values are passed on as they are spelt, so that no number loses a digit.
    fn body<'a>(&'a self, payload: &'a [u8]) -> Result<Body<'a>, String> {
        if let Some(name) = &self.0.file_name {
            return Ok(Body::File { name, content: payload });
        }
        let malformed = |error| format!("a payload is not JSON ({error})");
        let json: &RawValue = serde_json::from_slice(payload).map_err(malformed)?;
        if self.0.extra_fields.is_empty() {
            return Ok(Body::Json(payload.to_vec()));
        }
        let mut fields: IndexMap<String, &RawValue> = serde_json::from_str(json.get())
            .map_err(|_| "a payload is no JSON object, so it takes no extra fields")?;
        for (name, value) in &self.0.extra_fields {
            fields.insert(name.clone(), serde_json::from_str(value).map_err(malformed)?);
        }
        serde_json::to_vec(&fields).map(Body::Json).map_err(malformed)
    }
}

struct Connection<'a> {
    spec: &'a SendRequests,
    client: Client,
    method: Method,
    headers: HeaderMap,
    accepted: Vec<u16>,
}

impl<'a> Connection<'a> {
    fn open(spec: &'a SendRequests) -> Result<Self> {
        let unusable = || internal_datafusion_err!("the method or a header was not validated");
        let headers = spec.headers.iter().map(|(name, value)| header(name, value));
        let mut headers: HeaderMap = headers.collect::<Option<_>>().ok_or_else(unusable)?;
        if spec.file_name.is_none() {
            headers.entry(CONTENT_TYPE).or_insert(HeaderValue::from_static("application/json"));
        }
        Ok(Self {
            spec,
            client: Client::new(PATIENCE).map_err(|cause| exec_datafusion_err!("{cause}"))?,
            method: spec.method.parse().map_err(|_| unusable())?,
            headers,
            accepted: spec.accepted_statuses.iter().flat_map(|&code| code.try_into()).collect(),
        })
    }

    async fn send(&self, body: &Body<'_>, key: &str) -> Result<(), String> {
        if self.spec.sleep_millis > 0 {
            tokio::time::sleep(Duration::from_millis(self.spec.sleep_millis)).await;
        }
        let request = |http: &reqwest::Client| {
            let request = http.request(self.method.clone(), &self.spec.url);
            let request = request.headers(self.headers.clone()).header(IDEMPOTENCY_KEY, key);
            match body {
                Body::Json(json) => request.body(json.clone()),
                Body::File { name, content } => request.multipart(self.form(name, content)),
            }
        };
        self.client.send(&self.accepted, request).await.map(drop)
    }

    /// As Python's `requests` makes it: each part is a file that is named like its field.
    fn form(&self, name: &str, content: &[u8]) -> Form {
        let extra = self.spec.extra_fields.iter().map(|(name, json)| {
            let text = serde_json::from_str(json).unwrap_or_else(|_| json.clone());
            (name.clone(), text.into_bytes())
        });
        let parts = [(name.to_owned(), content.to_vec())].into_iter().chain(extra);
        parts.fold(Form::new(), |form, (name, content)| {
            form.part(name.clone(), Part::bytes(content).file_name(name))
        })
    }
}

impl fmt::Debug for RequestSender {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{KIND}({})", self.describe())
    }
}

impl Operator for RequestSender {
    fn kind(&self) -> &'static str {
        KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(self.0.encode_to_vec())
    }

    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(vec![
            Field::new("rows", DataType::UInt64, false),
            Field::new("bytes", DataType::UInt64, false),
            Field::new("failure", DataType::Utf8, true),
        ]))
    }

    fn describe(&self) -> String {
        let server = lhe_http::parse_url(&self.0.url).map(|url| lhe_http::origin(&url));
        let suffix = if self.0.dry_run { ", dry run" } else { "" };
        format!("{} {}{suffix}", self.0.method, server.unwrap_or_default())
    }

    fn partition_by(&self) -> Vec<String> {
        Vec::from_iter((!self.0.dry_run).then(|| LANE.into()))
    }

    fn sort_by(&self) -> Vec<SortKey> {
        let key = || SortKey { column: POSITION.into(), options: SortOptions::default() };
        Vec::from_iter((!self.0.dry_run).then(key))
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        let schema = self.schema();
        let tally = async move {
            let Tally { rows, bytes, failure } = self.send_all(input).await?;
            let count = |count| Arc::new(UInt64Array::from(vec![count])) as ArrayRef;
            let columns =
                vec![count(rows), count(bytes), Arc::new(StringArray::from(vec![failure]))];
            Ok(RecordBatch::try_new(self.schema(), columns)?)
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, futures::stream::once(tally))))
    }
}
