//! Hivm's machine, on programs that always assemble.

#![no_main]

use quintet_testkit::check_any_source;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check_any_source(
        quintet_hivm::TOOLCHAIN,
        &quintet_fuzz::stripping(),
        quintet_fuzz::hivm_program(bytes).as_bytes(),
    );
});
