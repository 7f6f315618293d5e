//! Hivm's chunk loader and verifier.

#![no_main]

use quintet_testkit::check_any_binary;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    check_any_binary(quintet_hivm::TOOLCHAIN, &quintet_fuzz::stripping(), bytes);
});
