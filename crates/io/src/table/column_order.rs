//! Makes the footer of a table one that older readers accept.
//!
//! The `parquet` crate says that the statistics of floats follow the total order of IEEE 754, and has no option
//! against it. Polars up to 1.42 refuses a file with an order that it does not know. The older order, that of the
//! type, differs only for NaN and ±0, where it tells readers not to trust the statistics. So we name that one.

use std::io::{self, Read, Seek, SeekFrom, Write};

/// The last field of the footer lists the order of each column, in Thrift's compact protocol.
const OF_THE_TYPE: [u8; 3] = [0x1c, 0, 0];
const TOTAL: [u8; 3] = [0x2c, 0, 0];
/// After the list: the end of the footer, its length, and `PAR1`.
const TRAILER_BYTES: usize = 1 + 4 + 4;

pub(super) fn name_the_older_order(file: &mut (impl Read + Write + Seek), columns: usize) -> io::Result<()> {
    let mut orders = vec![0; columns * TOTAL.len()];
    let start = file.seek(SeekFrom::End(-((orders.len() + TRAILER_BYTES) as i64)))?;
    file.read_exact(&mut orders)?;
    if !orders.chunks(TOTAL.len()).all(|order| order == OF_THE_TYPE || order == TOTAL) {
        return Err(io::Error::other("the Parquet footer does not end with the orders of the columns"));
    }
    file.seek(SeekFrom::Start(start))?;
    file.write_all(&OF_THE_TYPE.repeat(columns))
}
