//! The least work that reading a file can take, as peers for `compare.py`.
//!
//! usage: floors (memchr | quick-xml) FILE

use std::error::Error;
use std::fs::File;
use std::io::{BufRead, BufReader};

use quick_xml::events::Event;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [floor, path] = arguments.as_slice() else {
        eprintln!("compare.py runs this");
        return Ok(());
    };
    let mut file = BufReader::with_capacity(256 << 10, File::open(path)?);
    let (mut count, mut buffer) = (0, Vec::new());
    match floor.as_str() {
        "memchr" => {
            while let length @ 1.. = file.fill_buf()?.len() {
                count += memchr::memchr_iter(b'<', file.buffer()).count();
                file.consume(length);
            }
        }
        "quick-xml" => {
            let mut reader = quick_xml::Reader::from_reader(file);
            loop {
                match reader.read_event_into(&mut buffer)? {
                    Event::Start(tag) | Event::Empty(tag) => count += 1 + tag.attributes().with_checks(false).count(),
                    Event::Eof => break,
                    _ => {}
                }
                buffer.clear();
            }
        }
        other => return Err(format!("no floor is called {other}").into()),
    }
    println!("{count}");
    Ok(())
}
