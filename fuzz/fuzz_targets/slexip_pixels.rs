//! SLEXIP's machine and disassembler, on any pixels.

#![no_main]

use quintet_core::Loader;
use quintet_testkit::check_any_binary;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check_any_binary(quintet_slexip::TOOLCHAIN, &Loader::default(), &quintet_fuzz::gif_of(bytes));
});
