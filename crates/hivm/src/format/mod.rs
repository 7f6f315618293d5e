//! The `.hvc` format, which `docs/hivm/chunk-format.md` describes.
//!
//! ```text
//! signature  version  constants  instructions  subroutines  source?
//! ```
//!
//! Files outlive releases: no number here may change its meaning within a version.

mod decode;
mod encode;

pub(crate) use self::decode::decode;
pub(crate) use self::encode::encode;

/// As in PNG, the odd bytes show up a transfer that took the file for text.
pub(crate) const SIGNATURE: &[u8] = b"\x89HVC\r\n\x1a\n";

const VERSION: u16 = 1;

/// The most bytes in the name of the source file.
const LONGEST_FILE_NAME: usize = 1024;

/// The first byte of a constant.
mod tag {
    pub(super) const NULL: u8 = 0;
    pub(super) const INTEGER: u8 = 1;
    pub(super) const BIG: u8 = 2;
    pub(super) const FLOAT: u8 = 3;
    pub(super) const STRING: u8 = 4;
    pub(super) const SYMBOL: u8 = 5;
    pub(super) const STRUCT: u8 = 6;
}

/// The bytes of registers. Those of `$r` registers start at 0.
mod register {
    pub(super) const FIRST_ARGUMENT: u8 = 0x80;
    pub(super) const FIRST_PARAMETER: u8 = 0x90;
    pub(super) const PARAMETER_COUNT: u8 = 0xa0;
    pub(super) const ZERO: u8 = 0xa1;
    pub(super) const NULL: u8 = 0xa2;
}
