//! ok's assembler.

#![no_main]

use quintet_testkit::check_any_source;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check_any_source(quintet_ok::TOOLCHAIN, &quintet_fuzz::ok_model(bytes), bytes);
});
