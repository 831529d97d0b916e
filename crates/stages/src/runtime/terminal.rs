//! Flags in; text and an exit code out.

use std::io::{self, ErrorKind, Write};
use std::process::ExitCode;

use anyhow::Result;

/// The whole of a stage's own program.
pub fn main<A: clap::Args>(name: &'static str, run: fn(A) -> Result<()>) -> ExitCode {
    let command = A::augment_args(clap::Command::new(name).version(env!("CARGO_PKG_VERSION")));
    exit_code(run(A::from_arg_matches(&command.get_matches()).unwrap_or_else(|error| error.exit())))
}

pub fn exit_code(outcome: Result<()>) -> ExitCode {
    outcome.map_or_else(crate::runtime::launch::fail, |()| ExitCode::SUCCESS)
}

/// Unlike `print!`, does not panic when the reader is `head`.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    match io::stdout().write_all(text.as_ref()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// `33,802,412`.
pub fn grouped(number: u128) -> String {
    if number < 1000 {
        number.to_string()
    } else {
        format!("{},{:03}", grouped(number / 1000), number % 1000)
    }
}
