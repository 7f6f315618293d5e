//! Brief's machine and disassembler.

#![no_main]

use quintet_core::Loader;
use quintet_testkit::check_any_binary;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check_any_binary(quintet_brief::TOOLCHAIN, &Loader::default(), bytes);
});
