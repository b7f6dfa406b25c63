# From the repository's root: docker build -f k8s/Dockerfile -t lhe:0.1.1 .

FROM rust:1.95-slim-trixie AS build
# librdkafka is compiled from source, against the system's OpenSSL and zlib.
RUN apt-get update \
 && apt-get install -y --no-install-recommends g++ gcc libssl-dev make pkg-config zlib1g-dev \
 && rm -rf /var/lib/apt/lists/*
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    cargo build --locked --release --package lhe \
 && mkdir /out \
 && cp target/release/lhe-submit target/release/lhe-scheduler target/release/lhe-executor /out/

FROM debian:trixie-slim
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates libssl3t64 zlib1g \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin lhe \
 && install -d -o lhe -g lhe /data
COPY --from=build /out/ /usr/local/bin/
USER 10001:10001
WORKDIR /data
CMD ["lhe-submit", "--help"]
