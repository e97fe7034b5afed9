//! The body of a reply: undoing its `Content-Encoding`, and telling a feed from what servers send in its place.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, Write};
use std::sync::atomic::AtomicU64;

use quick_xml::events::Event;

use super::transfer::{CHECK_CREDENTIALS, Setback, failure, no_room};
use crate::diagnostics::{Cause, Error, Result};
use crate::input::file_role::{packing_of_file, starts_like_xml};
use crate::input::packing::{MOST_LAYERS, Packing};
use crate::input::{FileRepairs, Input, InputContent, Opener, stray_text};

const BLOCK_BYTES: usize = 128 << 10;
/// A web page that leaves out `<html>` starts with one of these.
const PAGE_STARTS: [&str; 8] = ["head", "body", "meta", "title", "script", "style", "form", "h1"];

/// Returns the body without its content codings. It stops a little after `room` bytes.
pub(super) fn decoded(mut file: File, codings: &[String], room: u64, name: &str) -> Result<File, Setback> {
    let unsupported = || {
        let error = failure(Cause::Unreadable, name, "the reply has a Content-Encoding that was not asked for");
        Setback::from(error.with_hint("ask for none, with headers = { Accept-Encoding = \"identity\" } under [input]"))
    };
    if codings.len() > MOST_LAYERS {
        return Err(unsupported());
    }
    for coding in codings.iter().rev() {
        file.rewind().map_err(no_room)?;
        let mut packed = BufReader::new(&file);
        let head = packed.fill_buf().map_err(no_room)?;
        let (is_xml, is_zlib) = (starts_like_xml(head), matches!(head, [first, ..] if first & 0x8F == 8));
        let mut reader: Box<dyn Read> = match coding.as_str() {
            "gzip" | "x-gzip" => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            "deflate" if is_zlib => Box::new(flate2::bufread::ZlibDecoder::new(packed)),
            // RFC 9110 notes that some servers leave out the zlib wrapper.
            "deflate" => Box::new(flate2::bufread::DeflateDecoder::new(packed)),
            "zstd" => Box::new(zstd::Decoder::with_buffer(packed).map_err(no_room)?),
            // Servers put such things as `none` and `UTF-8` in this header.
            _ if is_xml => continue,
            _ => return Err(unsupported()),
        };
        let (mut plain, mut block, mut size) = (tempfile::tempfile().map_err(no_room)?, vec![0; BLOCK_BYTES], 0);
        while size <= room {
            let length = reader.read(&mut block).map_err(|why| bad_coding(name, coding, &why))?;
            if length == 0 {
                break;
            }
            plain.write_all(&block[..length]).map_err(no_room)?;
            size += length as u64;
        }
        drop(reader);
        file = plain;
        if size > room {
            break;
        }
    }
    Ok(file)
}

fn bad_coding(name: &str, coding: &str, why: &io::Error) -> Setback {
    let error = match why.kind() {
        io::ErrorKind::UnexpectedEof => {
            failure(Cause::Truncated, name, &format!("the reply was cut short in its {coding} coding"))
        }
        _ => failure(Cause::Corrupt, name, &format!("the reply's {coding} coding is damaged: {why}")),
    };
    Setback::Passing(error.with_hint("run again later"), None)
}

/// Fails if the server has sent something else in place of the feed, and still said 200. A run that skips bad files, or
/// that has other pages, would not fail for it.
pub(super) fn check_is_feed(input: &Input, file: &File, media_type: &str) -> Result<()> {
    let (packing, _) = packing_of_file(file).map_err(no_room)?;
    let Some(head) = text_head(input).filter(|_| !matches!(packing, Packing::Archive(_))) else { return Ok(()) };
    let Some(what) = impostor(&head, media_type) else { return Ok(()) };
    Err(failure(Cause::IllFormed, &input.name(), what).with_hint(CHECK_CREDENTIALS))
}

/// The start of the first text in the input, as UTF-8. The run itself will say why, if there is none.
fn text_head(input: &Input) -> Option<Vec<u8>> {
    let mut head = None;
    let each = &mut |content: InputContent<'_>| {
        let InputContent::Text(mut file) = content else { return Ok(()) };
        if !file.window.is_last() {
            file.window.advance(0, stray_text::MOST_BYTES, usize::MAX)?;
        }
        let text = file.window.chunk().bytes();
        head = Some(text[..text.len().min(stray_text::MOST_BYTES)].to_vec());
        Err(Error::job("the rest is not needed"))
    };
    let (consumed, repairs) = (&AtomicU64::new(0), FileRepairs::default());
    Opener { encoding: None, consumed, has_spare_thread: false, unpacking_threads: 1, repairs, each }.open(input).ok();
    head
}

/// What a text that starts with `head` is, if it is certainly no feed.
fn impostor(head: &[u8], media_type: &str) -> Option<&'static str> {
    let is_json = matches!(head.trim_ascii_start(), [b'{', ..] | [b'[', b'{' | b'"', ..]);
    if head.trim_ascii().is_empty() && head.len() < stray_text::MOST_BYTES {
        return Some("the reply is empty");
    } else if is_json || !head.contains(&b'<') && head.len() < stray_text::MOST_BYTES {
        return Some("the reply is not XML");
    }
    let mut reader = quick_xml::Reader::from_reader(head);
    let mut is_declared = false;
    let root = loop {
        match reader.read_event().ok()? {
            Event::Start(tag) | Event::Empty(tag) => break tag.name().as_ref().to_ascii_lowercase(),
            Event::DocType(name) if name.to_ascii_lowercase().starts_with("html") => break "html".to_owned(),
            Event::Decl(_) => is_declared = true,
            Event::Eof => return None,
            _ => {}
        }
    };
    let is_html = media_type == "text/html" && !is_declared;
    let is_page = root == "html" && media_type != "application/xhtml+xml"
        || is_html && (PAGE_STARTS.contains(&root.as_str()) || stray_text::measure(head, b"").length == head.len());
    if is_page {
        return Some("the reply is a web page, such as a sign-in page, and not the feed");
    }
    (root == "error").then_some("the reply is an <error> document, and not the feed")
}

#[cfg(test)]
mod tests {
    use super::impostor;

    #[test]
    fn what_is_no_feed_is_told_by_its_content() {
        for (text, media_type, said) in [
            ("<!doctype HTML><p>Sign in", "text/xml", "web page"),
            ("<?xml version='1.0'?><!-- a --><HTML lang=en>", "", "web page"),
            ("<form action=/in>", "text/html", "web page"),
            ("<p>Please <a href='/in'>sign in</a></p>", "text/html", "web page"),
            ("<?xml version='1.0'?><Error><Code>AccessDenied</Code></Error>", "application/xml", "<error>"),
            ("{\"message\": \"<none>\"}", "", "not XML"),
            ("Too many requests", "text/xml", "not XML"),
            ("\n", "text/xml", "empty"),
        ] {
            assert!(impostor(text.as_bytes(), media_type).is_some_and(|what| what.contains(said)), "{text}");
        }
        for (text, media_type) in [
            ("<rss><title>Sent as HTML</title>", "text/html"),
            ("<br />\n<b>Warning</b>: old call<?xml version='1.0'?><rss>", "text/html"),
            ("<html xmlns='http://www.w3.org/1999/xhtml'>", "application/xhtml+xml"),
            ("<form><field/></form>", "application/xml"),
        ] {
            assert_eq!(impostor(text.as_bytes(), media_type), None, "{text}");
        }
    }
}
