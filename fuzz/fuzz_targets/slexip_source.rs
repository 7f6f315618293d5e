//! SLEXIP's assembler.

#![no_main]

use quintet_core::Loader;
use quintet_testkit::check_any_source;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check_any_source(quintet_slexip::TOOLCHAIN, &Loader::default(), bytes);
});
