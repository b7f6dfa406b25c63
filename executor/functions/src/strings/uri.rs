//! Takes a URI apart as `java.net.URI` does: by RFC 2396, strictly, and without normalising anything.

use std::net::{Ipv4Addr, Ipv6Addr};

const PATH_MARKS: &str = ":@&=+$,;/";
const ALL_MARKS: &str = ":@&=+$,;/?[]";

#[derive(Default)]
pub(super) struct Uri<'a> {
    pub(super) scheme: Option<&'a str>,
    pub(super) authority: Option<&'a str>,
    pub(super) user_info: Option<&'a str>,
    pub(super) host: Option<&'a str>,
    pub(super) path: Option<&'a str>,
    pub(super) query: Option<&'a str>,
    pub(super) fragment: Option<&'a str>,
}

impl<'a> Uri<'a> {
    pub(super) fn parse(text: &'a str) -> Option<Self> {
        let (mut rest, fragment) = cut(text, '#');
        let mut uri = Self { fragment, ..Self::default() };
        is_made_of(fragment.unwrap_or_default(), ALL_MARKS).then_some(())?;
        if let Some((scheme, after)) =
            rest.split_once(':').filter(|(scheme, _)| !scheme.contains(['/', '?']))
        {
            let is_scheme = scheme.starts_with(|c: char| c.is_ascii_alphabetic())
                && scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c));
            is_scheme.then_some(())?;
            (uri.scheme, rest) = (Some(scheme), after);
            if !rest.starts_with('/') {
                // Such as `mailto:…`, which has no further parts.
                return (!rest.is_empty() && is_made_of(rest, ALL_MARKS)).then_some(uri);
            }
        }
        (rest, uri.query) = cut(rest, '?');
        if let Some(after) = rest.strip_prefix("//") {
            let (authority, path) = after.split_at(after.find('/').unwrap_or(after.len()));
            if authority.is_empty() {
                (!path.is_empty() || uri.query.is_some() || fragment.is_some()).then_some(())?;
            } else {
                uri.set_authority(authority)?;
            }
            rest = path;
        }
        uri.path = Some(rest);
        (is_made_of(rest, PATH_MARKS) && is_made_of(uri.query.unwrap_or_default(), ALL_MARKS))
            .then_some(uri)
    }

    /// An authority that names no valid server is still allowed, but has no host.
    fn set_authority(&mut self, authority: &'a str) -> Option<()> {
        self.authority = Some(authority);
        let (user_info, server) =
            authority.split_once('@').map_or((None, authority), |(user, rest)| (Some(user), rest));
        let host_end = if server.starts_with('[') {
            server.find(']').map(|end| end + 1)
        } else {
            server.find(':')
        };
        let (host, port) = server.split_at(host_end.unwrap_or(server.len()));
        let is_port = |digits: &str| {
            digits.bytes().all(|b| b.is_ascii_digit()) && digits.parse::<i32>().is_ok()
        };
        let has_valid_port =
            matches!(port, "" | ":") || port.strip_prefix(':').is_some_and(is_port);
        if is_host(host) && has_valid_port && is_made_of(user_info.unwrap_or_default(), ";:&=+$,") {
            (self.user_info, self.host) = (user_info, Some(host));
            return Some(());
        }
        is_made_of(authority, "$,;:@&=+").then_some(())
    }
}

fn cut(text: &str, mark: char) -> (&str, Option<&str>) {
    text.split_once(mark).map_or((text, None), |(before, after)| (before, Some(after)))
}

fn is_made_of(text: &str, marks: &str) -> bool {
    text.char_indices().all(|(offset, c)| match c {
        '%' => text
            .as_bytes()
            .get(offset + 1..offset + 3)
            .is_some_and(|code| code.iter().all(u8::is_ascii_hexdigit)),
        _ if c.is_ascii() => {
            c.is_ascii_alphanumeric() || "_-!.~'()*".contains(c) || marks.contains(c)
        }
        _ => !c.is_control() && !c.is_whitespace(),
    })
}

fn is_host(host: &str) -> bool {
    if let Some(address) = host.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        return cut(address, '%').0.parse::<Ipv6Addr>().is_ok();
    }
    let name = host.strip_suffix('.').unwrap_or(host);
    let is_label = |label: &str| {
        !label.is_empty()
            && label.trim_matches('-') == label
            && label.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
    };
    let ends_well = name
        .rsplit_once('.')
        .is_none_or(|(_, last)| last.starts_with(|c: char| c.is_ascii_alphabetic()));
    (name.split('.').all(is_label) && ends_well) || host.parse::<Ipv4Addr>().is_ok()
}
