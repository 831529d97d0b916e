//! From the bytes that editors save to plain text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Result, anyhow, ensure};

const MAX_BYTES: u64 = 1 << 20;

/// The text of a model file in UTF-8, or in UTF-16 with a byte-order mark, with `\n` line ends. Keys and values are
/// ASCII, so another code page can only garble a comment or a name.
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
    let text = plain_lines(&encoding_rs::UTF_8.decode(&bytes).0);
    ensure!(!text.contains('\0'), "{name} is not a model file: it holds binary data; save it as UTF-8 text");
    Ok(text)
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
