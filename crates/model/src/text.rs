//! From the bytes that editors save to plain text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};

const MAX_BYTES: u64 = 1 << 20;

/// The text of a model file in UTF-8, UTF-16 or Latin-1, with `\n` line ends and no byte-order mark.
pub fn read_text(path: &Path) -> Result<String> {
    let name = path.display();
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| anyhow!("cannot read the model file {name}: {error}"))?;
    ensure!(
        bytes.len() as u64 <= MAX_BYTES,
        "{name} is not a model file: it is larger than the limit of 1 MiB"
    );
    let text = plain_lines(&decode(&bytes));
    ensure!(!text.contains('\0'), "{name} is not a model file: it holds binary data; save it as UTF-8 text");
    Ok(text)
}

fn decode(bytes: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    match bytes {
        // Without a mark, the first character is ASCII, so its zero byte tells the order.
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] => decode_narrow(rest),
        _ => decode_narrow(bytes),
    }
}

/// Keys and values are ASCII, so taking another code page for Latin-1 can only garble a comment.
fn decode_narrow(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| char::from(byte)));
    }
    text
}

fn plain_lines(text: &str) -> String {
    let text = text.trim_end_matches(['\0', '\u{1a}']).replace('\u{feff}', "");
    text.replace("\r\n", "\n").replace('\r', "\n")
}

/// Also undoes the typography that comes with text pasted from a paper or a word processor.
pub fn plain(text: &str) -> String {
    let ascii = |c| match c {
        '\u{2010}'..='\u{2013}' | '−' => Some('-'),
        '“' | '”' | '„' => Some('"'),
        '‘' | '’' => Some('\''),
        '\u{200b}' => None,
        c if c != '\n' && c.is_whitespace() => Some(' '),
        c => Some(c),
    };
    plain_lines(text).chars().filter_map(ascii).collect()
}
